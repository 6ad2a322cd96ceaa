"""Simulate a plant over a log, with the initial state and the offsets that fit the measured outputs best."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from kreisfilter.errors import DataError
from kreisfilter.numerics.holds import trajectory
from kreisfilter.numerics.systems import System

DEPENDENT = 1e-9  # relative singular value. Without an integrator, an offset of u acts as one of y and a transient
GROWS = 2.0  # e-foldings over the log. Faster growth would magnify rounding, so such modes are run backwards


@dataclass(frozen=True)
class _Responses:
    """Outputs of some of a plant's modes."""

    forced: np.ndarray  # (N, p), to the inputs
    free: np.ndarray  # (solution, N, p), from each unit state
    loaded: np.ndarray  # (input, N, p), to a constant offset of each input


def free_run(plant: System, t: np.ndarray, u: np.ndarray, y: np.ndarray, held: bool) -> np.ndarray:
    """The outputs (N, p) nearest to y among the plant's responses to u, with any constant offsets of u and y."""
    count, p = y.shape
    change = np.zeros_like(u[1:]) if held else np.diff(u, axis=0)
    decaying, growing = _split(plant, GROWS / (t[-1] - t[0]))
    forwards = _responses(decaying, t, u[:-1], change)
    # With time reversed, each step starts at the input that it used to end with.
    reversed_plant = growing._replace(A=-growing.A, B=-growing.B)
    backwards = _responses(reversed_plant, t[-1] - t[::-1], (u[:-1] + change)[::-1], -change[::-1])
    forced = forwards.forced + backwards.forced[::-1] + u @ plant.D.T
    offsets = np.eye(p)[:, None].repeat(count, axis=1)
    loaded = forwards.loaded + backwards.loaded[:, ::-1]
    basis = np.concatenate([forwards.free, backwards.free[:, ::-1], offsets, loaded]).reshape(-1, count * p).T
    if len(basis) <= 2 * basis.shape[1]:
        raise DataError(f"Too few samples: {count} would only fix the initial state. Pass a longer log.")
    basis /= np.linalg.norm(basis, axis=0) + 1e-300
    weights = np.linalg.lstsq(basis, (y - forced).ravel(), rcond=DEPENDENT)[0]
    return forced + (basis @ weights).reshape(count, p)


def _split(plant: System, rate: float) -> tuple[System, System]:
    """The plant as the sum of its modes that grow more slowly than this rate, and of the others."""
    T, U, count = sl.schur(plant.A, sort=lambda real, _: real < rate)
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
    def outputs(u: np.ndarray, change: np.ndarray, start: np.ndarray) -> np.ndarray:
        return trajectory(plant.A, plant.B, t, u, change, start) @ plant.C.T

    rest, still = np.zeros(plant.order), np.zeros_like(u)
    free = [outputs(still, still, start) for start in np.eye(plant.order)]
    loaded = [outputs(still + offset, still, rest) for offset in np.eye(plant.inputs)]
    return _Responses(outputs(u, change, rest), np.reshape(free, (-1, len(t), plant.outputs)), np.array(loaded))
