"""Help with the experiment: inputs to apply, and simulated runs."""
