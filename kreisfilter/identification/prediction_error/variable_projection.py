"""The linear parameters of a predictor, by least squares: B, D, and each run's initial state and offset.

For given A, C and K the prediction is linear in them,

    y − G K y = G (B − K D) u + D u + C Fᵗ x(0) + offset + e,    G = C (zI − F)⁻¹,

so the search need only move A, C and K. This is the variable projection of Golub and Pereyra, SIAM J. Numer.
Anal. 10, 1973. By Lemma 1, G = Σ_a response[a] φ_a, where φ is the orthonormal filter with the poles of F. One pass of
that filter over u therefore gives every regressor.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification.prediction_error.delayed_log import feedthrough_weights
from kreisfilter.identification.prediction_error.predictor import (
    Dynamics,
    Predictor,
    Resolvent,
    filter_poles,
    mirroring_gain,
    slowest_pole,
)
from kreisfilter.numerics.filter_bank.cascade import expand
from kreisfilter.numerics.filter_bank.filter_pass import FilterPass, Signals, filter_pass
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.linalg.regression import covariance_root, regress, regress_each, triangle
from kreisfilter.numerics.lti.early_inputs import feedthrough_per_B
from kreisfilter.numerics.lti.recursion import respond_each

MAX_REWEIGHTS = 3  # of the regression, each with the noise covariance that the last one found
WEIGHTS_SETTLED = 1.2  # if the ratios of the outputs' noises change by less than this factor, the weights are final
STABLE_DECAY = 0.1  # in units of 1/N: the least decay rate of a plant that is stated to be stable


class _Solution(NamedTuple):
    parameters: np.ndarray  # (run, parameter): x(0), the offset, B, and D if it is free
    noise: np.ndarray
    information: np.ndarray  # the triangular factor of the columns that the runs share


def fit_predictor(record: Record, dynamics: Dynamics, noise: np.ndarray) -> Predictor:
    """The best predictor with these dynamics. `noise`, an earlier estimate, weighs the outputs."""
    A, C = dynamics.A, dynamics.C
    n, m, p = dynamics.order, record.inputs, record.outputs
    K = np.zeros((n, p)) if dynamics.K is None else dynamics.K
    if record.stable:
        mirror = np.zeros((n, p))
        modal = slice(dynamics.drifts, None)
        mirror[modal] = mirroring_gain(A[modal, modal], C[:, modal], noise, np.exp(-STABLE_DECAY / record.longest))
        A, K = A - mirror @ C, K if dynamics.K is None else K - mirror
    K = K + mirroring_gain(A - K @ C, C, noise, slowest_pole(record))
    weights = None if dynamics.feedthrough else feedthrough_weights(record)
    D_per_B = np.zeros((p, n, m)) if weights is None else feedthrough_per_B(A, C, weights)

    F = A - K @ C
    inputs = (run.u - run.u[:, :1] if record.at_rest else run.u for run in record.runs)
    pairs, poles = zip(inputs, regression_targets(record, F, K, C), strict=True), filter_poles(F)
    data = filter_pass(poles, (Signals(filtered=[u], plain=[u, target]) for u, target in pairs))
    resolvent, basis = Resolvent(poles, expand(data.F, data.g, F)), run_basis(record, F, K, C)
    table = _regression_table(data, dynamics, C @ resolvent.terms, K, D_per_B, basis)
    shared_offsets = p if dynamics.one_offset else 0
    solution = _reweighted_regression(data, table, basis.shape[1] - shared_offsets, noise, record)

    of_runs = solution.parameters[:, : basis.shape[1]] @ basis.T
    starts, offsets = of_runs[:, :n], of_runs[:, n:]
    B_and_D = np.append(np.zeros(dynamics.drifts * m), solution.parameters[0, basis.shape[1] :]).reshape(-1, m)
    B = B_and_D[:n]
    D = B_and_D[n:] if dynamics.feedthrough else (D_per_B * B).sum(axis=1)
    if record.at_rest:  # the regression was on the inputs' departures from rest
        levels = np.array([run.u[:, 0] for run in record.runs])
        settled = levels @ np.linalg.solve(np.eye(n) - F, B - K @ D).T
        starts, offsets = starts + settled, offsets - settled @ C.T - levels @ D.T
    return Predictor(
        record=record,
        A=A,
        B=B,
        C=C,
        D=D,
        K=K,
        resolvent=resolvent,
        coloured=dynamics.K is not None,
        feedthrough=dynamics.feedthrough,
        one_offset=dynamics.one_offset,
        drifts=dynamics.drifts,
        starts=starts,
        offsets=offsets,
        noise=solution.noise,
        information=solution.information[shared_offsets:, shared_offsets:],
    )


def fit_if_stable(record: Record, dynamics: Dynamics, noise: np.ndarray) -> Predictor | None:
    """`fit_predictor`, or None for dynamics that have no stable predictor in floating point."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            model = fit_predictor(record, dynamics, noise)
            return model if np.isfinite(model.cost) else None
    except (np.linalg.LinAlgError, FloatingPointError, ValueError):
        return None


