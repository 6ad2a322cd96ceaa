"""A path's overshoot and interaction, in units of what is allowed."""

from __future__ import annotations

import numpy as np

from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.synthesis.set_points.path import Path, closed
from kreisfilter.synthesis.set_points.task import Task

OVERSHOOT = 0.02  # of a step, on most of the plants that fit the log
INTERACTION = 0.1  # of a step, in the other outputs that follow
MOST = 0.9  # share of those
LIMITED_STEPS = 600  # of the trial under the limits
LARGE_STEPS = (0.7, 0.35, 0.15)  # of the way to a limit in the steady input, or of `FARTHEST`
FARTHEST = 4.0  # times an output's size in the log


def flaws(task: Task, steps: np.ndarray) -> np.ndarray:
    """Overshoot or interaction, for each plant of a stack. A steady error is not the path's doing."""
    relative, own = task.relative(steps), np.eye(len(task.followers), dtype=bool)
    overshoots = relative.max(axis=0) - np.maximum(relative[-1], 1)
    interactions = abs(relative).max(axis=0) - abs(relative[-1])
    return np.where(own, overshoots / OVERSHOOT, interactions / INTERACTION).max(axis=(-2, -1), initial=0)


def flaw_in_the_loop(task: Task, path: Path, settling: float) -> float:
    law, end = path.beside(task.feedback), 4 * settling + 30 / task.bandwidth
    fitted, drawn = (flaws(task, task.steps(closed(law, plants), end)[1]) for plants in task.tried_plants)
    return float(max(fitted, np.quantile(drawn, MOST)))


def flaw_under_limits(task: Task, path: Path, settling: float) -> float:
    """The model's overshoot after large steps of each set point. A high gain rings once it is cut off."""
    room, change = (each[:, None] for each in task.authority)
    if task.grows or not task.followers or np.isinf([room, change]).all():
        return 0.0
    followers = np.repeat(task.followers, len(LARGE_STEPS))  # one trial a column
    on_lagged, U = path.U + path.F @ path.X, path.U[:, followers]
    sizes = np.minimum((room / abs(U)).min(axis=0), FARTHEST * task.sizes[followers])
    sizes = sizes * np.tile(LARGE_STEPS, len(task.followers))
    slewing = (np.minimum(room, abs(U) * sizes) / change).max() * task.period
    stride = max(1, round(6 * (settling + slewing) / task.period / LIMITED_STEPS))
    A, B, C, _ = zero_order_hold(task.plant, stride * task.period)
    r = np.eye(len(C))[:, followers] * sizes
    lag = 1 - (1 - path.lag) ** stride
    conditioning = task.conditioning(on_lagged, lag)
    x, lagged, u, peak = np.zeros((len(A), len(sizes))), 0 * r, np.zeros(U.shape), 0.0
    for _ in range(LIMITED_STEPS):
        lagged = lagged + lag * (r - lagged)
        wanted = on_lagged @ lagged - path.F @ x
        u = np.clip(np.clip(wanted, u - stride * change, u + stride * change), -room, room)
        x, lagged = A @ x + B @ u, lagged + conditioning @ (u - wanted)
        peak = max(peak, (np.diag(C[followers] @ x) / sizes).max())
    return (peak - 1) / OVERSHOOT
