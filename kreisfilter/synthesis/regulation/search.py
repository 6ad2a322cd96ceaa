"""From many rough controllers to the best one: choose among the starts, and tune the most promising."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import Generic

import numpy as np

from kreisfilter.synthesis.regulation.aim import Aim
from kreisfilter.synthesis.regulation.measures import Measures
from kreisfilter.synthesis.regulation.sweep import Sweep
from kreisfilter.synthesis.regulation.tuning import Kind, tune

# The powers of its excess over the limits by which a start's cost is multiplied. Tuning mends a little excess, so a
# bold start tends to end best; a careful one is sure to end within the limits.
POWERS = (3.0, 8.0, 30.0)
TOO_SLOW = 4.0  # a start's error over what tuning makes of it


class Search(Generic[Kind]):
    """Over the plants of one sweep, for this aim with any limits. Every start stabilises the fitted plant."""

    def __init__(self, sweep: Sweep, aim: Aim, starts: Sequence[Kind]) -> None:
        self.sweep = sweep
        self._starts = starts
        self._holds_all = cache(lambda index: sweep.holds_all(starts[index].system()))
        self._measures = measures = Measures(sweep, aim)
        self._response = response = cache(lambda index: starts[index].system().swept(sweep.points))
        self._fitted_peaks = cache(lambda index: measures.gains(response(index), slice(1)).max(axis=(1, 2)))
        self._peaks = cache(lambda index: measures.gains(response(index)).max(axis=(1, 2)))

    @cached_property
    def _errors(self) -> np.ndarray:
        return np.array([self._measures.error(self._response(index)) for index in range(len(self._starts))])

    @property
    def has_a_start(self) -> bool:
        """Whether one of them stabilises all the plants. The last are the gentlest."""
        return any(map(self._holds_all, reversed(range(len(self._starts)))))

    def best(self, aim: Aim, lowered: int | None = None, known: Kind | None = None) -> tuple[Kind | None, float]:
        """The controller with the least error within the limits, and that error; or None and inf.

        With `lowered`, that kind of peak stands in place of the error. `known` is a further start.
        """
        measures = Measures(self.sweep, aim)
        results = [(None, np.inf) if known is None else tune(measures, known, lowered)]
        tried = set()
        for power in POWERS:
            index = self._most_promising(measures, power, lowered, range(len(self._starts)))
            if index is None or index in tried:
                continue
            tried.add(index)
            found, cost = tune(measures, self._starts[index].expanded(), lowered)
            results.append((found, cost))
            if found is not None and lowered is None and not found.moves_poles:  # the problem is nearly convex
                results += self._from_faster_starts(measures, index, cost)
                break
        return min(results, key=lambda result: result[1])

    def _from_faster_starts(self, measures: Measures, index: int, error: float) -> Iterator[tuple[Kind | None, float]]:
        """A start that tuning has bettered many times over was too slow: its filters miss the loop's band."""
        errors = self._errors
        while errors[index] > TOO_SLOW * error:
            faster = self._most_promising(measures, POWERS[-1], None, np.flatnonzero(errors < errors[index] / TOO_SLOW))
            if faster is None:
                return
            found, cost = tune(measures, self._starts[faster].expanded())
            yield found, cost
            if cost > error:
                return
            index, error = faster, cost

    def _most_promising(
        self, measures: Measures, power: float, lowered: int | None, among: Iterable[int]
    ) -> int | None:
        """The fitted plant alone gives a lower bound on a start's cost, so few need the other plants."""

        def cost(index: int, peaks: np.ndarray) -> float:
            excess = np.where(np.arange(len(peaks)) == lowered, 1, peaks / measures.aim.limits).max()
            return np.log(self._errors[index] if lowered is None else peaks[lowered]) + power * np.log(max(excess, 1))

        best, least = None, np.inf
        for bound, index in sorted((cost(index, self._fitted_peaks(index)), int(index)) for index in among):
            if bound >= least:
                break
            if self._holds_all(index) and (full := cost(index, self._peaks(index))) < least:
                best, least = index, full
        return best
