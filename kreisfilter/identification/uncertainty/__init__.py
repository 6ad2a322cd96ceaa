"""The other plants that fit the log: Monte Carlo samples, models of higher order, and the set under a noise bound."""
