"""What a path for set points is made for, and what all candidates for it share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as sl

from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.linalg.matrices import pairing
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.step_responses import sampled_steps
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.set_points.recovery import Authority

DRAWS = 12
OCTAVE = 32  # steps of a response before their length doubles
NO_EFFECT = 1e-9  # a smaller gain is an integrator's steady input
LEAST_NOISE = 1e-4  # of an output's logged range: a simulation may have none
CONDITIONING = 30.0  # times the lag's rate


@dataclass(frozen=True)
class Task:
    """For a digital `feedback` controller with this bandwidth and peak of K S. Outputs count as equal at `sizes`."""

    model: PlantModel
    period: float
    feedback: System
    bandwidth: float
    noise_gain: float
    followers: list[int]
    movers: list[int]  # the inputs that may answer a set point
    sizes: np.ndarray
    authority: Authority
    own_gain: np.ndarray | None  # the feedback controller's on its estimate of the plant's state, if it has one

    @property
    def grows(self) -> bool:
        return self.model.growth > self.model.slowest_rate

    @property
    def settles(self) -> bool:
        """An integrating plant neither grows nor settles."""
        return self.model.growth < -self.model.slowest_rate

    @property
    def follows(self) -> np.ndarray:
        """Whether each output is among the followers."""
        return np.isin(np.arange(self.model.delay_free.outputs), self.followers)

    @property
    def has_offset(self) -> np.ndarray:
        """Whether each output's steady departure from the model is its own, and not the mark of a load."""
        return self.settles & ~self.follows

    @cached_property
    def slow_gains(self) -> np.ndarray:
        """(output, input): the plant's gains at the lowest rate that the log resolves, or above any unstable mode."""
        rate = self.model.slowest_rate + 2 * max(self.model.growth, 0)
        return self.model.delay_free.response(np.array([rate]))[0]

    @property
    def output_spans(self) -> np.ndarray:
        """Of the log, in the user's units; 1 for an output that never moved."""
        span = self.model.logged_outputs.span
        return np.where(span > 0, span, 1.0)

    @property
    def noise(self) -> np.ndarray:
        """The rms in a single reading of each sensor, in the user's units."""
        diagnosis = self.model.diagnosis
        in_one_row = np.sqrt(diagnosis.rows_averaged) * np.array(diagnosis.sensor_noise)
        return np.maximum(in_one_row, LEAST_NOISE * self.output_spans)

    def periods(self, time_constants: float) -> int:
        """In the dead time and this many times 1 over the bandwidth."""
        return round((self.model.longest_delay + time_constants / self.bandwidth) / self.period) + 1

    @cached_property
    def plant(self) -> System:
        return without_feedthrough(self.model.nominal, self.period)

    @cached_property
    def at_rest(self) -> tuple[np.ndarray, np.ndarray]:
        """X and U. With inputs to spare, the least that will do."""
        (A, B, C, _), n = self.plant, self.plant.order
        rests = sl.null_space(np.hstack([A, B[:, self.movers]]))
        x, u = rests[:n], np.eye(B.shape[1])[:, self.movers] @ rests[n:]
        seen = C[self.followers] @ x
        mixes, spare = np.linalg.pinv(seen), sl.null_space(seen) if self.followers else np.eye(x.shape[1])
        mixes = (mixes - spare @ np.linalg.pinv(u @ spare) @ u @ mixes) @ np.eye(len(C))[self.followers]
        return x @ mixes, u @ mixes

    @cached_property
    def tried_plants(self) -> list[System]:
        plants = self.model.with_fine_delays, self.model.draws.chosen(np.arange(DRAWS))
        return [zero_order_hold(each, self.period) for each in plants]

    def conditioning(self, on_lagged: np.ndarray, lag: float) -> np.ndarray:
        """Each input moves its own loop's r_f, so that the other loops do not come to its help.

        That is left out where it would diverge with all inputs cut off, and on an unstable plant, which needs all help.
        """
        gains = paired_inverse(on_lagged, self.followers) * min(1, CONDITIONING * lag)
        left = (1 - lag) * (np.eye(len(gains)) - gains @ on_lagged)
        return 0 * gains if self.grows or abs(np.linalg.eigvals(left)).max() >= 1 else gains

    def steps(self, system: System, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the outputs (time, any stack, output, input) for a unit step at each input."""
        t, states = sampled_steps(system.A, system.B, self.period, end, OCTAVE)
        return t, system.C @ states + system.D

    def relative(self, steps: np.ndarray) -> np.ndarray:
        """The followers' responses to their set points, in units of the step."""
        sizes = self.sizes[self.followers]
        return steps[..., self.followers, :][..., self.followers] * sizes / sizes[:, None]


def without_feedthrough(plant: System, period: float) -> System:
    """A feedthrough becomes a lag within one period, since a model's output is needed before its input."""
    (A, B, C, D), rate = plant, 3 / period
    if not D.any():
        return plant
    eye = np.eye(B.shape[1])
    return System(sl.block_diag(A, -rate * eye), np.vstack([B, rate * eye]), np.hstack([C, D]), 0 * D)


def paired_inverse(gains: np.ndarray, followers: list[int]) -> np.ndarray:
    """(output, input): 1 over the gain from each follower's set point to the input that is paired with it, or 0."""
    inverse = np.zeros(gains.T.shape)
    for input, follower in zip(*pairing(gains[:, followers]), strict=True):
        if abs(gains[input, followers[follower]]) > NO_EFFECT:
            inverse[followers[follower], input] = 1 / gains[input, followers[follower]]
    return inverse
