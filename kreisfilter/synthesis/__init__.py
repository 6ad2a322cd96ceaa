"""From an estimate and a specification to a controller. Time is in samples, and signals are scaled."""
