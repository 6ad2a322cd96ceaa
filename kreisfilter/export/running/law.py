"""What the running controller does in a step, and on each fault. The C header does the same, function for function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.export.running.feedforward import Feedforward
from kreisfilter.export.running.observer import Observer
from kreisfilter.export.running.sensors import Sensors
from kreisfilter.export.running.servo import DIVERGED, Servo
from kreisfilter.export.running.state import Condition, State
from kreisfilter.export.running.takeover import Takeover
from kreisfilter.export.running.watchdog import Watchdog


@dataclass(frozen=True)
class Law:
    """Its public methods take and give absolute values, and change the state in place."""

    servo: Servo
    observer: Observer
    takeover: Takeover
    sensors: Sensors
    watchdog: Watchdog
    feedforward: Feedforward
    u0: np.ndarray  # the operating point
    y0: np.ndarray
    limits: Range
    output_limits: Range
    safe_input: np.ndarray | None
    steady_gain: np.ndarray  # (output, input); zero for a plant that does not settle
    longest_hold: int  # steps

    def at_the_operating_point(self) -> State:
        u, y, z = np.zeros(len(self.u0)), np.zeros(len(self.y0)), np.zeros(len(self.observer.increment))
        takeover, none = self.takeover.started(z, u), np.zeros(len(y), bool)
        takeover.steps_left = 0
        added = self.feedforward.at_the_operating_point()
        return State(self.servo.at_rest(u, y), takeover, self.watchdog.started(z, y), added, z, y, none, none)

    def reset(self, state: State, u: np.ndarray, y: np.ndarray, d: np.ndarray) -> None:
        """For a bad reading the model's steady output stands in, until a step has good readings to start from."""
        u = self._manual_input(state, u)
        self.feedforward.advance(state.feedforward, d)
        y = self._readings(state, y, self.steady_gain @ u, first=True)
        self._start(state, u, y)
        state.set_points, state.provisional = y * self.servo.follows, state.failed
        state.has_estimate, state.starting, state.gap, state.held = True, bool(state.failed.any()), 0, 0
        state.condition = Condition.HOLDING if state.starting else Condition.RUNNING

    def track(self, state: State, u: np.ndarray, y: np.ndarray, d: np.ndarray) -> None:
        """Follow the plant under the operator's inputs, so that a step can go on from the observer's estimate."""
        if not state.has_estimate or state.starting or state.condition == Condition.STOPPED:
            self.reset(state, u, y, d)
            x, load, offset = self.observer.parts(state.estimate)
            state.estimate = np.concatenate([x, 0 * load, offset])  # there is time to find a load, so none is assumed
        u = self._manual_input(state, u)
        y, added = self._observed_readings(state, y, d), state.feedforward
        state.estimate = self.observer.updated(state.estimate, u - added.u, y - added.y, state.failed)
        load = self.observer.parts(state.estimate)[1]
        x, load, offset = self.observer.parts(state.estimate - self.takeover.spare @ (u - added.u + load))
        state.servo = self.servo.at_rest(u, y - added.y)
        state.servo.x[self.servo.model], state.servo.u_offset, state.servo.y_offset = x, -load, offset
        state.set_points, state.watchdog = y * self.servo.follows, self.watchdog.started(state.estimate, y)
        state.takeover.steps_left, state.condition = 0, Condition.MANUAL

    def step(self, state: State, y: np.ndarray, r: np.ndarray, d: np.ndarray) -> np.ndarray:
        """The inputs to apply. A set point that is NaN stays as it was."""
        given = self.servo.follows & (abs(r - self.y0 - state.set_points) <= self.sensors.farthest_set_point)
        state.set_points = np.where(given, np.clip(r, *self.output_limits) - self.y0, state.set_points)
        state.provisional = state.provisional & ~given
        if state.condition != Condition.STOPPED:
            self._control(state, y, d)
        u = np.clip(self.u0 + state.servo.u, *self.limits)
        if state.condition == Condition.STOPPED and self.safe_input is not None:
            u = np.clip(self.safe_input, u - self.servo.u_change, u + self.servo.u_change)
            state.servo.u = u - self.u0
        return u

    def _control(self, state: State, y: np.ndarray, d: np.ndarray) -> None:
        y = self._observed_readings(state, y, d)
        state.has_estimate = True
        self._count_the_gap(state)
        if state.condition == Condition.RUNNING:
            self._use_good_readings(state, y)
        added = state.feedforward
        moves = state.condition in (Condition.RUNNING, Condition.ESTIMATING)
        if moves and not self.servo.advance(state.servo, y, state.set_points, added):
            state.condition = Condition.STOPPED
        state.estimate = self.observer.updated(state.estimate, state.servo.u - added.u, y - added.y, state.failed)
        if state.takeover.steps_left:
            self.takeover.advance(state.takeover, state.servo.u - added.u)

    def _count_the_gap(self, state: State) -> None:
        """The servo stands still while it holds, so frequent short gaps use up the allowance as one long gap does."""
        state.gap = min(state.gap, self.longest_hold) + 1 if state.failed.any() else 0
        if not state.gap:
            state.condition, state.held = Condition.RUNNING, max(state.held - 1, 0)
        elif state.gap > self.longest_hold and self.safe_input is not None:
            state.condition = Condition.STOPPED
        elif state.held < self.longest_hold:
            state.condition, state.held = Condition.HOLDING, state.held + 1
        else:
            state.condition = Condition.ESTIMATING

    def _use_good_readings(self, state: State, y: np.ndarray) -> None:
        if state.starting:
            self._start(state, state.servo.u, y)
            state.set_points = np.where(state.provisional, y * self.servo.follows, state.set_points)
            state.starting = False
        if state.takeover.steps_left:
            x, load, offset = self.observer.parts(self.takeover.correction(state.takeover, y - state.feedforward.y))
            state.servo.x[self.servo.model] += x
            state.servo.u_offset, state.servo.y_offset = state.servo.u_offset - load, state.servo.y_offset + offset
        if self.safe_input is not None:
            state.failed = self.watchdog.failures(state.watchdog, state.estimate, y, state.set_points)
            if state.failed.any():
                state.condition = Condition.STOPPED

    def _start(self, state: State, u: np.ndarray, y: np.ndarray) -> None:
        """As if the plant had settled here."""
        state.feedforward = self.feedforward.restarted(state.feedforward)
        state.servo = servo = self.servo.at_rest(u, y)
        state.estimate = np.concatenate([servo.x[self.servo.model], -servo.u_offset, servo.y_offset])
        state.takeover = self.takeover.started(state.estimate, servo.u_offset)
        state.watchdog = self.watchdog.started(state.estimate, y)

    def _manual_input(self, state: State, u: np.ndarray) -> np.ndarray:
        """As a deviation, within the limits. One that is no number is taken to be the last one."""
        return np.where(abs(u) < DIVERGED, np.clip(u, *self.limits) - self.u0, state.servo.u)

    def _observed_readings(self, state: State, y: np.ndarray, d: np.ndarray) -> np.ndarray:
        """Take in the disturbances. They and the observer then say which readings to expect."""
        self.feedforward.advance(state.feedforward, d)
        expected = self.observer.readings @ state.estimate + state.feedforward.y
        return self._readings(state, y, expected, first=state.starting)

    def _readings(self, state: State, y: np.ndarray, expected: np.ndarray, first: bool) -> np.ndarray:
        """As deviations, with the expected ones in place of those that are not believed."""
        state.failed = ~self.sensors.believed(y, self.y0 + expected, first)
        return np.where(state.failed, expected, y - self.y0)
