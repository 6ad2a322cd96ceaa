"""The Jacobian of the prediction, for the Gauss–Newton step and the covariance of the estimate alike.

With G = C (zI − F)⁻¹ and v = y − C x − D u, a change of the matrices moves the prediction by

    δŷ = G (δA x + δB u + δK v) + (I − G K) (δC x + δD u).

x is itself a filtered signal, so G x lies in the span of the filter that has each of the predictor's poles twice. One
pass of that filter gives the whole Jacobian, with rows of a triangular factor in place of the samples.

The axes in `contract` are r for a row, c for a filtered channel, i for a state, o and w for an output before and after
whitening, and a, b and l for basis functions of the filter.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.identification.constants import NEGLIGIBLE, TABLE_FLOATS
from kreisfilter.identification.prediction_error.local_coordinates import LocalCoordinates, local_coordinates
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.variable_projection import (
    regression_targets,
    run_basis,
    run_regressors,
)
from kreisfilter.numerics.filter_bank.cascade import expand
from kreisfilter.numerics.filter_bank.filter_pass import FilterPass, Signals, filter_pass
from kreisfilter.numerics.linalg.matrices import contract
from kreisfilter.numerics.linalg.regression import regress_each, triangle


@dataclass(frozen=True)
class Jacobian:
    """The linearised problem: after the change θ, the whitened errors have the norm |R (θ, −1)|.

    R is the triangular factor of [J, e], with each run's initial state and offset projected out. The weights of the
    outputs are held fixed, and so is K where it is not estimated.
    """

    R: np.ndarray
    coordinates: LocalCoordinates  # of θ


@dataclass(frozen=True)
class _DoubledPass:
    """The pass with doubled poles, and the predictor in its basis φ. The first n functions have the poles of F."""

    data: FilterPass  # its filtered channels are u, then the combinations of y that drive the predictor
    gains: np.ndarray  # (n, channel): how these drive the predictor's state
    products: np.ndarray  # (n, 2 n, n): φ_l φ_a = Σ_b products[l, b, a] φ_b


@dataclass(frozen=True)
class _Derivatives:
    """Of the whitened prediction, on the pass's rows.

    By the entry (i, j) of [[A, B, K], [C, D, 0]] it is Σ_l weights[l, output, i] signals[row, l, j]. The terms are
    those of φ_l for l < n, and then the direct one. K's columns are left out unless it is estimated.
    """

    weights: np.ndarray
    signals: np.ndarray
    by_run: np.ndarray  # (output, row, n + p): by the run's initial state and offset
    errors: np.ndarray  # (output, row, 1)
    states: np.ndarray  # (row, n): x less each run's mean

    def along(self, directions: np.ndarray, outputs: slice, rows: slice) -> np.ndarray:
        """(output, row, column), with a column for each direction (direction, i, j) and then the errors."""
        terms, signals = len(self.weights), self.signals[rows]
        changes = directions[:, :, : signals.shape[2]].transpose(1, 2, 0)  # (i, j, direction)
        weighted = self.weights[:, outputs].transpose(1, 0, 2) @ changes.reshape(len(changes), -1)
        table = signals.reshape(len(signals), -1) @ weighted.reshape(-1, terms * changes.shape[1], len(directions))
        return np.concatenate([table, self.errors[outputs, rows]], axis=2)


def jacobian(model: Predictor) -> Jacobian:
    """Linearise the prediction errors about this model."""
    p = model.record.outputs
    if model.record.at_rest:
        model = _about_rest(model)
    doubled = _doubled_pass(model)
    data, derivatives = doubled.data, _derivatives(model, doubled)
    coordinates = local_coordinates(model, derivatives.states)
    directions = coordinates.directions.matrix

    shared_offsets = p if model.one_offset else 0
    basis = run_basis(model.record, model.F, model.K, model.C)
    per_run = basis.shape[1] - shared_offsets
    own_rows, pooled_rows = slice(data.own_rows), slice(data.own_rows, None)
    own = [derivatives.by_run[:, own_rows] @ basis, derivatives.along(directions, slice(None), own_rows)]
    table = data.by_run(np.concatenate(own, axis=2))
    left = regress_each(table[..., :per_run], table[..., per_run:])[1]
    R = triangle(left)[shared_offsets:, shared_offsets:] if shared_offsets else left
    at_once = max(TABLE_FLOATS // (len(data.pooled()) * len(directions)), 1)
    for first in range(0, p, at_once):
        R = triangle(np.vstack([R, *derivatives.along(directions, slice(first, first + at_once), pooled_rows)]))
    return Jacobian(R, coordinates)


def _about_rest(model: Predictor) -> Predictor:
    """The same on the signals' departures from rest, where the initial states stay zero whatever the matrices are."""
    runs = []
    for run, start, offset in zip(model.record.runs, model.starts, model.offsets, strict=True):
        level = model.C @ start + model.D @ run.u[:, 0] + offset
        runs.append(replace(run, u=run.u - run.u[:, :1], y=run.y - level[:, None]))
    return replace(model, record=replace(model.record, runs=runs), starts=0 * model.starts, offsets=0 * model.offsets)