def fit_each(record: Record, starts: Iterable[Dynamics], noise: np.ndarray) -> list[Predictor]:
    """The predictors of those dynamics that have a stable one."""
    models = [fit_if_stable(record, dynamics, noise) for dynamics in starts]
    return [model for model in models if model is not None]


def regression_targets(record: Record, F: np.ndarray, K: np.ndarray, C: np.ndarray) -> list[np.ndarray]:
    """y − G K y for each run: the output, less the part of its prediction that comes from past outputs."""
    outputs = [run.y for run in record.runs]
    if not K.any():
        return outputs
    return [y - past for y, past in zip(outputs, respond_each(F, K, C, outputs), strict=True)]


def run_basis(record: Record, F: np.ndarray, K: np.ndarray, C: np.ndarray) -> np.ndarray:
    """(n + p, unknown): a run's initial state and offset. At rest, both follow from the outputs' level."""
    p, n = C.shape
    if not record.at_rest:
        return np.eye(n + p)
    settled = np.linalg.solve(np.eye(n) - F, K)
    return np.vstack([settled, np.eye(p) - C @ settled])


def run_regressors(data: FilterPass, response: np.ndarray) -> np.ndarray:
    """The prediction's derivatives by a run's initial state and then its offset, as (output, row, n + p).

    `response` is (basis function, output, state). The filter of `data` may have further states after those n.
    """
    n, p, _ = response.shape
    by_start = data.chi(data.R)[:, :n] @ response.transpose(1, 0, 2)
    by_offset = np.eye(p)[:, None] * data.constant(data.R)
    return np.concatenate([by_start, by_offset], axis=2)


def _regression_table(
    data: FilterPass, dynamics: Dynamics, response: np.ndarray, K: np.ndarray, D_per_B: np.ndarray, basis: np.ndarray
) -> np.ndarray:
    """On the pass's rows, (output, row, column), with a column for each linear parameter and then the target."""
    p, _, m = D_per_B.shape
    u, target = data.plain(data.R)[:, :m], data.plain(data.R)[:, m:]
    # Summed over the basis functions. Both by_B and by_D are (output, row, row of the matrix, input).
    shared = by_B = (data.states(data.R)[:, None] @ response.transpose(1, 0, 2)).transpose(1, 0, 3, 2)
    if dynamics.feedthrough or D_per_B.any():
        by_D = np.eye(p)[:, None, :, None] * u[:, None] - K.T @ by_B
        if dynamics.feedthrough:
            shared = np.concatenate([by_B, by_D], axis=2)
        else:
            shared = by_B + (by_D.transpose(3, 0, 1, 2) @ D_per_B.transpose(2, 0, 1)[:, None]).transpose(1, 2, 3, 0)
    shared = shared[:, :, dynamics.drifts :].reshape(p, len(u), -1)
    columns = [run_regressors(data, response) @ basis, shared, target.T[..., None]]
    return np.concatenate(columns, axis=2)


def _reweighted_regression(
    data: FilterPass, table: np.ndarray, per_run: int, noise: np.ndarray, record: Record
) -> _Solution:
    """Alternate between the parameters and the noise covariance that weighs the outputs."""
    for _ in range(MAX_REWEIGHTS):
        solution = _weighted_regression(data, table, per_run, noise, record)
        change = np.linalg.solve(noise, solution.noise)
        if len(noise) == 1 or np.linalg.cond(change) < WEIGHTS_SETTLED:
            break
        noise = solution.noise
    # The parameters depend only on the ratios of the weights, but their information on the noise's size too.
    return solution._replace(information=solution.information / geometric_mean(np.diag(change)))


def _weighted_regression(
    data: FilterPass, table: np.ndarray, per_run: int, noise: np.ndarray, record: Record
) -> _Solution:
    """Regress the table's last column on the others, of which the first `per_run` are each run's own."""
    whitened = (np.linalg.inv(noise) @ table.reshape(len(table), -1)).reshape(table.shape)
    own = data.by_run(whitened)
    on_own, left = regress_each(own[..., :per_run], own[..., per_run:])
    R = triangle(np.vstack([left, *whitened[:, data.own_rows :, per_run:]]))
    shared = regress(R[:, :-1], R[:, -1:]).coefficients[:, 0]
    to_errors = np.append(-shared, 1)  # a row times this is its target less its prediction
    of_runs = on_own @ to_errors
    errors = table[..., per_run:] @ to_errors - (table[..., :per_run] * data.by_row(of_runs)).sum(axis=2)
    parameters = np.hstack([of_runs, np.tile(shared, (data.runs, 1))])
    return _Solution(parameters, covariance_root(errors.T, record.samples, record.floor), R[:-1, :-1])
