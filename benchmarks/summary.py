"""The measures over a group of results, and the groups that the tables and the plots share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import nan
from statistics import median
from typing import Any, Self

from benchmarks.runner import Result
from benchmarks.settings import NOMINAL, ORDER

NEAR_OPTIMAL = 1.25  # times the least cost
SWEEP_LABELS = {
    "noise": "Sensor noise",
    "rate": "Sample rate, times nominal",
    "duration": "Duration, times nominal",
    "signal": "Input signal",
    ORDER: "Order of a random plant",
}


@dataclass(frozen=True)
class Summary:
    """Shares are per cent of all runs. Cost and margin are medians over the stable loops. nan: nothing to measure."""

    runs: int
    stable: float
    near_optimal: float
    cost_ratio: float
    margin: float
    controller_order: float
    trusted: int | None  # None for a method that gives no verdict
    false_trust: int  # trusted, and unstable
    seconds: float
    megabytes: float

    @classmethod
    def of(cls, results: Sequence[Result]) -> Self:
        stable = [result for result in results if result.stable]
        verdicts = [result.trusted for result in results if result.trusted is not None]
        share = 100 / len(results) if results else nan
        return cls(
            runs=len(results),
            stable=share * len(stable),
            near_optimal=share * sum(result.cost_ratio <= NEAR_OPTIMAL for result in stable),
            cost_ratio=_median(result.cost_ratio for result in stable),
            margin=_median(result.margin for result in stable),
            controller_order=_median(result.controller_order for result in results),
            trusted=sum(verdicts) if verdicts else None,
            false_trust=sum(bool(result.trusted) and not result.stable for result in results),
            seconds=_median(result.seconds for result in results),
            megabytes=_median(result.megabytes for result in results),
        )


def _median(values: Iterable[float | None]) -> float:
    return median([value for value in values if value is not None] or [nan])


def select(results: Iterable[Result], **fields: Any) -> list[Result]:
    return [result for result in results if all(getattr(result, name) == value for name, value in fields.items())]


def distinct(results: Iterable[Result], field: str) -> list[Any]:
    """The field's values in the order that they first appear."""
    return list(dict.fromkeys(getattr(result, field) for result in results))


def sweeps(results: Sequence[Result]) -> dict[str, dict[Any, list[Result]]]:
    """For each sweep that was run, the results at each of its values, the nominal one included."""
    groups = {}
    for sweep in SWEEP_LABELS:
        if members := select(results, sweep=sweep):
            members += [] if sweep == ORDER else select(results, sweep=NOMINAL)
            groups[sweep] = {value: select(members, **{sweep: value}) for value in sorted(distinct(members, sweep))}
    return groups


def plant_cost(results: Sequence[Result], plant: str, contender: str) -> float:
    """The median cost ratio in the nominal condition, an unstable loop counting as inf; nan if it was not run."""
    return _median(result.cost_ratio for result in select(results, sweep=NOMINAL, plant=plant, contender=contender))
