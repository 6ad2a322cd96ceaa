"""Which readings and set points to believe."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.synthesis.set_points.task import Task

ABSURD = 100.0  # times an output's logged range: the farthest that a reading lies from the log, or jumps in a step
ABSURD_SET_POINT = 1e6  # likewise; a set point far out of reach is a common way to ask for full power


@dataclass(frozen=True)
class Sensors:
    """In the user's absolute units."""

    limits: Range  # that the user stated
    plausible: Range  # in which any reading is believed
    jump: np.ndarray  # beyond that, a reading is believed if it is this near to the expected one
    first_jump: np.ndarray  # the same at a reset, where a plant that does not settle can be anywhere
    farthest_set_point: np.ndarray  # from the present one

    @classmethod
    def of(cls, task: Task, limits: Range) -> Sensors:
        span = task.output_spans
        return cls(
            limits=limits,
            plausible=plausible_range(task.model.logged_outputs, span, limits),
            jump=ABSURD * span,
            first_jump=(ABSURD if task.settles else ABSURD_SET_POINT) * span,
            farthest_set_point=ABSURD_SET_POINT * span,
        )

    def believed(self, y: np.ndarray, expected: np.ndarray, first: bool) -> np.ndarray:
        """For each reading. NaN fails every comparison."""
        near = abs(y - expected) <= (self.first_jump if first else self.jump)
        return self.limits.contains(y) & (self.plausible.contains(y) | near)


def plausible_range(logged: Range, span: np.ndarray, stated: Range) -> Range:
    """The log may cover a narrow band far from zero, as in a furnace, and yet the plant starts cold."""
    by_default = Range(np.minimum(logged.low, 0), np.maximum(logged.high, 0)).widened(ABSURD * span)
    return Range(*np.where(np.isfinite(stated), stated, by_default))