def _doubled_pass(model: Predictor) -> _DoubledPass:
    n = model.order
    gain, mix = _driving_outputs(model)
    pairs = zip(model.record.runs, regression_targets(model.record, model.F, model.K, model.C), strict=True)
    signals = (Signals(filtered=[run.u, mix @ run.y], plain=[run.u, target]) for run, target in pairs)
    data = filter_pass(np.tile(model.resolvent.poles, 2), signals)
    products = (expand(data.F[:n, :n], data.g[:n], data.F) @ data.F)[:, :, :n]
    return _DoubledPass(data, np.hstack([model.input_gain, gain]), products)


def _driving_outputs(model: Predictor) -> tuple[np.ndarray, np.ndarray]:
    """K as a gain times the combinations of y that have to be filtered. If it only mirrors poles, they are few."""
    if model.coloured:
        return model.K, np.eye(model.record.outputs)
    U, sizes, directions = np.linalg.svd(model.K @ model.noise, full_matrices=False)
    used = sizes > NEGLIGIBLE * sizes[0]
    return (U * sizes)[:, used], directions[used] @ np.linalg.inv(model.noise)


def _derivatives(model: Predictor, doubled: _DoubledPass) -> _Derivatives:
    n, m, p = model.order, model.record.inputs, model.record.outputs
    data, R, resolvent = doubled.data, doubled.data.R, model.resolvent.terms
    u, target = data.plain(R)[:, :m], data.plain(R)[:, m:]
    filtered = data.states(R)  # (row, channel, basis function), of u and then of y
    to_state = resolvent @ doubled.gains  # (basis function, state, channel)

    # An initial state acts as an impulse, and χ is the filter's response to that.
    chi = data.chi(R)[: data.own_rows]
    from_starts = (resolvent @ model.starts.T).transpose(2, 0, 1)  # (run, basis function, state)
    x = _state(filtered, to_state)
    x[: len(chi)] += (chi[:, :n].reshape(data.runs, -1, n) @ from_starts).reshape(-1, n)

    # Each signal that multiplies a changed matrix, through each φ_l with l < n, as (row, l, signal).
    to_filtered_state = contract("lba,aic->lbic", doubled.products, to_state)
    filtered_x = contract("rcb,lbic->rli", filtered, to_filtered_state)
    filtered_chi = contract("rb,lba->rla", chi, doubled.products)
    filtered_x[: len(chi)] += (filtered_chi.reshape(data.runs, -1, n) @ from_starts).reshape(-1, n, n)
    filtered_u = filtered[:, :m, :n].transpose(0, 2, 1)
    through_filter, direct = [filtered_x, filtered_u], [x, u]
    if model.coloured:
        filtered_y = filtered[:, m:, :n].transpose(0, 2, 1)
        through_filter.append(filtered_y - filtered_x @ model.C.T - filtered_u @ model.D.T)
        direct.append(np.zeros((len(R), p)))

    # G acts on a change of the state equation, and I − G K on one of the output equation.
    whiten = np.linalg.inv(model.noise)
    response = model.C @ resolvent  # (l, output, state)
    weights = np.concatenate([response @ np.hstack([np.eye(n), -model.K]), np.eye(p, n + p, n)[None]])

    constant = data.constant(R)
    x_from_y = _state(filtered[:, m:], to_state[:, :, m:])  # whose effect the target already lacks
    errors = target - (x - x_from_y) @ model.C.T - u @ model.D.T - constant * data.by_row(model.offsets)
    unwhitened = np.concatenate([run_regressors(data, response), errors.T[..., None]], axis=2)
    run_columns = contract("wo,ork->wrk", whiten, unwhitened)  # k: the run's unknowns, then the errors
    ones, own_x = data.by_run(constant[None]), data.by_run(x[None])
    return _Derivatives(
        weights=whiten @ weights,
        signals=np.concatenate([np.concatenate(through_filter, axis=2), np.hstack(direct)[:, None]], axis=1),
        by_run=run_columns[..., :-1],
        errors=run_columns[..., -1:],
        states=x - constant * data.by_row((ones * own_x).sum(axis=1) / (ones**2).sum(axis=1)),
    )


def _state(filtered: np.ndarray, to_state: np.ndarray) -> np.ndarray:
    """(row, n): the predictor's state, from the first n basis functions."""
    return contract("rca,aic->ri", filtered[:, :, : len(to_state)], to_state)
