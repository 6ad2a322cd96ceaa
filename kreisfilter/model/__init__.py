"""What is known of a plant once its log has been studied. Synthesis and analysis see nothing else of the data."""
