"""From a log to a `PlantModel`, by the prediction-error method. Start with `identify.py`, which is the recipe.

docs/contributing.md names the file for each step. These terms are used throughout:

- A model has n states, m inputs and p outputs. Rates and frequencies are per sample.
- A run is an unbroken stretch of a log, and N is the number of samples in the longest run. A rate "in units of 1/N"
  is a number of e-foldings, or of radians, over that run.
- The cost is twice the negative log-likelihood. A parameter that only fits noise lowers it by 1 on average.
- A price is the penalty that the information criterion puts on a parameter or a state.
- A drift is a state that follows a random walk: a wandering load, or a sensor's wander.
- The noise floor is the size of error that rounding and interpolation alone would leave.
- A draw is a Monte Carlo sample of the set of plants.
- An axis named "row" runs over the rows of a filter pass's triangular factor, which replace the samples in every
  regression.
"""
