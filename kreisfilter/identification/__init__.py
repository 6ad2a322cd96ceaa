"""The plant behind filtered data: a first model from the decomposition, then passes with better filter poles."""
