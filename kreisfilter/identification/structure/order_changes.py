"""Dynamics with a mode more or a mode less than a fitted model, as starts for refinement."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from kreisfilter.identification.prediction_error.modes import Modes, Reduction, pole_rates
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.numerics.linalg.gramians import balancing, gramian_root
from kreisfilter.numerics.linalg.matrices import block_diagonal, geometric_mean
from kreisfilter.numerics.linalg.regression import triangle

# A new real mode is tried between the model's typical rate and its slowest or fastest one.
NEW_MODE_SLOWEST = 3  # in units of 1/N: the log does not resolve slower rates
NEW_MODE_FASTEST = 0.3  # and the samples do not resolve faster ones
NEW_MODE_SHIFT = 1.45  # keeps it off the model's own pole when all rates are equal

WEAKEST_MODES = 2  # whose removal is tried
RANKING_HORIZON = 50  # a state counts by its effect on the outputs over N divided by this


def with_states(model: Predictor, A: np.ndarray, C: np.ndarray) -> Dynamics:
    """The model in parallel with further states, which the noise does not drive."""
    K = np.vstack([model.K, np.zeros(C.T.shape)]) if model.coloured else None
    return replace(model.dynamics, A=block_diagonal(model.A, A), C=np.hstack([model.C, C]), K=K)


def with_mode(model: Predictor, pole: complex, direction: np.ndarray) -> Dynamics:
    """The model with one more real mode or complex pair, which shows along this direction of the outputs."""
    if not pole.imag:
        return with_states(model, np.array([[pole.real]]), direction.real[:, None])
    A = np.array([[pole.real, pole.imag], [-pole.imag, pole.real]])
    return with_states(model, A, np.column_stack([direction.real, direction.imag]))


def extensions(model: Predictor) -> list[Dynamics]:
    """The model with one more real mode, among its slow poles and among its fast ones, and with both.

    The fitted modes absorb most of a missing neighbour, so the errors hardly show it: it has to be tried.
    """
    slow, fast = _new_rates(model)
    return [_with_real_modes(model, new_rates) for new_rates in ([slow], [fast], [slow, fast])]


def growing_extensions(model: Predictor) -> list[Dynamics]:
    """The model with one more unstable mode. A running controller and a noise model can together hide such a mode."""
    return [_with_real_modes(model, [-rate]) for rate in _new_rates(model)]


def _new_rates(model: Predictor) -> tuple[float, float]:
    rates = np.clip(pole_rates(model.modal_A), NEW_MODE_SLOWEST / model.record.longest, NEW_MODE_FASTEST)
    typical = geometric_mean(rates)
    slow = np.sqrt(typical * rates.min()) / NEW_MODE_SHIFT
    return slow, NEW_MODE_SHIFT * np.sqrt(typical * rates.max())


def _with_real_modes(model: Predictor, rates: list[float]) -> Dynamics:
    poles = np.exp(-np.array(rates))
    directions = np.array([_output_direction(model, min(pole, 1 / pole)) for pole in poles])
    return with_states(model, np.diag(poles), directions.T)


def _output_direction(model: Predictor, pole: float) -> np.ndarray:
    """The direction in which the errors correlate most with the inputs, filtered by this pole."""
    correlation = sum(
        errors @ lfilter([0, 1], [1, -pole], run.u).T
        for run, errors in zip(model.record.runs, model.residuals, strict=True)
    )
    U, _, _ = np.linalg.svd(np.linalg.solve(model.noise, correlation))
    return model.noise @ U[:, 0]


def reductions(model: Predictor) -> list[Dynamics]:
    """The model after a balanced truncation by one state, and without each of its weakest modes.

    The states' covariance over the log stands in for the controllability Gramian, so that a state counts by what
    this input made it do.
    """
    if model.modal_order == 1:
        return []
    covariance_root = triangle(model.centred_states.T.copy())
    whitened_C = np.linalg.solve(model.noise, model.C)
    projections = [
        _balanced_truncation(model, covariance_root, whitened_C),
        *_modal_truncations(model, covariance_root, whitened_C),
    ]
    return [projected(model, projection) for projection in projections]


def _balanced_truncation(model: Predictor, covariance_root: np.ndarray, whitened_C: np.ndarray) -> Reduction:
    # The Gramian sums 2^doublings samples, and needs more than n of them to see every state.
    doublings = max(int(np.log2(model.record.longest / RANKING_HORIZON)), int(np.log2(model.order)) + 1)
    observability_root = gramian_root(model.F, whitened_C, doublings)
    left, right = balancing(
        triangle(covariance_root[:, model.modal].copy()), triangle(observability_root[:, model.modal])
    )
    return Reduction(left[:-1], right[:, :-1])


def _modal_truncations(model: Predictor, covariance_root: np.ndarray, whitened_C: np.ndarray) -> list[Reduction]:
    modes = Modes(model.modal_A)
    visibility = np.linalg.norm(whitened_C[:, model.modal] @ modes.right, axis=0)
    motion = np.linalg.norm(modes.left @ covariance_root[:, model.modal].T, axis=1)
    strength = visibility * motion
    weakest = sorted(modes.indices, key=lambda mode: strength[mode])[:WEAKEST_MODES]
    projections = [modes.without([mode]) for mode in weakest]
    return [projection for projection in projections if projection.order > 0]


def projected(model: Predictor, of_modes: Reduction) -> Dynamics:
    """With the drifts, and what this leaves of the modes."""
    projection = Reduction(*(block_diagonal(np.eye(model.drifts), matrix) for matrix in of_modes))
    K = projection.left @ model.K if model.coloured else None
    return replace(model.dynamics, A=projection.state_matrix(model.A), C=model.C @ projection.right, K=K)
