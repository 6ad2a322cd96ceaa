"""The Jacobian of the prediction, for the Gauss–Newton step and the covariance of the estimate alike.

With G = C (zI − F)⁻¹ and v = y − C x − D u, a change of the matrices moves the prediction by

    δŷ = G (δA x + δB u + δK v) + (I − G K) (δC x + δD u).

x is itself a filtered signal, so G x lies in the span of the filter that has each of the predictor's poles twice. One
pass of that filter gives the whole Jacobian, with rows of a triangular factor in place of the samples.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.identification import tuning
from kreisfilter.identification.local_coordinates import LocalCoordinates, local_coordinates
from kreisfilter.identification.predictor import Predictor, filter_poles
from kreisfilter.identification.variable_projection import regression_target, run_basis, run_regressors
from kreisfilter.numerics.cascade import expand
from kreisfilter.numerics.filter_pass import FilterPass, Signals, filter_pass
from kreisfilter.numerics.regression import regress, triangle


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
    resolvent: np.ndarray  # (n, n, n): (zI − F)⁻¹ = Σ_a resolvent[a] φ_a
    products: np.ndarray  # (n, 2 n, n): φ_l φ_a = Σ_b products[l, b, a] φ_b


@dataclass(frozen=True)
class _RunDerivatives:
    """Of the whitened prediction over one run."""

    by_entry: np.ndarray  # (output, row, entry of [[A, B, K], [C, D, 0]]), without K's columns unless it is estimated
    by_run: np.ndarray  # (output, row, n + p): by the run's initial state and offset
    errors: np.ndarray  # (output, row, 1)
    states: np.ndarray  # (row, n): x less its mean


def jacobian(model: Predictor) -> Jacobian:
    """Linearise the prediction errors about this model."""
    n, m, p = model.order, model.record.inputs, model.record.outputs
    if model.record.at_rest:
        model = _about_rest(model)
    doubled = _doubled_pass(model)
    runs = [_run_derivatives(model, doubled, index) for index in range(len(model.record.runs))]
    coordinates = local_coordinates(model, doubled.resolvent, np.vstack([run.states for run in runs]))

    directions = coordinates.directions.matrix
    if not model.coloured:
        directions = directions[:, :, : n + m]
    entries = directions.reshape(len(directions), -1).T  # (entry, parameter)
    shared_offsets = p if model.one_offset else 0
    basis = run_basis(model.record, model.F, model.K, model.C)
    per_run = basis.shape[1] - shared_offsets
    factors = []
    for run in runs:
        table = np.concatenate([run.by_run @ basis, run.by_entry @ entries, run.errors], axis=2)
        table = table.reshape(-1, table.shape[2])  # (output and row, column)
        factors.append(regress(table[:, :per_run], table[:, per_run:]).residual)
    R = triangle(np.vstack(factors)) if len(factors) > 1 else factors[0]
    return Jacobian(R[shared_offsets:, shared_offsets:], coordinates)


def _about_rest(model: Predictor) -> Predictor:
    """The same on the signals' departures from rest, where the initial states stay zero whatever the matrices are."""
    runs = []
    for run, start, offset in zip(model.record.runs, model.starts, model.offsets, strict=True):
        level = model.C @ start + model.D @ run.u[:, 0] + offset
        runs.append(replace(run, u=run.u - run.u[:, :1], y=run.y - level[:, None]))
    return replace(model, record=replace(model.record, runs=runs), starts=0 * model.starts, offsets=0 * model.offsets)


def _doubled_pass(model: Predictor) -> _DoubledPass:
    n = model.order
    mix = _driving_outputs(model)
    signals = (
        Signals(filtered=[run.u, mix @ run.y], plain=[run.u, regression_target(run, model.F, model.K, model.C)])
        for run in model.record.runs
    )
    data = filter_pass(np.tile(filter_poles(model.F), 2), signals)
    single_F, single_g = data.F[:n, :n], data.g[:n]
    return _DoubledPass(
        data=data,
        gains=np.hstack([model.input_gain, model.K @ model.noise @ np.linalg.pinv(mix @ model.noise)]),
        resolvent=expand(single_F, single_g, model.F),
        products=(expand(single_F, single_g, data.F) @ data.F)[:, :, :n],
    )


def _driving_outputs(model: Predictor) -> np.ndarray:
    """The combinations of y that have to be filtered. A K that only mirrors unstable poles uses few, or none."""
    if model.coloured:
        return np.eye(model.record.outputs)
    _, sizes, directions = np.linalg.svd(model.K @ model.noise, full_matrices=False)
    return directions[sizes > tuning.UNUSED_GAIN * sizes[0]] @ np.linalg.inv(model.noise)


def _run_derivatives(model: Predictor, doubled: _DoubledPass, index: int) -> _RunDerivatives:
    n, m, p = model.order, model.record.inputs, model.record.outputs
    data = doubled.data
    R = data.runs[index]
    u, target = np.split(data.plain(R), [m], axis=1)
    constant = data.constant(R)[:, 0]

    # The initial state acts as an impulse through one more channel, and χ is the filter's response to that.
    filtered = np.concatenate([data.chi(R)[:, None], data.states(R)], axis=1)  # (row, channel, basis function)
    to_state = doubled.resolvent @ np.column_stack([model.starts[index], doubled.gains])  # (basis, state, channel)
    of_u = slice(1, m + 1)
    of_y = slice(m + 1, None)
    x = _state(filtered, to_state)

    # Each signal that multiplies a changed matrix, through each φ_l with l < n, as (row, l, signal).
    to_filtered_state = np.tensordot(doubled.products, to_state, 1)  # (l, basis function, state, channel)
    filtered_x = np.tensordot(filtered, to_filtered_state, ((1, 2), (3, 1)))  # summed over channel and basis
    filtered_u = filtered[:, of_u, :n].transpose(0, 2, 1)
    signals = [filtered_x, filtered_u]
    if model.coloured:
        filtered_y = filtered[:, of_y, :n].transpose(0, 2, 1)
        signals.append(filtered_y - filtered_x @ model.C.T - filtered_u @ model.D.T)

    # The two terms of δŷ, each as (output, row, row of the matrix, signal).
    whiten = np.linalg.inv(model.noise)
    response = model.C @ doubled.resolvent  # (l, output, state)
    by_state_equation = (whiten @ response).transpose(1, 2, 0)[:, None] @ np.concatenate(signals, axis=2)
    by_output_equation = -model.K.T @ by_state_equation
    by_output_equation[..., : n + m] += whiten[:, None, :, None] * np.hstack([x, u])[:, None]

    x_from_y = _state(filtered[:, of_y], to_state[:, :, of_y])  # whose effect the target already lacks
    errors = target - (x - x_from_y) @ model.C.T - u @ model.D.T - np.outer(constant, model.offsets[index])
    run_columns = np.concatenate([run_regressors(data, R, response), errors.T[..., None]], axis=2)
    run_columns = np.tensordot(whiten, run_columns, 1)
    return _RunDerivatives(
        by_entry=np.concatenate([by_state_equation, by_output_equation], axis=2).reshape(p, len(R), -1),
        by_run=run_columns[..., :-1],
        errors=run_columns[..., -1:],
        states=x - np.outer(constant, constant @ x) / (constant @ constant),
    )


def _state(filtered: np.ndarray, to_state: np.ndarray) -> np.ndarray:
    """x[row, i] = Σ filtered[row, channel, a] to_state[a, i, channel], over the channels and the first n of φ."""
    return np.tensordot(filtered[:, :, : len(to_state)], to_state, ((1, 2), (2, 0)))
