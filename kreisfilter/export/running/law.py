"""One step of the running controller, as a function of its state. The C header does the same, line for line."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kreisfilter.export.running.actuators import Range

SWEEPS = 4  # over the loops, when several inputs cannot reach their set points at once


class State(NamedTuple):
    """Deviations from the operating point, in the data's units. All zeros is the controller at rest there."""

    x: np.ndarray  # of the feedback controller, the plant's model and the set points' lag
    target: np.ndarray  # the set points as far as the limits allow them
    u: np.ndarray  # the last one
    u_offset: np.ndarray  # by which the plant differed from its model at the last reset
    y_offset: np.ndarray


@dataclass(frozen=True)
class Law:
    """With s = (x, y, target, u) as deviations: the wanted input is `wanted` s, and x gains `increment` s.

    Increments keep their digits when the period is short, where the next state's own coefficients would be nearly 1.
    """

    increment: np.ndarray
    wanted: np.ndarray  # without the columns of u
    correction: np.ndarray  # the feedback's part of it, on (x, y)
    steady: np.ndarray  # (input, output): the input that holds each set point
    yields: np.ndarray  # (output, input): how far a set point gives way for an input that is out of reach
    paired: np.ndarray  # (output, input): 1 where they form a loop
    departure: np.ndarray  # of y from the model's, on (x, y)
    catch_up: np.ndarray  # what x gains from that, for each output whose input is cut off
    rest_x: np.ndarray  # the state at a reset, from y
    rest_y: np.ndarray  # the outputs at rest under each set point
    follows: np.ndarray  # whether each output has a set point
    keeps_offset: np.ndarray  # 1 for an output whose reading at a reset counts as steady, and otherwise 0
    fade: float  # the share of `u_offset` that goes in a step
    u0: np.ndarray
    y0: np.ndarray
    limits: Range
    reach: Range  # of the steady input, as deviations
    u_change: np.ndarray  # the most in a step
    target_change: np.ndarray

    def at_rest(self, u: np.ndarray, y: np.ndarray) -> State:
        """The state that goes on from here without a bump, with the outputs as their own set points."""
        u, y = np.clip(u, *self.limits) - self.u0, y - self.y0
        target = y * self.follows
        return State(
            self.rest_x @ y, target, u, u - self.steady @ target, self.keeps_offset * (y - self.rest_y @ target)
        )

    def applied(self, state: State) -> np.ndarray:
        """The input after the step that led to this state."""
        return np.clip(self.u0 + state.u, *self.limits)

    def advance(self, state: State, y: np.ndarray, r: np.ndarray) -> State:
        """The same state again if anything is not finite."""
        y = y - self.y0 - state.y_offset
        target = self._reachable(state, y, np.where(self.follows, r - self.y0, 0))
        target = np.clip(target, state.target - self.target_change, state.target + self.target_change)
        signals = np.concatenate([state.x, y, target])
        wanted = self.wanted @ signals + state.u_offset
        least, most = np.clip([state.u - self.u_change, state.u + self.u_change], *(np.array(self.limits) - self.u0))
        u, cut_off = np.clip(wanted, least, most), (wanted < least) | (wanted > most)
        departures = self.paired @ cut_off * (self.departure @ np.append(state.x, y))
        x = state.x + self.increment @ np.append(signals, u - state.u_offset) + self.catch_up @ departures
        if not (np.isfinite(x).all() and np.isfinite(wanted).all()):
            return state
        return State(x, target, u, state.u_offset - self.fade * state.u_offset, state.y_offset)

    def _reachable(self, state: State, y: np.ndarray, r: np.ndarray) -> np.ndarray:
        """A set point that its input cannot hold gives way, at most to the output or the last target. Others stay."""
        held = self.correction @ np.append(state.x, y) + state.u_offset
        least, _, most = np.sort([r, y * self.follows, state.target], axis=0)
        target = r
        for _ in range(SWEEPS):
            # Each input's steady value if its own set point stayed, and the others were as they now are.
            needed = held + self.steady @ target + (self.steady * (self.yields.T != 0)) @ (r - target)
            target = np.clip(r - self.yields @ (needed - np.clip(needed, *self.reach)), least, most)
        return target
