"""How the prediction error moves with the model.

The derivatives of a predictor lie in the span of the filter that has the predictor's poles twice, so one more pass
gives the whole Jacobian in compressed form. It serves the Gauss–Newton step and the model's uncertainty alike.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from kreisfilter.identification.predictor import Predictor, filter_poles, own_columns, unexplained
from kreisfilter.numerics.cascade import expand
from kreisfilter.numerics.filter_pass import FilterPass, Signals, filter_pass
from kreisfilter.numerics.inverse_holds import ramp, ramp_derivative
from kreisfilter.numerics.regression import regress, triangle

SINGULAR = 1e-12  # of a column's norm: keeps the metric finite for a state that nothing moves or nothing shows
UNUSED_GAIN = 1e-13  # of the largest singular value of K: such an output direction need not be filtered


@dataclass(frozen=True)
class Sensitivity:
    """The linearised problem: minimise |R (θ, −1)|, where θ weighs the `directions`.

    A direction is a change of [[A, B, K], [C, D, 0]]. Those of B and D come first, and changes of the state's
    coordinates, which move nothing, are left out.
    """

    R: np.ndarray
    directions: np.ndarray  # (parameters, n + p, n + m + p)
    linear: int


def linearise(model: Predictor) -> Sensitivity:
    """One pass with doubled poles."""
    (m, p), n = (model.record.inputs, model.record.outputs), model.order
    _, sizes, mix = np.linalg.svd(model.K @ model.noise, full_matrices=False)
    mix = np.eye(p) if model.coloured else mix[sizes > UNUSED_GAIN * sizes[0]] @ np.linalg.inv(model.noise)
    runs = (
        Signals([run.u, mix @ run.y], [run.u, unexplained(run, model.F, model.K, model.C)]) for run in model.record.runs
    )
    data = filter_pass(np.tile(filter_poles(model.F), 2), runs)
    single = data.F[:n, :n], data.g[:n]
    resolvent = expand(*single, model.F)
    product = (expand(*single, data.F) @ data.F)[:, :, :n]  # φ_l φ_a = Σ_b product[l, b, a] φ_b
    gains = np.hstack([model.B - model.K @ model.D, model.K @ model.noise @ np.linalg.pinv(mix @ model.noise)])
    parts = [_jacobian(model, data, index, resolvent, product, gains) for index in range(len(data.runs))]
    directions, linear = _directions(model, resolvent, np.vstack([x for _, _, x in parts]))
    flat = directions[:, :, : n + m + p * model.coloured].reshape(len(directions), -1).T
    common = p * model.one_offset
    columns = (np.concatenate([own[..., :-1], J @ flat, own[..., -1:]], axis=2) for J, own, _ in parts)
    rests = [regress(*np.split(block.reshape(-1, block.shape[2]), [n + p - common], axis=1))[1] for block in columns]
    R = triangle(np.vstack(rests)) if len(rests) > 1 else rests[0]
    return Sensitivity(R[common:, common:], directions, linear)


def _jacobian(
    model: Predictor, data: FilterPass, index: int, resolvent: np.ndarray, product: np.ndarray, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whitened, as (output, row, column): by each matrix entry; by the run's own parameters, then e. And x, centred."""
    (m, p), n, R = (model.record.inputs, model.record.outputs), model.order, data.runs[index]
    bank = np.concatenate([R[:, None, : 2 * n], data.states(R)], axis=1)  # χ is the response to an impulse
    u, target = np.split(data.plain(R), [m], axis=1)
    terms = resolvent @ np.column_stack([model.starts[index], gains])  # (basis, state, channel)
    x = np.tensordot(bank[:, :, :n], terms, ((1, 2), (2, 0)))
    filtered_x = np.tensordot(bank, np.tensordot(product, terms, 1), ((1, 2), (3, 1)))  # (row, basis, state)
    filtered = [filtered_x, bank[:, 1 : m + 1, :n].transpose(0, 2, 1)]
    if model.coloured:
        filtered.append(bank[:, m + 1 :, :n].transpose(0, 2, 1) - filtered[0] @ model.C.T - filtered[1] @ model.D.T)
    whiten = np.linalg.inv(model.noise)
    response = model.C @ resolvent
    by_state = (whiten @ response).transpose(1, 2, 0)[:, None] @ np.concatenate(filtered, axis=2)
    by_output = -model.K.T @ by_state
    by_output[..., : n + m] += whiten[:, None, :, None] * np.hstack([x, u])[:, None]
    from_outputs = np.tensordot(bank[:, m + 1 :, :n], terms[:, :, m + 1 :], ((1, 2), (2, 0)))
    error = target - (x - from_outputs) @ model.C.T - u @ model.D.T - np.outer(R[:, 2 * n], model.offsets[index])
    own = np.tensordot(whiten, np.concatenate([own_columns(R, 2 * n, response), error.T[..., None]], 2), 1)
    one = R[:, 2 * n]
    centred = x - np.outer(one, one @ x) / (one @ one)
    return np.concatenate([by_state, by_output], axis=2).reshape(p, len(R), -1), own, centred


def _directions(model: Predictor, resolvent: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, int]:
    """Independent changes of the model, with those of A and C orthogonal to every change of coordinates.

    Orthogonal means in the metric of their effect: columns weigh by how much the state moves in the data, rows by
    how much the outputs show. Such changes cancel least, so the errors stay linear in them furthest.
    """
    (m, p), n = (model.record.inputs, model.record.outputs), model.order
    shape, eye, X = (n + p, n + m + p), np.eye(n), model.A - np.eye(n)
    shown = _regular((np.linalg.solve(model.noise, model.C) @ resolvent).reshape(-1, n))
    left, right = sl.block_diag(shown, np.linalg.inv(model.noise)), _regular(states).T
    unleft, unright = np.linalg.inv(left), np.linalg.inv(right)
    by_left, by_right = shown @ X @ unleft[:n, :n], unright @ X @ right
    seen = left[n:, n:] @ model.C @ unleft[:n, :n]
    similarity = np.vstack([np.kron(eye, by_right.T) - np.kron(by_left, eye), -np.kron(seen, eye)])
    physical = sl.qr(similarity, check_finite=False)[0][:, n * n :]
    dynamics = np.zeros((n * p, *shape))
    dynamics[:, :, :n] = unleft @ physical.T.reshape(-1, n + p, n) @ unright

    def entries(rows: int, columns: slice, scale: np.ndarray) -> np.ndarray:
        stack = np.zeros((rows, len(scale), *shape))
        stack[..., columns] = unleft.T[:rows, None, :, None] * scale[:, None]
        return stack.reshape(-1, *shape)

    linear = entries(n + p * model.feedthrough, slice(n, n + m), np.eye(m))
    gain = entries(n * model.coloured, slice(n + m, None), left[n:, n:] / np.sqrt(model.record.samples))
    directions = np.concatenate([linear, dynamics, gain])
    if not (model.record.held or model.feedthrough):
        dA, dB, dC, phi = directions[:, :n, :n], directions[:, :n, n : n + m], directions[:, n:, :n], ramp(model.A)
        tied = dC @ phi @ model.B + model.C @ phi @ dB + ramp_derivative(model.A, model.B, model.C, dA)
        directions[:, n:, n : n + m] = tied
    return directions, len(linear)


def _regular(rows: np.ndarray) -> np.ndarray:
    """An invertible factor of the rows' Gram matrix."""
    return triangle(np.vstack([rows, np.diag(SINGULAR * np.linalg.norm(rows, axis=0) + 1e-150)]))
