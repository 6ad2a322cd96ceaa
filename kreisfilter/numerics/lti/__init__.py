"""Linear time-invariant systems: sampling, simulation, loops and their norms."""
