"""The quickest path that does not overshoot, and how fast a set point may move on an unstable plant."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl
from scipy.integrate import cumulative_trapezoid

from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.holds import zero_order_hold
from kreisfilter.numerics.matrices import geometric_mean, pairing
from kreisfilter.numerics.step_responses import sampled_steps
from kreisfilter.numerics.systems import System
from kreisfilter.synthesis.riccati import quadratic_gain
from kreisfilter.synthesis.sampled_data import gain_under_hold
from kreisfilter.synthesis.set_points.path import Path, closed
from kreisfilter.synthesis.set_points.recovery import Authority, recoveries

CROSSOVERS = 2.0 ** np.arange(2, -5, -1)  # of the model's own loop, in units of the feedback loop's bandwidth
LAG_RATES = 2.0 ** np.arange(2, -6, -0.5)  # likewise
OVERSHOOT = 0.02  # of a step, on most of the plants that fit the log
INTERACTION = 0.1  # of a step, in the other outputs that follow
KICK = 5.0  # times the steady input: the most that a step may ask for, unless the feedback itself has more gain
SETTLED = 0.02  # of a step
DRAWS = 12
MOST = 0.9  # share of those
OCTAVE = 32  # steps of a response before their length doubles
LIMITED_STEPS = 600  # of the trial under the limits
LARGE_STEPS = (0.7, 0.35, 0.15)  # of the way to a limit in the steady input, or of the next
FARTHEST = 4.0  # times an output's size in the log
FAINT = 1e-3  # the weight of outputs that do not follow, so that the gain sees every mode
NO_EFFECT = 1e-9  # a smaller gain is an integrator's steady input
UNSTABLE_REACH = 0.8  # of the way to a limit, for an unstable plant's steady input: the feedback needs the rest
BEYOND_THE_LOG = 5.0  # times an input's amplitude in the log: such a plant may not be linear further out
NEARLY_AS_MANY = 1  # recoveries
CONDITIONING = 30.0  # times the lag's rate
SHARE_OF_LIMITS = 0.4  # that a moving set point may use on an unstable plant; the rest is for the feedback


class Chosen(NamedTuple):
    path: Path
    settling: float  # in samples of the log
    slews: np.ndarray  # the most that each set point may move in a step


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

    @cached_property
    def grows(self) -> bool:
        return bool(np.linalg.eigvals(self.model.prompt.A).real.max() > self.model.slowest_rate)

    def choose(self) -> Chosen:
        """Each flaw counts in units of what is allowed. If no path is free of them, it is the one with the least."""
        best, least = None, np.inf
        for settling, flaw, path in sorted(self._candidates(), key=self._rank):
            for trial in self._flaw_in_the_loop, self._flaw_under_limits:
                flaw = max(flaw, trial(path, settling)) if flaw < least else flaw
            if flaw < least:
                best, least = (path, settling), flaw
            if least <= 1:
                break
        if best is None:
            raise InfeasibleError("No path for set points was found on the fitted plant. Use a shorter period.")
        return Chosen(*best, self._slews(*best))

    def _rank(self, candidate: tuple[float, float, Path]) -> tuple[float, float]:
        """Its flaw, and then the time for a large step. On an unstable plant a quick path needs a slow ramp."""
        settling, flaw, path = candidate
        ramp = (FARTHEST * self.sizes / self._slews(path, settling))[self.followers].max(initial=0) * self.period
        return max(flaw, 1), settling + ramp

    def _candidates(self) -> Iterator[tuple[float, float, Path]]:
        """With the settling time and the flaws of the model alone."""
        plant, p = self._plant, self._plant.outputs
        sampled, (X, U) = zero_order_hold(plant, self.period), self._at_rest
        allowed = max(self.noise_gain, KICK * abs(U * self.sizes).max())
        gains = [F for F in self._gains(sampled) if _slowest_rate(sampled, F) > 0]
        if self.grows:
            paths = [Path(sampled, X, U, F, 1.0, 0 * U.T) for F in gains]
            saved = [recoveries(path, self.feedback, self.authority) for path in paths]
            gains = [F for F, count in zip(gains, saved, strict=True) if count >= max(saved) - NEARLY_AS_MANY]
        for F in gains:
            slowest = _slowest_rate(sampled, F) / self.period
            for rate in self.bandwidth * LAG_RATES:
                lag = float(-np.expm1(-rate * self.period))
                path = Path(sampled, X, U, F, lag, self._conditioning(U + F @ X, lag))
                t, steps = self._steps(path.alone(), 10 / min(rate, slowest))
                kick = abs(steps[:, p:] * self.sizes).max() / allowed
                errors = abs(self._relative(steps) - np.eye(len(self.followers))).max(axis=(1, 2), initial=0)
                settling = t[min(np.flatnonzero(errors > SETTLED).max(initial=0) + 1, len(t) - 1)]
                yield float(settling), max(kick, self._flaws(steps).item()), path

    @cached_property
    def _plant(self) -> System:
        """A feedthrough becomes a lag within one period, since the model's output is needed before its input."""
        (A, B, C, D), rate = self.model.nominal, 3 / self.period
        if not D.any():
            return self.model.nominal
        eye = np.eye(B.shape[1])
        return System(sl.block_diag(A, -rate * eye), np.vstack([B, rate * eye]), np.hstack([C, D]), 0 * D)

    @cached_property
    def _at_rest(self) -> tuple[np.ndarray, np.ndarray]:
        """X and U. With inputs to spare, the least that will do."""
        (A, B, C, _), n = self._plant, self._plant.order
        rests = sl.null_space(np.hstack([A, B[:, self.movers]]))
        x, u = rests[:n], np.eye(B.shape[1])[:, self.movers] @ rests[n:]
        seen = C[self.followers] @ x
        mixes, spare = np.linalg.pinv(seen), sl.null_space(seen) if self.followers else np.eye(x.shape[1])
        mixes = (mixes - spare @ np.linalg.pinv(u @ spare) @ u @ mixes) @ np.eye(len(C))[self.followers]
        return x @ mixes, u @ mixes

    def _gains(self, sampled: System) -> Iterator[np.ndarray]:
        """Linear-quadratic ones, with the crossover near each of `CROSSOVERS`, after the feedback's own."""
        if self.own_gain is not None and self.own_gain.shape[1] == sampled.order:
            with suppress(np.linalg.LinAlgError):
                yield gain_under_hold(self._plant, self.own_gain, sampled, self.period)
        (A, B, C, _), movers = self._plant, np.eye(self._plant.inputs)[:, self.movers]
        weights = np.full(len(C), FAINT if self.followers else 1.0)
        weights[self.followers] = 1
        moved = System(A, B @ movers, (weights / self.sizes)[:, None] * C, np.zeros((len(C), len(self.movers))))
        for crossover in self.bandwidth * CROSSOVERS:
            gains = np.linalg.svd(moved.response(np.array([1j * crossover]))[0], compute_uv=False)
            with suppress(np.linalg.LinAlgError):
                F = quadratic_gain(moved._replace(C=moved.C / geometric_mean(gains[: max(len(self.followers), 1)])))
                yield movers @ gain_under_hold(moved, F, sampled._replace(B=sampled.B @ movers), self.period)

    def _conditioning(self, on_lagged: np.ndarray, lag: float) -> np.ndarray:
        """Each input moves its own loop's r_f, so that the other loops do not come to its help.

        That is left out where it would diverge with all inputs cut off, and on an unstable plant, which needs all help.
        """
        gains = paired_inverse(on_lagged, self.followers) * min(1, CONDITIONING * lag)
        left = (1 - lag) * (np.eye(len(gains)) - gains @ on_lagged)
        return 0 * gains if self.grows or abs(np.linalg.eigvals(left)).max() >= 1 else gains

    def _steps(self, system: System, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the outputs (time, any stack, output, input) for a unit step at each input."""
        t, states = sampled_steps(system.A, system.B, self.period, end, OCTAVE)
        return t, system.C @ states + system.D

    def _relative(self, steps: np.ndarray) -> np.ndarray:
        """The followers' responses to their set points, in units of the step."""
        sizes = self.sizes[self.followers]
        return steps[..., self.followers, :][..., self.followers] * sizes / sizes[:, None]

    def _flaws(self, steps: np.ndarray) -> np.ndarray:
        """Overshoot or interaction, for each plant of a stack. A steady error is not the path's doing."""
        relative, own = self._relative(steps), np.eye(len(self.followers), dtype=bool)
        overshoots = relative.max(axis=0) - np.maximum(relative[-1], 1)
        interactions = abs(relative).max(axis=0) - abs(relative[-1])
        return np.where(own, overshoots / OVERSHOOT, interactions / INTERACTION).max(axis=(-2, -1), initial=0)

    @cached_property
    def _tried_plants(self) -> list[System]:
        plants = self.model.with_fine_delays, self.model.design_draws.chosen(np.arange(DRAWS))
        return [zero_order_hold(each, self.period) for each in plants]

    def _flaw_in_the_loop(self, path: Path, settling: float) -> float:
        law, end = path.beside(self.feedback), 4 * settling + 30 / self.bandwidth
        fitted, drawn = (self._flaws(self._steps(closed(law, plants), end)[1]) for plants in self._tried_plants)
        return float(max(fitted, np.quantile(drawn, MOST)))

    def _flaw_under_limits(self, path: Path, settling: float) -> float:
        """The model's overshoot after large steps of each set point. A high gain rings once it is cut off."""
        room, change = (each[:, None] for each in self.authority)
        if self.grows or not self.followers or np.isinf([room, change]).all():
            return 0.0
        followers = np.repeat(self.followers, len(LARGE_STEPS))  # one trial a column
        on_lagged, U = path.U + path.F @ path.X, path.U[:, followers]
        sizes = np.minimum((room / abs(U)).min(axis=0), FARTHEST * self.sizes[followers])
        sizes = sizes * np.tile(LARGE_STEPS, len(self.followers))
        slewing = (np.minimum(room, abs(U) * sizes) / change).max() * self.period
        stride = max(1, round(6 * (settling + slewing) / self.period / LIMITED_STEPS))
        A, B, C, _ = zero_order_hold(self._plant, stride * self.period)
        r = np.eye(len(C))[:, followers] * sizes
        lag = 1 - (1 - path.lag) ** stride
        conditioning = self._conditioning(on_lagged, lag)
        x, lagged, u, peak = np.zeros((len(A), len(sizes))), 0 * r, np.zeros(U.shape), 0.0
        for _ in range(LIMITED_STEPS):
            lagged = lagged + lag * (r - lagged)
            wanted = on_lagged @ lagged - path.F @ x
            u = np.clip(np.clip(wanted, u - stride * change, u + stride * change), -room, room)
            x, lagged = A @ x + B @ u, lagged + conditioning @ (u - wanted)
            peak = max(peak, (np.diag(C[followers] @ x) / sizes).max())
        return (peak - 1) / OVERSHOOT

    def _slews(self, path: Path, settling: float) -> np.ndarray:
        """An unstable plant falls if its input is cut off for long, so its set points move slowly enough not to.

        A ramp of δ a step takes u from its steady value by δ times the running sum of the step response's distance from
        it, and changes u by δ times that response. A reversal doubles both.
        """
        p = path.model.outputs
        if not self.grows:
            return np.full(p, np.inf)
        t, steps = self._steps(path.alone(), 4 * settling)
        u = steps[:, p:]
        excursions = abs(cumulative_trapezoid(u - path.U, t / self.period, axis=0)).max(axis=0)
        changes = abs(u).max(axis=0)
        room, change = (each[:, None] for each in self.authority)
        steady = np.minimum(UNSTABLE_REACH, abs(path.U) * FARTHEST * self.sizes / room)
        logged = self.model.units.inputs.normalised_size(np.array(self.model.diagnosis.amplitudes))[:, None]
        left = np.minimum(room * (1 - steady), BEYOND_THE_LOG * logged)
        share = SHARE_OF_LIMITS / max(len(self.followers), 1)
        return share * np.minimum(left / excursions, change / changes).min(axis=0)


def _slowest_rate(sampled: System, F: np.ndarray) -> float:
    """Per step."""
    return float(-np.log(abs(np.linalg.eigvals(sampled.A - sampled.B @ F)).max()))


def paired_inverse(gains: np.ndarray, followers: list[int]) -> np.ndarray:
    """(output, input): 1 over the gain from each follower's set point to the input that is paired with it, or 0."""
    inverse = np.zeros(gains.T.shape)
    for input, follower in zip(*pairing(gains[:, followers]), strict=True):
        if abs(gains[input, followers[follower]]) > NO_EFFECT:
            inverse[followers[follower], input] = 1 / gains[input, followers[follower]]
    return inverse
