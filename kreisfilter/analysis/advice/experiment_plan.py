"""Where a loop's verdict is unsure of the plant, and how much more a log would have to show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.analysis.nearest_failure import FailureSearch
from kreisfilter.model.plant_set import Doubt

MORE_ENERGY = 2.0 ** np.arange(9)  # times that of the log's inputs, tried until the loop would hold
# More data shrink these, or decide between the structures. A curve, or a plant that changes, stays as it is.
SHRINKING = Doubt.NOISE, Doubt.FAST_MODE, Doubt.SLOW_MODE, Doubt.MISFIT, Doubt.START
SAFETY = 3.0  # times the energy that would just do, since the next estimate will differ
MOST_LONGER = 20.0  # times the log: a longer experiment is not practical
TIME_CONSTANTS = 10.0  # of the loop's slowest pole, in an experiment
SHORTEST_HOLD = 2  # samples, so that a fit can tell the steps from feedback of the noise


@dataclass(frozen=True)
class Plan:
    """In normalised units."""

    channel: int  # the input whose response is most in doubt
    doubtful: tuple[float, float]  # between these frequencies
    band: tuple[float, float]  # and those that the loop depends on at all
    too_slow: bool  # the log was sampled too slowly for the loop
    wanted: float  # the duration that the log's own amplitudes call for; inf if none would do
    shortest: float  # and the least that any amplitude allows
    longest: float  # that is practical
    promising: bool  # an experiment of that length, at the log's amplitudes, should settle the verdict

    def duration(self, larger: float = 1.0) -> float:
        """With inputs this many times as large as the log's."""
        return float(np.clip(self.wanted / larger**2, self.shortest, max(self.longest, self.shortest)))


def plan_for(search: FailureSearch) -> Plan:
    """The set of plants shrinks with the root of the inputs' energy."""
    loop, model, failure = search.loop, search.loop.model, search.nearest()
    highest, samples = min(np.pi / SHORTEST_HOLD, loop.nyquist), model.diagnosis.samples
    rates = np.clip(abs(loop.poles), model.slowest_rate / 2, highest)
    lowest = min(rates.min(), max(failure.band[0], model.slowest_rate)) / 2
    low, high = np.clip(failure.band, 2 * lowest, highest)
    decided = model.plants.without(Doubt.STRUCTURE, Doubt.DRIFT)
    shrunk = ((more, decided.scaled(more**-0.5, *SHRINKING)) for more in MORE_ENERGY)
    enough = (more for more, plants in shrunk if not search.in_the_logs_band(plants).in_the_set)
    more = next(enough, np.inf)
    return Plan(
        channel=failure.channel,
        doubtful=(float(0.7 * low), float(1.4 * high)),
        band=(float(lowest), float(min(10 * rates.max(), highest))),
        too_slow=search.beyond_nyquist.in_the_set,
        wanted=SAFETY * samples * more,
        shortest=max(samples, TIME_CONSTANTS / rates.min()),
        longest=MOST_LONGER * samples,
        # Of what is slower than this log, a longer one shows far more than in proportion to its energy.
        promising=more <= MOST_LONGER or (failure.frequency <= model.slowest_rate and failure.doubt != Doubt.CHANGE),
    )
