"""Search the set of plants for the nearest one on which a loop is unstable.

On the way from the fitted plant to an unstable loop, a pole crosses the imaginary axis at some jω. With N = (I − K G)⁻¹
K, a change ΔG of the plant does that where det(I − N ΔG) = 0, which to first order is tr(N ΔG) = 1. Along the axes of
the set, these are two linear conditions on the weights θ, so the least |θ| has a closed form at each frequency.

The axes give ΔG only to first order, and an uncertain pole near jω makes it huge, although a loop with gain there would
hardly notice. So the plants go on from the fit in the way that a reference controller K₀ keeps stable (the dual Youla
parameter), which puts N − N₀ in the place of N. That also leaves out growing modes that a zero hides completely: those
fit any log, and no controller moves them.

A controller that was running in the log is the right reference, since the true plant is stable under it. Without one,
the reference is K₀ = −w² Gᴴ at each frequency, as in the chordal distance between two responses. It is not causal, but
it is as far from failure as a controller can be. A causal one would hide each weakness that it shares with the loop.

If all the plants are stable, K₀ = 0 holds them too. A failure is then as far away as the further reference puts it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.model.plant_set import RADIUS, SETTLES, Doubt, PlantSet, Variant, is_brief
from kreisfilter.numerics.linalg.matrices import largest_singular_values, singular_vectors
from kreisfilter.numerics.lti.loops import PER_DECADE, UNSEEN_BAND, resonant_frequencies

# The one assumption about hidden modes. A mode that may be growing counts if, over the length of the log, it shows at
# least this share of the plant's largest response. The reference has a loop gain of 1 at such a response.
VISIBLE_GROWTH = 1 / 8
HORIZON = 2.0  # in units of 1/N: responses are weighed by a window that decays this fast
UNSEEN_CHANGE = 2.0  # of the plant's response: from near the log's Nyquist frequency on, the set holds any such change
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
        model, logged = loop.model, loop.model.reliable_controller
        self.loop = loop
        self._logged = Loop(model, logged.system, period=1.0) if logged else None
        self._omega = _frequencies(loop)
        reference = self._logged.gains_on_the_plant(self._omega) if self._logged else _chordal_gains(model, self._omega)
        self._gains = loop.gains_on_the_plant(self._omega)
        self._beyond_reference = self._gains - reference

    def nearest(self, plants: PlantSet | None = None, order_known: bool = False) -> Failure:
        """By default in the model's own set. `order_known` supposes that the user had given the model's order."""
        plants, diagnosis = plants or self.loop.model.plants, self.loop.model.diagnosis
        found = [self.in_the_logs_band(plants), self.beyond_nyquist]
        if not (order_known or diagnosis.order_known or diagnosis.exact or plants.stable):
            found += self._slower_than_the_log()
        return min(found, key=lambda failure: failure.distance)

    def in_the_logs_band(self, plants: PlantSet) -> Failure:
        """Among the plants that differ at the frequencies which the log covers."""
        nearest = self._in_the_ellipsoid(plants)
        for doubt, frequency in self._failing_variants(plants):
            return Failure(0.0, doubt, frequency, nearest.channel, (frequency, frequency))
        return nearest

    def _in_the_ellipsoid(self, plants: PlantSet) -> Failure:
        omega, ways = self._omega, [self._beyond_reference, self._gains] if plants.stable else [self._beyond_reference]
        found = [(gains, *_least_weights(plants.effects(omega, gains))) for gains in ways]
        gains, distances, weights = max(found, key=lambda each: each[1].min())
        at = int(distances.argmin())
        shares = {
            doubt: (weights[at, np.equal(plants.doubts, doubt)] ** 2).sum() for doubt in dict.fromkeys(plants.doubts)
        }
        each_input = gains[at] * np.eye(gains.shape[1])[:, :, None]
        by_input = np.linalg.norm(plants.effects(np.full(len(each_input), omega[at]), each_input), axis=1)
        near = omega[distances <= AS_NEAR * distances[at]]
        doubt = max(shares, key=lambda doubt: shares[doubt])
        return Failure(float(distances[at]), doubt, float(omega[at]), int(by_input.argmax()), (near[0], near[-1]))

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

    def _slower_than_the_log(self) -> Iterator[Failure]:
        """In a brief log, each mode may be several that differ by about the log's own rate.

        The loop's slowest pole is then as uncertain as that.
        """
        model = self.loop.model
        if is_brief(model.delay_free, model.slowest_rate):
            decay, unresolved = -self.loop.poles.real.max(), SETTLES / model.diagnosis.samples
            yield Failure(RADIUS * decay / unresolved, Doubt.SHORT_LOG, 0.0, 0, (0.0, model.slowest_rate))

    def _failing_variants(self, plants: PlantSet) -> Iterator[tuple[Doubt, float]]:
        """With the frequency of the unstable pole. One that the logged controller fails on did not make the log."""
        model = self.loop.model
        exact_delays = [Variant(Doubt.DEAD_TIME, model.with_fine_delays)] if model.delays.any() else []
        for doubt, plant in [*exact_delays, *plants.variants]:
            poles = np.atleast_2d(self.loop.poles_on(plant))
            fails = poles.real.max(axis=1) >= 0
            if fails.any() and self._logged is not None and doubt != Doubt.DEAD_TIME:
                fails &= self._logged.poles_on(plant).real.max(axis=-1) < 0
            if fails.any():
                yield doubt, max(abs(poles[fails].flat[poles[fails].real.argmax()]), model.slowest_rate)


def _least_weights(effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least real θ with effects θ = 1: its length at each frequency, and θ itself as (frequency, axis)."""
    rows = np.stack([effects.real, effects.imag], axis=1)
    gram = rows @ rows.mT
    gram += (LEAST_WIDTH**2 * np.einsum("fii->f", gram) + 1e-100)[:, None, None] * np.eye(2)
    multipliers = np.linalg.inv(gram)[:, :1]
    return np.sqrt(multipliers[:, 0, 0]), (multipliers @ rows)[:, 0]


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


def _chordal_gains(model: PlantModel, omega: np.ndarray) -> np.ndarray:
    """N₀ for K₀ = −w² Gᴴ, with each output at its size in the log. 1/w is the least response that counts as visible."""
    plant = model.nominal.rescaled(1.0, np.ones(model.nominal.inputs), 1 / model.output_sizes)
    rate = HORIZON * model.slowest_rate + 2 * max(model.growth, 0)
    peaks = np.append(0, abs(np.linalg.eigvals(model.delay_free.A).imag))
    visible = VISIBLE_GROWTH * largest_singular_values(plant.response(rate + 1j * peaks)).max()
    U, sizes, Vh = singular_vectors(plant.response(1j * omega))
    gains = sizes / (sizes**2 + visible**2 + 1e-200)
    return -(Vh.conj().mT * gains[:, None]) @ U.conj().mT / model.output_sizes
