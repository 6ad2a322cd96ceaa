"""Plants of higher order that the log allows or its errors point to. The covariance covers one order only."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.identification import tuning
from kreisfilter.identification.diagnostics.feedback import feedback_is_possible
from kreisfilter.identification.diagnostics.residual_tests import ModelError
from kreisfilter.identification.prediction_error.modes import pole_rates
from kreisfilter.identification.prediction_error.plant_part import PlantPart
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable
from kreisfilter.identification.structure.order_changes import with_states
from kreisfilter.identification.uncertainty.covariance import gaussian_draws
from kreisfilter.numerics.filter_bank.cascade import cascade, midpoint
from kreisfilter.numerics.linalg.matrices import block_diagonal
from kreisfilter.numerics.linalg.regression import triangle
from kreisfilter.numerics.lti.systems import System


def plant_with_model_error(part: PlantPart, error: ModelError) -> System:
    """The plant with the dynamics that are left in the errors added, through the noise model as they were seen."""
    model = part.model
    n, m, p = model.order, model.record.inputs, model.record.outputs
    F, g = midpoint(*cascade(error.poles))
    to_errors = tuning.MODEL_ERROR_FACTOR * model.noise @ error.coefficients.reshape(p, -1)  # (p, input and state)
    A = block_diagonal(model.A, np.kron(np.eye(m), F))
    A[:n, n:] = model.K @ to_errors
    B = np.vstack([model.B, np.kron(np.eye(m), g[:, None])])
    return part.plant(System(A, B, np.hstack([model.C, to_errors]), model.D))


def draw_with_spare_modes(part: PlantPart, width: float, rng: np.random.Generator) -> System | None:
    """Plants with slow spare modes of any size that fits the data, as one A and C with a stack of B.

    In a short log the fitted modes can stand in for others, with the right fit and the wrong gain at low frequencies.
    """
    model = part.model
    larger = fit_if_stable(model.record, _with_spare_modes(model), model.noise)
    if larger is None:
        return None
    # The entries of B and of a free D are basis @ θ, so that no input reaches the noise's modes.
    reached_states = block_diagonal(part.right, np.eye(larger.order - model.order))
    B_basis = np.kron(reached_states[model.modal], np.eye(model.record.inputs))
    D_entries = len(larger.information) - len(B_basis)
    basis = block_diagonal(B_basis, np.eye(D_entries))

    # Least squares in θ for |information (basis θ − fitted)|, and draws about its solution.
    fitted = np.append(larger.B[model.modal].ravel(), np.zeros(D_entries))
    # A running controller may be holding any slow mode down, and then only a load's own size limits it.
    limited = part.shows_its_gain and (model.drifts or model.record.stable or not feedback_is_possible(model.record))
    prior = width * bool(limited) * _spare_gain_prior(larger, model.order)[:, model.drifts * model.record.inputs :]
    prior = np.hstack([prior @ B_basis, np.zeros((len(prior), D_entries + 1))])
    R = triangle(np.vstack([larger.information @ np.column_stack([basis, fitted]), prior]))
    theta = sl.solve_triangular(R[:-1, :-1], R[:-1, -1]) + gaussian_draws(R[:-1, :-1], width, rng)
    B = reached_states @ theta[:, : B_basis.shape[1]].reshape(len(theta), -1, model.record.inputs)
    return part.plant(System(larger.A, B, larger.C, larger.D))._replace(D=part.plant().D)


def _spare_gain_prior(larger: Predictor, first: int) -> np.ndarray:
    """Rows on the entries of B, which keep the spare modes' steady gains near what such a plant could have.

    Under a load, or in a log as long as the plant's own lags, the data alone would allow any gain at all.
    """
    spare = np.eye(larger.order)[first:]
    steady_gains = np.linalg.norm(larger.C @ spare.T, axis=0) / (1 - np.diag(larger.A)[first:])
    return np.kron(steady_gains[:, None] * spare, np.eye(larger.record.inputs)) / tuning.SPARE_GAIN


def _with_spare_modes(model: Predictor) -> Dynamics:
    """The model with a slow mode on each output; with two where they hide more easily.

    They do behind a single output, and when the log is not long even for the model's fastest mode.
    """
    record = model.record
    brief = pole_rates(model.A).max() * record.samples < tuning.BRIEF_LOG
    rates_per_run = tuning.TWO_SPARE_RATES if record.outputs == 1 or brief else tuning.ONE_SPARE_RATE
    poles = np.exp(-np.array(rates_per_run) / record.longest)
    directions = model.noise
    if record.outputs > tuning.FEW_CHANNELS:  # the fitted modes can stand in only along their own directions
        U = np.linalg.svd(np.linalg.solve(model.noise, model.C))[0]
        directions = model.noise @ U[:, : tuning.FEW_CHANNELS]
    return with_states(model, np.kron(np.diag(poles), np.eye(directions.shape[1])), np.tile(directions, len(poles)))
