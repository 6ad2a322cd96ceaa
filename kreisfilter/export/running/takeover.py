"""After a reset: was the plant settled, or still on its way?

One input and one reading cannot tell. If the input is larger than the reading calls for, either a load takes up the
difference or the plant is still rising. `reset` assumes the load, which gives a start without a bump. The readings that
follow then show what share of it was really motion, by least squares on e[k] = share × s[k]. Here e is the readings'
departure from the settled plant's response, and s is the departure that a plant in motion would make.

The share lies between 0 and 1 and is soon fixed, so this adds no lasting feedback loop.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from kreisfilter.export.running.observer import Observer
from kreisfilter.synthesis.set_points.task import Task

DURATION = 4.0  # over the loop's bandwidth, after the dead time
SIGNIFICANT = 4.0  # standard errors: a smaller share may be noise, and counts as 0


@dataclass
class TakeoverState:
    """The two vectors are laid out as the observer's estimate is."""

    settled: np.ndarray  # the plant, if it had settled at the reset
    motion: np.ndarray  # what to add to that if it was in motion
    correlation: float = 0.0  # Σ s'e, in units of the noise
    energy: float = 0.0  # Σ s's
    share: float = 0.0
    steps_left: int = 0


@dataclass(frozen=True)
class Takeover:
    observer: Observer
    motion: np.ndarray  # from the input that the readings do not account for
    spare: np.ndarray  # from the input to the part of an estimate that no set point's output shows; see `_spare`
    weights: np.ndarray  # 1 over the noise of each output that has a set point, and otherwise 0
    steps: int

    @classmethod
    def of(cls, task: Task, observer: Observer) -> Takeover:
        """An unstable plant is caught by the feedback at once, and does not wait for this."""
        steps = 0 if task.grows or not task.followers else task.periods(DURATION)
        spare = _spare(task)
        effective = np.eye(spare.shape[1]) - observer.parts(spare)[1]
        return cls(observer, _steady_ramp(task) @ effective, spare, task.follows / task.noise, steps)

    def started(self, settled: np.ndarray, u_offset: np.ndarray) -> TakeoverState:
        return TakeoverState(settled, self.motion @ u_offset, steps_left=self.steps)

    def correction(self, state: TakeoverState, y: np.ndarray) -> np.ndarray:
        """What this reading adds to the estimate of the plant."""
        error = self.weights * (y - self.observer.readings @ state.settled)
        signature = self.weights * (self.observer.readings @ state.motion)
        state.correlation += signature @ error
        state.energy += signature @ signature
        before, state.share = state.share, _shrunk_share(state.correlation, state.energy)
        return (state.share - before) * state.motion

    def advance(self, state: TakeoverState, u: np.ndarray) -> None:
        state.settled = self.observer.predicted(state.settled, u)
        state.motion = self.observer.predicted(state.motion, 0 * u)
        state.steps_left -= 1


def _shrunk_share(correlation: float, energy: float) -> float:
    """The least-squares estimate, shrunk so that it rises from 0 without a jump (Breiman's garrote)."""
    energy += 1  # one sample of noise, since the signature starts from zero
    if correlation <= 0 or correlation**2 <= SIGNIFICANT**2 * energy:
        return 0.0
    return min(correlation / energy - SIGNIFICANT**2 / correlation, 1.0)


def _steady_ramp(task: Task) -> np.ndarray:
    """(z, input): with no load, that input moves the plant from rest to rest, A x + B u = X v, with C x = 0 for now."""
    (A, B, C, _), units, followers = task.plant, task.model.units, task.followers
    X = task.at_rest[0][:, followers]
    equations = np.block([[A, -X], [C[followers], np.zeros((len(followers), len(followers)))]])
    x = np.linalg.lstsq(equations, -np.pad(B, ((0, len(followers)), (0, 0))))[0][: len(A)] / units.inputs.unit
    return np.vstack([x, np.eye(B.shape[1]), -(task.has_offset * units.outputs.unit)[:, None] * (C @ x)])


def _spare(task: Task) -> np.ndarray:
    """(z, input): with more inputs than set points, some mix of them holds the plant at another rest, unseen by those.

    That part of the operator's inputs is neither load nor motion, and stays as it is.
    """
    (A, B, C, _), units, followers = task.plant, task.model.units, task.followers
    rests = sl.null_space(np.block([[A, B], [C[followers], np.zeros((len(followers), B.shape[1]))]]))
    mixes = np.linalg.pinv(np.hstack([task.at_rest[1][:, followers], rests[len(A) :]]))[len(followers) :]
    x, u = np.split(rests @ mixes / units.inputs.unit, [len(A)])
    return np.vstack([x, units.inputs.unit[:, None] * u, -units.outputs.unit[:, None] * (C @ x)])
