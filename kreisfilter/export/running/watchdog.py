"""Notice a sensor that gives believable readings but no longer answers the input, as one that has fallen off does.

Such a sensor looks like an ever larger load, against which the output makes no progress towards its set point. A real
load is either smaller or soon overcome. Only outputs that have set points are watched.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.synthesis.set_points.task import Task

# Shares of the inputs' range: the change of load that is suspect since the output was last near its set point, and
# since its reading last changed at all.
LARGE_LOAD = 0.4
LOAD_WHILE_STUCK = 0.1
WIDEST_RANGE = 4.0  # times an input's logged range, if its limits are wider
PATIENCE = 3.0  # over the loop's bandwidth, after the dead time
NOISE_BAND = 8.0  # times the noise: from its lowest peak to its highest
NEAR = 0.05  # of an output's logged range, or else the noise band
PROGRESS = 0.005  # likewise


@dataclass
class WatchdogState:
    """One entry for each output."""

    last_reading: np.ndarray
    worst_reading: np.ndarray  # the farthest from the set point since the last progress
    load_when_near: np.ndarray
    load_when_changed: np.ndarray
    suspect_steps: np.ndarray


@dataclass(frozen=True)
class Watchdog:
    loads: np.ndarray  # from the observer's estimate to the load on each output, as a share of the inputs' range
    near: np.ndarray
    progress: np.ndarray
    patience: int  # steps

    @classmethod
    def of(cls, task: Task, limits: Range) -> Watchdog:
        ranges = np.minimum(limits.span, WIDEST_RANGE * task.model.logged_inputs.span)
        gains = task.slow_gains[task.followers] / task.model.units.inputs.unit
        shares = np.zeros(task.slow_gains.shape)
        shares[task.followers] = gains / (abs(gains) @ ranges)[:, None]
        return cls(
            loads=np.pad(shares, ((0, 0), (task.plant.order, task.plant.outputs))),
            near=np.maximum(NEAR * task.output_spans, NOISE_BAND * task.noise),
            progress=np.maximum(PROGRESS * task.output_spans, NOISE_BAND * task.noise),
            patience=task.periods(PATIENCE),
        )

    def started(self, estimate: np.ndarray, y: np.ndarray) -> WatchdogState:
        load = self.loads @ estimate
        return WatchdogState(y, y, load, load, np.zeros(len(y)))

    def failures(self, state: WatchdogState, estimate: np.ndarray, y: np.ndarray, r: np.ndarray) -> np.ndarray:
        """Whether each sensor has now failed."""
        load, changed = self.loads @ estimate, y != state.last_reading
        state.last_reading = y
        state.load_when_changed = np.where(changed, load, state.load_when_changed)
        state.load_when_near = np.where(changed & (abs(r - y) <= self.near), load, state.load_when_near)
        gained = np.where(r > y, y - state.worst_reading, state.worst_reading - y)
        progressed = gained > self.progress
        state.worst_reading = np.where(progressed | (gained < 0), y, state.worst_reading)
        suspect = (abs(load - state.load_when_near) > LARGE_LOAD) | (
            abs(load - state.load_when_changed) > LOAD_WHILE_STUCK
        )
        state.suspect_steps = np.where(suspect & ~progressed, state.suspect_steps + 1, 0)
        return state.suspect_steps > self.patience
