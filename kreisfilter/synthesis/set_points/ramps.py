"""How fast a set point may move."""

from __future__ import annotations

import numpy as np
from scipy.integrate import cumulative_trapezoid

from kreisfilter.synthesis.set_points.path import Path
from kreisfilter.synthesis.set_points.task import Task
from kreisfilter.synthesis.set_points.trials import FARTHEST

UNSTABLE_REACH = 0.8  # of the way to a limit, for an unstable plant's steady input: the feedback needs the rest
BEYOND_THE_LOG = 5.0  # times an input's amplitude in the log: such a plant may not be linear further out
SHARE_OF_LIMITS = 0.4  # that a moving set point may use on an unstable plant; the rest is for the feedback


def slews(task: Task, path: Path, settling: float) -> np.ndarray:
    """An unstable plant falls if its input is cut off for long, so its set points move slowly enough not to.

    A ramp of δ a step takes u from its steady value by δ times the running sum of the step response's distance from
    it, and changes u by δ times that response. A reversal doubles both.
    """
    p = path.model.outputs
    if not task.grows:
        return np.full(p, np.inf)
    t, steps = task.steps(path.alone(), 4 * settling)
    u = steps[:, p:]
    excursions = abs(cumulative_trapezoid(u - path.U, t / task.period, axis=0)).max(axis=0)
    changes = abs(u).max(axis=0)
    room, change = (each[:, None] for each in task.authority)
    steady = np.minimum(UNSTABLE_REACH, abs(path.U) * FARTHEST * task.sizes / room)
    logged = task.model.units.inputs.normalised_size(np.array(task.model.diagnosis.amplitudes))[:, None]
    left = np.minimum(room * (1 - steady), BEYOND_THE_LOG * logged)
    share = SHARE_OF_LIMITS / max(len(task.followers), 1)
    return share * np.minimum(left / excursions, change / changes).min(axis=0)
