"""The linear parameters of a predictor, by least squares: B, D, and each run's initial state and offset.

For given A, C and K the prediction is linear in them,

    y − G K y = G (B − K D) u + D u + C Fᵗ x(0) + offset + e,    G = C (zI − F)⁻¹,

so the search need only move A, C and K. This is the variable projection of Golub and Pereyra, SIAM J. Numer.
Anal. 10, 1973. By Lemma 1, G = Σ_a response[a] φ_a, where φ is the orthonormal filter with the poles of F. One pass of
that filter over u therefore gives every regressor.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record, Run
from kreisfilter.identification import tuning
from kreisfilter.identification.delayed_log import feedthrough_weights
from kreisfilter.identification.predictor import Dynamics, Predictor, filter_poles, mirroring_gain, slowest_pole
from kreisfilter.numerics.cascade import expand
from kreisfilter.numerics.early_inputs import feedthrough_per_B
from kreisfilter.numerics.filter_pass import FilterPass, Signals, filter_pass
from kreisfilter.numerics.matrices import geometric_mean
from kreisfilter.numerics.recursion import respond
from kreisfilter.numerics.regression import covariance_root, regress, triangle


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
        mirror[modal] = mirroring_gain(
            A[modal, modal], C[:, modal], noise, np.exp(-tuning.STABLE_DECAY / record.longest)
        )
        A, K = A - mirror @ C, K if dynamics.K is None else K - mirror
    K = K + mirroring_gain(A - K @ C, C, noise, slowest_pole(record))
    weights = None if dynamics.feedthrough else feedthrough_weights(record)
    D_per_B = np.zeros((p, n, m)) if weights is None else feedthrough_per_B(A, C, weights)

    F = A - K @ C
    tables = _regression_tables(record, dynamics, F, K, D_per_B)
    basis = run_basis(record, F, K, C)
    shared_offsets = p if dynamics.one_offset else 0
    solution = _reweighted_regression(tables, basis.shape[1] - shared_offsets, noise, record)

    sizes = [basis.shape[1], (n - dynamics.drifts) * m]
    of_runs, B_entries, D_entries = np.split(solution.parameters, np.cumsum(sizes), axis=1)
    starts, offsets = np.split(of_runs @ basis.T, [n], axis=1)
    B = np.vstack([np.zeros((dynamics.drifts, m)), B_entries[0].reshape(-1, m)])
    D = D_entries[0].reshape(p, m) if dynamics.feedthrough else (D_per_B * B).sum(axis=1)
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


def regression_target(run: Run, F: np.ndarray, K: np.ndarray, C: np.ndarray) -> np.ndarray:
    """y − G K y: the output, less the part of its prediction that comes from past outputs."""
    return run.y - respond(F, K, C, run.y) if K.any() else run.y


def run_basis(record: Record, F: np.ndarray, K: np.ndarray, C: np.ndarray) -> np.ndarray:
    """(n + p, unknown): a run's initial state and offset. At rest, both follow from the outputs' level."""
    p, n = C.shape
    if not record.at_rest:
        return np.eye(n + p)
    settled = np.linalg.solve(np.eye(n) - F, K)
    return np.vstack([settled, np.eye(p) - C @ settled])


def run_regressors(data: FilterPass, R: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The prediction's derivatives by a run's initial state and then its offset, as (output, row, n + p).

    `response` is (basis function, output, state). The filter of `data` may have further states after those n.
    """
    n, p, _ = response.shape
    by_start = data.chi(R)[:, :n] @ response.transpose(1, 0, 2)
    by_offset = np.eye(p)[:, None] * data.constant(R)
    return np.concatenate([by_start, by_offset], axis=2)


def _regression_tables(
    record: Record, dynamics: Dynamics, F: np.ndarray, K: np.ndarray, D_per_B: np.ndarray
) -> list[np.ndarray]:
    """For each run (output, row, column), with a column for each linear parameter and then the target."""
    C = dynamics.C
    m, p = record.inputs, record.outputs
    runs = (replace(run, u=run.u - run.u[:, :1]) if record.at_rest else run for run in record.runs)
    signals = (Signals(filtered=[run.u], plain=[run.u, regression_target(run, F, K, C)]) for run in runs)
    data = filter_pass(filter_poles(F), signals)
    response = C @ expand(data.F, data.g, F)  # (basis function, output, state)
    basis, tables = run_basis(record, F, K, C), []
    for R in data.runs:
        u, target = np.split(data.plain(R), [m], axis=1)
        # Summed over the basis functions. Both are (output, row, row of the matrix, input).
        by_B = np.tensordot(response, data.states(R), (0, 2)).transpose(0, 2, 1, 3)
        by_D = np.eye(p)[:, None, :, None] * u[:, None] - K.T @ by_B
        shared = np.concatenate([by_B, by_D], axis=2) if dynamics.feedthrough else by_B
        if D_per_B.any():
            shared = by_B + np.einsum("orij,isj->orsj", by_D, D_per_B)  # output, row, row of D, state, input
        shared = shared[:, :, dynamics.drifts :].reshape(p, len(R), -1)
        columns = [run_regressors(data, R, response) @ basis, shared, target.T[..., None]]
        tables.append(np.concatenate(columns, axis=2))
    return tables


def _reweighted_regression(tables: list[np.ndarray], per_run: int, noise: np.ndarray, record: Record) -> _Solution:
    """Alternate between the parameters and the noise covariance that weighs the outputs."""
    for _ in range(tuning.MAX_REWEIGHTS):
        solution = _weighted_regression(tables, per_run, noise, record)
        change = np.linalg.solve(noise, solution.noise)
        if np.linalg.cond(change) < tuning.WEIGHTS_SETTLED:
            break
        noise = solution.noise
    # The parameters depend only on the ratios of the weights, but their information on the noise's size too.
    return solution._replace(information=solution.information / geometric_mean(np.diag(change)))


def _weighted_regression(tables: list[np.ndarray], per_run: int, noise: np.ndarray, record: Record) -> _Solution:
    """Regress each table's last column on the others, of which the first `per_run` belong to that run alone."""
    whiten = np.linalg.inv(noise)
    eliminated = []
    for table in tables:
        whitened = np.tensordot(whiten, table, 1).reshape(-1, table.shape[2])  # (output and row, column)
        eliminated.append(regress(whitened[:, :per_run], whitened[:, per_run:]))
    R = triangle(np.vstack([run.residual for run in eliminated]))
    shared = regress(R[:, :-1], R[:, -1:]).coefficients[:, 0]
    # A row times (−parameters, 1) is its target less its prediction.
    parameters = np.array([np.append(run.coefficients @ np.append(-shared, 1), shared) for run in eliminated])
    errors = [(table @ np.append(-own, 1)).T for table, own in zip(tables, parameters, strict=True)]
    return _Solution(parameters, covariance_root(np.vstack(errors), record.samples, record.floor), R[:-1, :-1])
