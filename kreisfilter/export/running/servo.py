"""The loop itself: the feedback controller beside the path for set points, within the inputs' limits.

`synthesis.set_points.path` explains the structure, which is also the anti-windup. All signals here are deviations from
the operating point, in the data's units.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.export.running.feedforward import FeedforwardState
from kreisfilter.export.running.governor import Governor
from kreisfilter.export.running.settings import Settings
from kreisfilter.synthesis.set_points.choice import Chosen
from kreisfilter.synthesis.set_points.path import Path
from kreisfilter.synthesis.set_points.ramps import UNSTABLE_REACH
from kreisfilter.synthesis.set_points.task import Task, paired_inverse

SWEEPS = 4  # over the loops, when several inputs cannot reach their set points at once
DIVERGED = 1e30  # a state this large has run away, which is noticed alike in float and in double
REACH = 1.05  # of the way to a limit, for the steady input: under a set point out of reach it then rests on the limit
FADE_RATE = 0.3  # in units of the loop's bandwidth
CATCH_UP_RATE = 4.0  # likewise


@dataclass
class ServoState:
    x: np.ndarray  # of the feedback controller, the plant's model and the set points' lag
    target: np.ndarray  # the set points as far as the limits allow them
    u: np.ndarray  # the last one
    u_offset: np.ndarray  # by which the plant differed from its model when the controller took over
    y_offset: np.ndarray


@dataclass(frozen=True)
class Servo:
    """With s = (x, y, target, u): the wanted input is `wanted` s, and x gains `increment` s.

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
    model: slice  # the place of the plant's model in x
    follows: np.ndarray  # whether each output has a set point
    keeps_offset: np.ndarray  # whether an output's reading at a reset counts as steady
    fade: float  # the share of `u_offset` that goes in a step
    limits: Range
    reach: Range  # of the steady input
    u_change: np.ndarray  # the most in a step
    target_change: np.ndarray
    governor: Governor

    @cached_property
    def own_steady(self) -> np.ndarray:
        """`steady` for each input's own set point alone."""
        return self.steady * (self.yields.T != 0)

    def at_rest(self, u: np.ndarray, y: np.ndarray) -> ServoState:
        """The state that goes on from here without a bump, with the outputs as their own set points."""
        target = y * self.follows
        return ServoState(
            self.rest_x @ y, target, u, u - self.steady @ target, self.keeps_offset * (y - self.rest_y @ target)
        )

    def advance(self, state: ServoState, y: np.ndarray, r: np.ndarray, added: FeedforwardState) -> bool:
        """False if the state has diverged. The last input then stays."""
        u_offset, y_offset = state.u_offset + added.u, state.y_offset + added.y
        x_and_y = np.append(state.x, y - y_offset)
        target = self._reachable(state, x_and_y, r, added.steady_u)
        target = np.clip(target, state.target - self.target_change, state.target + self.target_change)
        state.target = self.governor.allowed(x_and_y, y_offset, state.target, target)
        signals = np.append(x_and_y, state.target)
        wanted = self.wanted @ signals + u_offset
        if not (abs(wanted) < DIVERGED).all():
            return False
        least, most = np.clip([state.u - self.u_change, state.u + self.u_change], *self.limits)
        state.u, cut_off = np.clip(wanted, least, most), (wanted < least) | (wanted > most)
        departures = self.paired @ cut_off * (self.departure @ x_and_y)
        state.x = state.x + self.increment @ np.append(signals, state.u - u_offset) + self.catch_up @ departures
        state.u_offset = state.u_offset - self.fade * state.u_offset
        return True

    def _reachable(self, state: ServoState, x_and_y: np.ndarray, r: np.ndarray, added_u: np.ndarray) -> np.ndarray:
        """A set point that its input cannot hold gives way, at most to the output or the last target. Others stay."""
        held = self.correction @ x_and_y + state.u_offset + added_u
        least, _, most = np.sort([r, x_and_y[len(state.x) :] * self.follows, state.target], axis=0)
        target = r
        for _ in range(SWEEPS):
            # Each input's steady value if its own set point stayed, and the others were as they now are.
            needed = held + self.steady @ target + self.own_steady @ (r - target)
            target = np.clip(r - self.yields @ (needed - np.clip(needed, *self.reach)), least, most)
        return target


def servo_for(task: Task, chosen: Chosen, settings: Settings, integrates: bool) -> Servo:
    """`integrates` says whether the feedback controller has integral action."""
    model, units, path, feedback = task.model, task.model.units, chosen.path, task.feedback
    y_unit, u_unit = units.outputs.unit, units.inputs.unit
    A, B, C, D = path.beside(feedback)
    per_signal = 1 / np.concatenate([np.ones(len(A)), y_unit, y_unit, u_unit])
    wanted, correction = np.split(np.tile(u_unit, 2)[:, None] * np.hstack([C, D]) * per_signal, 2)
    limits, dt = settings.limits.relative_to(model.operating_input), units.seconds(task.period)
    share = UNSTABLE_REACH if task.grows else REACH
    return Servo(
        increment=np.hstack([A - np.eye(len(A)), B]) * per_signal,
        wanted=wanted[:, : -len(u_unit)],
        correction=correction[:, : len(A) + len(y_unit)],
        steady=units.user_controller_gains(path.U),
        yields=y_unit[:, None] * paired_inverse(path.U, task.followers) / u_unit,
        paired=(path.conditioning != 0).astype(float),
        departure=path.departure(feedback) * per_signal[: len(A) + len(y_unit)],
        catch_up=_catch_up(task, path, A),
        rest_x=(path.at_rest(feedback) + task.grows * path.off_rest(feedback)) / y_unit,
        rest_y=y_unit[:, None] * (path.model.C @ path.X) / y_unit,
        model=slice(feedback.order, feedback.order + path.model.order),
        follows=task.follows,
        keeps_offset=task.has_offset,
        fade=0.0 if task.settles or integrates else float(-np.expm1(-FADE_RATE * task.bandwidth * task.period)),
        limits=limits,
        reach=Range(share * limits.low, share * limits.high),
        u_change=dt * settings.rate_limits,
        target_change=np.minimum(y_unit * chosen.slews, dt * settings.set_point_rates),
        governor=Governor.of(task, chosen, settings),
    )


def _catch_up(task: Task, path: Path, A: np.ndarray) -> np.ndarray:
    """From a departure to the state, for an output whose input is cut off. `A` is the servo's own state matrix.

    The model then takes up its own error, which the feedback would otherwise learn as a load, and have to unlearn.
    It is left out if the servo would not settle with it.
    """
    departure = path.departure(task.feedback)[:, : len(A)]
    gains = path.at_rest(task.feedback) * -np.expm1(-CATCH_UP_RATE * task.bandwidth * task.period)
    growth = abs(np.linalg.eigvals(A + gains @ departure)).max()
    return gains if growth < 1 and path.conditioning.any() else 0 * gains
