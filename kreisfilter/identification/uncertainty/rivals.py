"""Plants of higher order that the log does not rule out. The covariance covers only the chosen order."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.identification.constants import FEW_CHANNELS
from kreisfilter.identification.diagnostics.residual_tests import ModelError
from kreisfilter.identification.prediction_error.modes import pole_rates
from kreisfilter.identification.prediction_error.plant_part import PlantPart, plant_part
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.identification.prediction_error.stated_facts import grows
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable
from kreisfilter.identification.search import Selected
from kreisfilter.identification.structure.order_changes import with_states
from kreisfilter.identification.uncertainty.covariance import gaussian_draws
from kreisfilter.model.diagnosis import Diagnosis, is_brief_log
from kreisfilter.numerics.dead_time import pade_orders, with_delays
from kreisfilter.numerics.filter_bank.cascade import cascade, midpoint
from kreisfilter.numerics.linalg.matrices import block_diagonal
from kreisfilter.numerics.linalg.regression import triangle
from kreisfilter.numerics.lti.systems import System

MODEL_ERROR_FACTOR = 2.0  # times the dynamics left in the errors, since a short filter finds only part of them
ONE_SPARE_RATE = (1.2,)  # in units of 1/N: slow enough for the fitted modes to mimic such a mode
TWO_SPARE_RATES = (2.3, 9.3)
SPARE_GAIN = 0.2  # the prior's standard deviation of a spare mode's steady gain, in normalised units
SPARE_WIDTH_SHARE = 0.4  # spare modes are drawn this much narrower, unless a given order says that modes are missing


def rival_plants(selected: Selected, width: float, diagnosis: Diagnosis, rng: np.random.Generator) -> list[System]:
    """Models that the search passed over, the dynamics left in the errors, and spare modes; with their dead times."""
    part = selected.part
    others = [plant_part(model) for model in selected.passed_over]
    if selected.larger is not None:
        others.append(selected.larger)
    if diagnosis.stable:
        others = [other for other in others if not grows(other.model)]
    elif not (grows(part.model) or part.model.record.feedback.possible):
        # In open loop, a growing mode that needs a noise model to hide it is an artefact of what that cannot express.
        others = [other for other in others if not (other.model.coloured and grows(other.model))]
    rivals = [_delayed(other.plant(), other) for other in others]
    if selected.tests.dynamics.significant:
        rivals.append(_delayed(plant_with_model_error(part, selected.tests.model_error), part))
    # Where no linear model is exact, some of the given states may have gone to the misfit.
    inexact = part.model.coloured and not selected.tests.homoscedastic
    if not diagnosis.order_known or inexact:
        spare_width = width if diagnosis.unresolved else SPARE_WIDTH_SHARE * width
        with_spare_modes = draw_with_spare_modes(part, spare_width, rng)
        if with_spare_modes is not None:
            rivals.append(_delayed(with_spare_modes, part))
    return rivals


def _delayed(plant: System, like: PlantPart) -> System:
    plant, delays = like.commanded(plant, like.delays)
    return with_delays(plant, delays, pade_orders(plant, delays))


def plant_with_model_error(part: PlantPart, error: ModelError) -> System:
    """The plant with the dynamics that are left in the errors added, through the noise model as they were seen."""
    model = part.model
    n, m, p = model.order, model.record.inputs, model.record.outputs
    F, g = midpoint(*cascade(error.poles))
    to_errors = MODEL_ERROR_FACTOR * model.noise @ error.coefficients.reshape(p, -1)  # (p, input and state)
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
    limited = part.shows_steady_gain and (model.drifts or model.record.stable or not model.record.feedback.possible)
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
    return np.kron(steady_gains[:, None] * spare, np.eye(larger.record.inputs)) / SPARE_GAIN


def _with_spare_modes(model: Predictor) -> Dynamics:
    """The model with one slow mode added on each output.

    It gets two if there is a single output or the log is brief, since modes then hide more easily.
    """
    record = model.record
    brief = is_brief_log(pole_rates(model.A), record.samples)
    rates_per_run = TWO_SPARE_RATES if record.outputs == 1 or brief else ONE_SPARE_RATE
    poles = np.exp(-np.array(rates_per_run) / record.longest)
    directions = model.noise
    if record.outputs > FEW_CHANNELS:  # the fitted modes can stand in only along their own directions
        U = np.linalg.svd(np.linalg.solve(model.noise, model.C))[0]
        directions = model.noise @ U[:, :FEW_CHANNELS]
    return with_states(model, np.kron(np.diag(poles), np.eye(directions.shape[1])), np.tile(directions, len(poles)))
