"""From continuous time to samples: the exact effect of an input that is held, or moves in straight lines."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.lti.recursion import free_responses, respond
from kreisfilter.numerics.lti.systems import System

CLOCK_ULPS = 4  # steps that differ by this many roundings of the largest time are the same step
SERIES_TERMS = 15  # of exp(X) with ‖X‖ ≤ 1/2, which leaves a remainder below rounding
BATCH_FLOATS = 1 << 21  # of transition matrices held at once on an uneven clock


def _with_constant_input(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """[[A, B], [0, 0]], the state matrix of (x, w) while w stays put. B may be a stack."""
    n, m = B.shape[-2:]
    joint = np.zeros((*B.shape[:-2], n + m, n + m))
    joint[..., :n, :n] = A
    joint[..., :n, n:] = B
    return joint


def zero_order_hold(plant: System, step: float) -> System:
    """The plant, or a stack of plants, sampled behind a zero-order hold."""
    n = plant.order
    joint = sl.expm(step * _with_constant_input(plant.A, plant.B))
    return plant._replace(A=joint[..., :n, :n], B=joint[..., :n, n:])


def ramp_transitions(A: np.ndarray, B: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each step, the matrix that takes (x, w, change of w over the step) to the next x of ẋ = A x + B w."""
    n, m = B.shape
    M = _with_constant_input(_with_constant_input(A, B), np.eye(n + m)[:, n:])  # of (x, w, ẇ)
    # Steps that lie close together share one exponential, and a power series covers the rest of the way.
    norm = np.linalg.norm(M, 1)
    offsets = (steps - steps[0]) * norm
    knots, nearest = np.unique(np.rint(offsets), return_inverse=True)
    series = [np.eye(len(M))]
    for power in range(1, SERIES_TERMS):
        series.append(series[-1] @ M / (norm * power))
    rest = np.tensordot(np.vander(offsets - knots[nearest], SERIES_TERMS, increasing=True), series, 1)
    at_knots = sl.expm((steps[0] + knots / norm)[:, None, None] * M)
    maps = at_knots[nearest, :n] @ rest
    maps[:, :, n + m :] /= steps[:, None, None]
    return maps


def midpoint_equivalent(plant: System, held: bool) -> System:
    """The continuous-time system that the plant's samples obey exactly under the midpoint rule with a unit step."""
    n, m = plant.B.shape
    A, by_level, by_change = np.split(ramp_transitions(plant.A, plant.B, np.ones(1))[0], [n, n + m], axis=1)
    inverse = 2 * np.linalg.inv(A + np.eye(n))
    # The rule knows only the input's mean over a step. A shift of the state by this times u takes up its change.
    shift = np.zeros((n, m)) if held else inverse @ (by_change - by_level / 2)
    bilinear = inverse @ (A - np.eye(n))
    return System(bilinear, inverse @ by_level + bilinear @ shift, plant.C, plant.D + plant.C @ shift)


def trajectory(
    A: np.ndarray, B: np.ndarray, t: np.ndarray, w: np.ndarray, change: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The states (N, n) of ẋ = A x + B w at the increasing times t.

    Over step k the input goes in a straight line from w[k] to w[k] + change[k]. Both have N − 1 rows.
    """
    n = len(A)
    drive = np.hstack([w, change])
    steps = np.diff(t)
    if usual := _even_step(t):
        transition = ramp_transitions(A, B, np.array([usual]))[0]
        padded = np.vstack([drive, np.zeros(drive.shape[1])])
        return respond(transition[:, :n], transition[:, n:], np.eye(n), padded.T, start).T
    states = np.tile(start, (len(t), 1))
    batch = 1 + BATCH_FLOATS // (n + drive.shape[1]) ** 2
    for first in range(0, len(steps), batch):
        part = slice(first, first + batch)
        maps = ramp_transitions(A, B, steps[part])
        pushes = np.einsum("kxw,kw->kx", maps[:, :, n:], drive[part])
        for k, (transition, push) in enumerate(zip(maps[:, :, :n], pushes, strict=True), first):
            states[k + 1] = transition @ states[k] + push
    return states


def transitions(A: np.ndarray, B: np.ndarray, t: np.ndarray) -> np.ndarray:
    """(N, n, n + m): the states at the times t from each unit state, and then from rest under each unit input."""
    n, joint = len(A), _with_constant_input(A, B)
    if step := _even_step(t):
        return free_responses(sl.expm(step * joint), np.eye(n, len(joint)), len(t)).transpose(2, 1, 0)
    still = np.zeros((len(t) - 1, B.shape[1]))
    return np.stack([trajectory(A, B, t, still + unit[n:], still, unit[:n]) for unit in np.eye(len(joint))], axis=2)


def _even_step(t: np.ndarray) -> float | None:
    step = float(t[-1] - t[0]) / (len(t) - 1)
    return step if abs(np.diff(t) - step).max() <= CLOCK_ULPS * np.spacing(abs(t).max()) else None
