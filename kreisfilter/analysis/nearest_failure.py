"""Search the set of plants for the nearest one on which a loop is unstable.

On the way from the fitted plant to an unstable loop, a pole crosses the imaginary axis at some jω. With N = (I − K G)⁻¹
K, a change ΔG of the plant does that where det(I − N ΔG) = 0, which to first order is tr(N ΔG) = 1. Along the axes of
the set, these are two linear conditions on the weights θ, so the least |θ| has a closed form at each frequency.

The axes give ΔG only to first order. There are several ways to go on from there, and each has failures that the others
show to be artefacts. So a failure is as far away as the furthest of these puts it:

1. The plants go on such that a reference controller keeps them stable (the dual Youla parameter). That puts N − N₀ in
   the place of N, where N₀ is the reference's. A controller that was running in the log is the right reference, since
   the true plant is stable under it. Any other would make a controller that resembles it look safe, so there are three,
   and the middle distance counts. This errs at a pole that the reference hardly moves.
2. The plant's matrices change in proportion, which adds the shift of its own poles. This errs by growing modes that a
   zero hides completely, and those fit any log.
3. If all the plants are stable, ΔG is simply added to G. This errs near a slow pole, where a small shift is a huge ΔG.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.model.plant_set import RADIUS, SETTLES, Doubt, PlantSet, Variant
from kreisfilter.numerics.linalg.matrices import largest_singular_values
from kreisfilter.numerics.lti.loops import UNSEEN_BAND, resonant_frequencies
from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.numerics.lti.systems import System

# The one assumption about hidden modes. A mode that may be growing counts if, over the length of the log, it shows at
# least this share of the plant's largest response. The reference controller is just strong enough to move such modes.
VISIBLE_GROWTH = 1 / 8
REFERENCE_RATIO = 4.0  # between the gains of three references about that one
HORIZON = 2.0  # in units of 1/N: responses are weighed by a window that decays this fast
UNSEEN_CHANGE = 2.0  # of the plant's response: from near the log's Nyquist frequency on, the set holds any such change
PER_DECADE = 24  # frequencies
BELOW_THE_LOG = 30.0  # the grid starts this many times below the lowest rate that the log resolves
DELAY_PHASES = np.arange(1, 12, 0.2)  # radians of the longest dead time; a logarithmic grid would step over its turns
AS_NEAR = 1.5  # times the least distance
LEAST_WIDTH = 0.1  # of an ellipse in the complex plane, over its length, so that it cannot slip between two frequencies


@dataclass(frozen=True)
class Failure:
    """The nearest plant on which a loop is unstable, in normalised units."""

    distance: float  # in standard errors; 0 for a variant, which the log itself shows
    doubt: Doubt  # that makes up most of it
    frequency: float  # of the pole that becomes unstable
    channel: int  # the input whose response it changes most
    band: tuple[float, float]  # of the frequencies at which the loop fails about as near

    @property
    def in_the_set(self) -> bool:
        return self.distance < RADIUS


class FailureSearch:
    """For a loop that is stable on the fitted plant. It can search any set of plants about that one."""

    def __init__(self, loop: Loop) -> None:
        model, logged = loop.model, loop.model.logged_controller
        self.loop = loop
        self._logged = Loop(model, logged.system, period=1.0) if logged and logged.reliable else None
        self._omega = _frequencies(loop)
        self._gains = _noise_gains(loop, self._omega)
        references = [self._logged] if self._logged else _references(model)
        self._beyond_references = [
            self._gains if each is None else self._gains - _noise_gains(each, self._omega) for each in references
        ]

    def nearest(self, plants: PlantSet | None = None) -> Failure:
        """By default in the model's own set."""
        plants = plants or self.loop.model.plants
        found = [self.in_the_logs_band(plants), self.beyond_nyquist, *self._slower_than_the_log(plants)]
        return min(found, key=lambda failure: failure.distance)

    def in_the_logs_band(self, plants: PlantSet) -> Failure:
        """Among the plants that differ at the frequencies which the log covers."""
        return next(self._among_the_variants(plants), None) or self._in_the_ellipsoid(plants)

    def _in_the_ellipsoid(self, plants: PlantSet) -> Failure:
        omega, added = self._omega, plants.effects(self._omega, self._gains)
        found = [(W, _least_weights(plants.effects(omega, W))) for W in self._beyond_references]
        W, weights = sorted(found, key=lambda each: each[1].distances.min())[len(found) // 2]
        others = [added + plants.pole_shifts(omega), *([added] if plants.stable else [])]
        distances = weights.distances
        at = int(distances.argmin())
        distance = max(distances[at], *(_least_weights(effects).distances.min() for effects in others))
        shares = {
            doubt: (weights.theta[at, np.equal(plants.doubts, doubt)] ** 2).sum()
            for doubt in dict.fromkeys(plants.doubts)
        }
        each_input = W[at] * np.eye(W.shape[1])[:, :, None]
        by_input = np.linalg.norm(plants.effects(np.full(len(each_input), omega[at]), each_input), axis=1)
        near = omega[distances <= AS_NEAR * distances[at]]
        doubt = max(shares, key=lambda doubt: shares[doubt])
        return Failure(float(distance), doubt, float(omega[at]), int(by_input.argmax()), (near[0], near[-1]))

    @cached_property
    def beyond_nyquist(self) -> Failure:
        """The complementary sensitivity counts by its spectral radius, which no unit affects."""
        omega = UNSEEN_BAND[self.loop.nyquist >= UNSEEN_BAND]
        T = np.eye(self.loop.plant.inputs) - self.loop.sensitivity(omega)
        gains = abs(np.linalg.eigvals(T)).max(axis=1)
        if self._logged is not None:
            seen = omega <= np.pi
            difference = (T - np.eye(T.shape[1]) + self._logged.sensitivity(omega))[seen]
            gains[seen] = np.minimum(gains[seen], abs(np.linalg.eigvals(difference)).max(axis=1))
        distance = RADIUS / max(UNSEEN_CHANGE * gains.max(initial=0), 1e-300)
        return Failure(distance, Doubt.BEYOND_NYQUIST, UNSEEN_BAND[0], 0, (UNSEEN_BAND[0], np.pi))

    def _slower_than_the_log(self, plants: PlantSet) -> Iterator[Failure]:
        """A mode that does not settle within the log may be several, which differ from it by about the log's own rate.

        The loop's slowest pole is then as uncertain as that.
        """
        model = self.loop.model
        unresolved, decay = SETTLES / model.diagnosis.samples, -self.loop.poles.real.max()
        if abs(np.linalg.eigvals(model.delay_free.A)).min() < unresolved and not (
            plants.stable or model.diagnosis.exact
        ):
            yield Failure(RADIUS * decay / unresolved, Doubt.SHORT_LOG, 0.0, 0, (0.0, model.slowest_rate))

    def _among_the_variants(self, plants: PlantSet) -> Iterator[Failure]:
        """One that the controller in the log would not have stabilised cannot have made the log."""
        model = self.loop.model
        exact_delays = [Variant(Doubt.DEAD_TIME, model.with_fine_delays)] if model.delays.any() else []
        for doubt, plant in [*exact_delays, *plants.variants]:
            poles = np.atleast_2d(self.loop.poles_on(plant))
            fails = poles.real.max(axis=1) >= 0
            if fails.any() and self._logged is not None and doubt != Doubt.DEAD_TIME:
                fails &= np.atleast_2d(self._logged.poles_on(plant)).real.max(axis=1) < 0
            if fails.any():
                frequency = max(abs(poles[fails].flat[poles[fails].real.argmax()]), model.slowest_rate)
                yield Failure(0.0, doubt, frequency, self._in_the_ellipsoid(plants).channel, (frequency, frequency))


class _Weights(NamedTuple):
    distances: np.ndarray  # at each frequency
    theta: np.ndarray  # (frequency, axis)


def _least_weights(effects: np.ndarray) -> _Weights:
    """The least real θ with effects θ = 1, at each frequency."""
    rows = np.stack([effects.real, effects.imag], axis=1)
    gram = rows @ rows.mT
    gram += (LEAST_WIDTH**2 * np.einsum("fii->f", gram) + 1e-100)[:, None, None] * np.eye(2)
    multipliers = np.linalg.inv(gram)[:, :1]
    return _Weights(np.sqrt(multipliers[:, 0, 0]), (multipliers @ rows)[:, 0])


def _frequencies(loop: Loop) -> np.ndarray:
    model = loop.model
    lowest = max(min(model.slowest_rate / BELOW_THE_LOG, abs(loop.poles).min() / 3), 1e-9 * model.slowest_rate)
    omega = [np.geomspace(lowest, np.pi, int(PER_DECADE * np.log10(np.pi / lowest)))]
    of_plant = np.linalg.eigvals(model.delay_free.A)
    omega += [resonant_frequencies(poles) for poles in (loop.poles, of_plant)]
    omega += [DELAY_PHASES / model.longest_delay] if model.delays.any() else []
    grid = np.unique(np.clip(np.hstack(omega), lowest, np.pi))
    # On an undamped pole, N is zero and ΔG is infinite, and their product is lost to rounding.
    return grid[abs(1j * grid[:, None] - of_plant).min(axis=1) > lowest / 2]


def _noise_gains(loop: Loop, omega: np.ndarray) -> np.ndarray:
    """N as the continuous-time plant meets it: for a digital loop, behind the hold and up to its Nyquist frequency."""
    gains = loop.sensitivity(omega) @ loop.controller.response(loop.points(omega))
    if loop.period is None:
        return gains
    hold = np.sinc(omega * loop.period / (2 * np.pi)) * np.exp(-0.5j * omega * loop.period)
    return gains * (hold * (omega <= loop.nyquist))[:, None, None]


@lru_cache(maxsize=1)  # the remedies and the gentler designs search about one model many times
def _references(model: PlantModel) -> list[Loop | None]:
    return [_least_controller(model, VISIBLE_GROWTH * REFERENCE_RATIO**power) for power in (-1, 0, 1)]


def _least_controller(model: PlantModel, share: float) -> Loop | None:
    """The LQG controller that is just strong enough to move slow modes with this share of the response, or None."""
    sizes = model.output_sizes
    A, B, C, D = plant = model.nominal.rescaled(1.0, np.ones(model.nominal.inputs), 1 / sizes)
    rate = HORIZON * model.slowest_rate + 2 * max(model.growth, 0)
    peaks = np.append(0, abs(np.linalg.eigvals(model.delay_free.A).imag))
    weight = 1 / (share * largest_singular_values(plant.response(rate + 1j * peaks)).max() + 1e-100)
    try:
        K = quadratic_gain(System(A, B, weight * C, 0 * D))
        L = quadratic_gain(System(A, weight * B, C, 0 * D).transposed()).T
    except np.linalg.LinAlgError:
        return None
    return Loop(model, System(A - B @ K - L @ C + L @ D @ K, L / sizes, -K, 0 * D.T))
