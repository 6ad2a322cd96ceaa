"""Simulate a plant over a log, with the initial state and the offsets that fit the measured outputs best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.dead_time import delayed
from kreisfilter.numerics.linalg.matrices import ordered_schur
from kreisfilter.numerics.lti.holds import trajectory, transitions
from kreisfilter.numerics.lti.systems import System

DEPENDENT = 1e-9  # relative singular value. Without an integrator, an offset of u acts as one of y and a transient
EARLY_WEIGHT = 0.03  # of rows that answer inputs from before the log: enough to keep the initial state in bounds
GROWS = 2.0  # e-foldings over the log. Faster growth would magnify rounding, so such modes are run backwards


@dataclass(frozen=True)
class _Responses:
    """Outputs of some of a plant's modes."""

    forced: np.ndarray  # (N, p), to the inputs
    free: np.ndarray  # (solution, N, p), from each unit state
    loaded: np.ndarray  # (input, N, p), to a constant offset of each input


def fit_percent(measured: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """100 (1 − |error| / |y − mean|) for each column: 100 is perfect, and 0 no better than a constant."""
    spread = np.linalg.norm(measured - measured.mean(axis=0), axis=0)
    moves = np.ptp(measured, axis=0) > 0
    return 100 * (1 - np.linalg.norm(measured - simulated, axis=0) * moves / np.where(moves, spread, 1))


def free_run(plant: System, delays: np.ndarray, t: np.ndarray, u: np.ndarray, y: np.ndarray, held: bool) -> np.ndarray:
    """The outputs (N, p) nearest to y among the plant's responses to u, with any constant offsets of u and y.

    `delays` are those of the inputs, then of the outputs. Before the log, the inputs are taken to have had their
    first values.
    """
    count, p = y.shape
    of_inputs, of_outputs = np.split(delays, [plant.inputs])
    hold = "zoh" if held else "linear"
    u = np.column_stack([delayed(signal, delay, hold, t) for signal, delay in zip(u.T, of_inputs, strict=True)])
    change = np.zeros_like(u[1:]) if held else np.diff(u, axis=0)
    decaying, growing = _split(plant, GROWS / (t[-1] - t[0]))
    forwards = _responses(decaying, t, u[:-1], change)
    # With time reversed, each step starts at the input that it used to end with.
    reversed_plant = growing._replace(A=-growing.A, B=-growing.B)
    backwards = _responses(reversed_plant, t[-1] - t[::-1], (u[:-1] + change)[::-1], -change[::-1])
    forced = forwards.forced + backwards.forced[::-1] + u @ plant.D.T
    offsets = np.eye(p)[:, None].repeat(count, axis=1)
    loaded = forwards.loaded + backwards.loaded[:, ::-1]
    responses = np.concatenate([forced[None], forwards.free, backwards.free[:, ::-1], offsets, loaded])
    for output in np.flatnonzero(of_outputs):
        responses[..., output] = [delayed(each, of_outputs[output], "linear", t) for each in responses[..., output]]
    trust = np.where(answers_the_log(t, of_inputs.max() + of_outputs.max()), 1, EARLY_WEIGHT)[:, None]
    basis = (trust * responses[1:]).reshape(-1, count * p).T
    sizes = np.linalg.norm(basis, axis=0) + 1e-300
    weights = np.linalg.lstsq(basis / sizes, (trust * (y - responses[0])).ravel(), rcond=DEPENDENT)[0]
    return responses[0] + np.tensordot(weights / sizes, responses[1:], 1)


def answers_the_log(t: np.ndarray, delay: float) -> np.ndarray:
    """For each time, whether the outputs answer logged inputs, and not earlier ones. The last half always counts."""
    return t >= min(t[0] + delay, t[len(t) // 2])


def _split(plant: System, rate: float) -> tuple[System, System]:
    """The plant as the sum of its modes that grow more slowly than this rate, and of the others."""
    T, U, count = ordered_schur(plant.A, first=lambda real, _: real < rate)
    slow, fast = slice(0, count), slice(count, None)
    coupling = np.zeros((count, plant.order - count))
    if coupling.size:
        coupling = sl.solve_sylvester(T[slow, slow], -T[fast, fast], -T[slow, fast])
    B, C = U.T @ plant.B, plant.C @ U
    return (
        System(T[slow, slow], B[slow] - coupling @ B[fast], C[:, slow], plant.D),
        System(T[fast, fast], B[fast], C[:, slow] @ coupling + C[:, fast], plant.D),
    )


def _responses(plant: System, t: np.ndarray, u: np.ndarray, change: np.ndarray) -> _Responses:
    n, m = plant.B.shape
    if not n:
        none = np.zeros((1 + m, len(t), plant.outputs))
        return _Responses(none[0], none[:0], none[1:])
    forced = trajectory(plant.A, plant.B, t, u, change, np.zeros(n)) @ plant.C.T
    unforced = (plant.C @ transitions(plant.A, plant.B, t)).transpose(2, 0, 1)
    return _Responses(forced, unforced[:n], unforced[n:])
