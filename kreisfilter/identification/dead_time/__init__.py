"""Find the dead times, and decide whether a model with them is better than one without."""
