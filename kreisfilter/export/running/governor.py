"""A reference governor: each set point moves only as far as keeps the predicted outputs within their limits.

The prediction is the path's model under a constant set point, plus the plant's present departure from that model. The
governor acts on the set points alone, so the feedback loop that the verdict is about stays as it is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.export.running.settings import Settings
from kreisfilter.synthesis.set_points.choice import Chosen
from kreisfilter.synthesis.set_points.task import Task

DEFAULT_SWING = 0.25  # of its logged range: how far an output with no set point may pass that range or its steady value
HORIZONS = 24  # at most, evenly spaced in the logarithm of time
LONGEST_HORIZON = 2.0  # times the path's settling time


@dataclass(frozen=True)
class Governor:
    """Signals are deviations from the operating point, in the data's units. The last horizon is the steady state."""

    predictions: np.ndarray  # (output, horizon, signal) on the servo's (x, y, target); zero for outputs with no limit
    limits: Range
    swing: np.ndarray  # by which a limit stays beyond the output's steady value; −inf for a limit that is fixed

    @classmethod
    def of(cls, task: Task, chosen: Chosen, settings: Settings) -> Governor:
        model = task.model
        ramps_are_stated = np.isfinite(settings.set_point_rates[task.followers]).all()
        logged = model.logged_outputs
        by_default = ~task.follows & ~settings.has_output_limits & (logged.span > 0) & (not ramps_are_stated)
        swing = DEFAULT_SWING * logged.span
        limits = Range(*np.where(by_default, logged.widened(swing), settings.output_limits))
        limited = np.isfinite(limits.low) | np.isfinite(limits.high)
        no_horizons = np.zeros((len(limited), 0, 0))
        return cls(
            _predictions(task, chosen) * limited[:, None, None] if limited.any() else no_horizons,
            limits.relative_to(model.operating_output),
            np.where(by_default, swing, -np.inf),
        )

    def allowed(self, x_and_y: np.ndarray, y_offset: np.ndarray, last: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The set points on the way from `last` to `wanted`. One that would worsen a broken limit stays where it is."""
        if not self.predictions.size:
            return wanted
        target = last.copy()
        for output in np.flatnonzero(wanted != last):
            move = wanted[output] - last[output]
            staying = self.predictions @ np.append(x_and_y, target) + y_offset[:, None]
            change = self.predictions[:, :, len(x_and_y) + output] * move
            steady = np.array([staying[:, -1], staying[:, -1] + change[:, -1]])
            low = np.minimum(self.limits.low, steady.min(axis=0) - self.swing)
            high = np.maximum(self.limits.high, steady.max(axis=0) + self.swing)
            room = np.maximum(np.where(change > 0, high[:, None] - staying, staying - low[:, None]), 0)
            binds = abs(change) > room
            target[output] += move * (room[binds] / abs(change[binds])).min(initial=1)
        return target


def _predictions(task: Task, chosen: Chosen) -> np.ndarray:
    path, unit = chosen.path, task.model.units.outputs.unit
    (A, B, C, _), p = path.alone(), len(unit)
    held = np.block([[A, B], [np.zeros((p, len(A))), np.eye(p)]])  # of the path's state and a constant set point
    last = max(LONGEST_HORIZON * chosen.settling / task.period, 1)
    horizons = np.unique(np.rint(np.geomspace(1, last, HORIZONS)).astype(int))
    rows = [C[:p] @ np.linalg.matrix_power(held, steps)[: len(A)] for steps in horizons]
    rows.append(np.hstack([np.zeros((p, len(A))), path.model.C @ path.X]))
    on_path, on_target = np.split(np.stack(rows, axis=1), [len(A)], axis=2)
    on_x_and_y = np.pad(on_path, ((0, 0), (0, 0), (task.feedback.order, p))) + path.departure(task.feedback)[:, None]
    per_signal = 1 / np.concatenate([np.ones(task.feedback.order + len(A)), unit, unit])
    return unit[:, None, None] * np.concatenate([on_x_and_y, on_target], axis=2) * per_signal
