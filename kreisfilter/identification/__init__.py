"""From a log to a `PlantModel`, by the prediction-error method. `identify.py` runs these steps.

1. Subspace start: `subspace`, with its filters in `subspace_poles` and their schedule in `subspace_starts`.
2. The model and its likelihood: `predictor`, whose linear parameters come from `variable_projection`.
3. Gauss–Newton: `refinement`, on the `jacobian` in `local_coordinates`.
4. Order selection: `order_selection` judges `candidates` by the `criterion`. They come from the subspace starts,
   from `order_changes` and from `missing_mode`. `feedback` limits them for a log under a running controller.
5. Bad readings: `search` repeats all this on the log as `missing_readings` and `slow_sensors` complete it.
6. The plant in the predictor: `noise_modes`.
7. How far to trust it: `residual_tests`, `diagnose`, `covariance` and `rivals`.

`validation` and `consistency` use the fitted predictor afterwards. The constants of all steps are in `tuning`.

Throughout, a model has n states, m inputs and p outputs, and a run has N samples. An axis named "row" runs over the
rows of a filter pass's triangular factor, which stand in for the samples in every regression.
"""
