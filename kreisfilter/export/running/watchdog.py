"""Notice a sensor that gives believable readings but no longer answers the input, as one that has fallen off does.

Such a sensor looks like an ever larger load, against which the output makes no progress towards its set point. A real
load is either smaller or soon overcome. Only outputs that have set points are watched.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.step_responses import load_response
from kreisfilter.synthesis.set_points.task import OCTAVE, Task

# Shares of an input's range: the change of load that is suspect since the output was last near its set point, and
# since its reading last changed at all.
LARGE_LOAD = 0.4
LOAD_WHILE_STUCK = 0.1
WIDEST_RANGE = 10.0  # times an input's logged range, if its limits are wider
NEAR_PEAK = 0.9  # of the error that a load causes
LONGEST_RESPONSE = 30.0  # over the loop's bandwidth, after the dead time
LEAST_PATIENCE = 5  # steps
MOST_HASTE = 2.0  # the most that one step adds to the suspicion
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
    suspicion: np.ndarray  # steps under a suspect load with no progress, which count for more the larger it is


@dataclass(frozen=True)
class Watchdog:
    loads: np.ndarray  # from the observer's estimate to each output's load, as a share of an input's range
    near: np.ndarray
    progress: np.ndarray
    patience: int  # steps

    @classmethod
    def of(cls, task: Task, limits: Range) -> Watchdog:
        return cls(
            loads=np.pad(_load_shares(task, limits), ((0, 0), (task.plant.order, task.plant.outputs))),
            near=np.maximum(NEAR * task.output_spans, NOISE_BAND * task.noise),
            progress=np.maximum(PROGRESS * task.output_spans, NOISE_BAND * task.noise),
            patience=_steps_to_turn(task),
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
        excess = np.maximum(
            abs(load - state.load_when_near) / LARGE_LOAD, abs(load - state.load_when_changed) / LOAD_WHILE_STUCK
        )
        state.suspicion = np.where((excess > 1) & ~progressed, state.suspicion + np.minimum(excess, MOST_HASTE), 0)
        return state.suspicion > self.patience


def _load_shares(task: Task, limits: Range) -> np.ndarray:
    """(output, input): the load as a share of the range of the input that works hardest to move each output alone."""
    ranges = np.minimum(limits.span, WIDEST_RANGE * task.model.logged_inputs.span)
    gains = task.slow_gains[task.followers] / task.model.units.inputs.unit
    to_move = np.linalg.pinv(gains[:, task.movers] * ranges[task.movers])  # (mover, follower), in shares of a range
    shares = np.zeros(task.slow_gains.shape)
    shares[task.followers] = (to_move @ gains)[abs(to_move).argmax(axis=0)]
    return shares


def _steps_to_turn(task: Task) -> int:
    """How long after a step load the slowest loop starts to recover, or twice its rise time if it never does."""
    plant, end = zero_order_hold(task.model.nominal, task.period), task.periods(LONGEST_RESPONSE) * task.period
    t, steps = load_response(plant, task.feedback, task.bandwidth, end, OCTAVE, task.period)
    errors = abs(steps[:, task.followers]).max(axis=2)  # (time, follower), for the input that disturbs it most
    times = [t[error >= NEAR_PEAK * error.max()] for error in errors.T]
    return round(max((min(near[-1], 2 * near[0]) for near in times), default=0) / task.period) + LEAST_PATIENCE
