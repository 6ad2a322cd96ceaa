"""From how far a path catches an unstable plant under the limits.

A low gain on the model stays off the limits. But the nearer it is to the feedback's own, the less it matters how a
limit has split the state between the two. Which counts more is found by trial.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.set_points.path import Path

DISTANCES = np.geomspace(0.03, 0.9, 16)  # shares of the distance from which no input could bring the plant back
E_FOLDINGS = 12  # that a trial lasts
MOST_STEPS = 5000  # with a period so short that this is not enough, all paths do alike


class Authority(NamedTuple):
    """Of each input: the room to its nearer limit, and its change in one step. inf where there is no limit."""

    room: np.ndarray
    change: np.ndarray


def recoveries(path: Path, feedback: System, authority: Authority) -> int:
    """How many starts along the fastest-growing mode are caught. The model knows of half of them, as after a reset."""
    (A, B, C, _), law = path.model, path.beside(feedback)
    poles, left, right = sl.eig(A, left=True)
    mode = abs(poles).argmax()
    growth, coordinate = np.log(abs(poles[mode])), left[:, mode].conj()
    room, change = (each[:, None] for each in authority)
    farthest = abs(coordinate @ B) @ np.minimum(room, change / growth)[:, 0] / growth
    if not np.isfinite(farthest):
        return 0
    direction = right[:, mode].real
    starts = np.outer(direction / abs(coordinate @ direction), farthest * DISTANCES)
    x = np.hstack([starts, starts])
    own = np.zeros((law.order, x.shape[1]))
    own[feedback.order : feedback.order + len(A), : len(DISTANCES)] = starts
    u, r = np.zeros((len(room), x.shape[1])), np.zeros((len(C), x.shape[1]))
    for _ in range(min(int(E_FOLDINGS / growth), MOST_STEPS)):
        y = C @ x
        wanted = law.C[: len(u)] @ own + law.D[: len(u), : len(C)] @ y
        u = np.clip(np.clip(wanted, u - change, u + change), -room, room)
        own, x = law.A @ own + law.B @ np.vstack([y, r, u]), A @ x + B @ u
    return int(np.count_nonzero(abs(coordinate @ x) < farthest))
