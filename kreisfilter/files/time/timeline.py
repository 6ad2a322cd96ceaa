"""The chosen signals of a file, each with the times of its own readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.resampling.multirate import Readings
from kreisfilter.errors import DataError
from kreisfilter.files.signals import Signal
from kreisfilter.files.time import dates, stamps
from kreisfilter.files.time.time_signal import seconds
from kreisfilter.files.time.window import Window

FULL = 0.8  # of the rows: what an output must fill for a row to count as a step


@dataclass(frozen=True)
class Samples:
    """A signal's values, without its empty cells."""

    signal: Signal
    is_output: bool
    name: str
    rows: np.ndarray  # of the time, one for each value
    values: np.ndarray
    lapses: np.ndarray  # the rows in which it is marked as bad

    @classmethod
    def of(cls, signal: Signal, name: str, is_output: bool) -> Samples:
        values = signal.values()
        rows = np.arange(len(values)) if signal.rows is None else signal.rows
        read = ~np.isnan(values)
        if not read.any():
            raise DataError(f"There is no number in {signal.title}. Choose another signal.")
        lapses = rows[:0] if signal.rows is None else rows[~read]  # in a wide table an empty cell says nothing
        return cls(signal, is_output, name, rows, values, lapses).part(read)

    def part(self, chosen: np.ndarray | slice) -> Samples:
        if isinstance(chosen, np.ndarray) and chosen.all():  # a long log's copies take as long as its parsing
            return self
        return replace(self, rows=self.rows[chosen], values=self.values[chosen])

    def own(self, times: np.ndarray) -> np.ndarray:
        """Of the times of all rows, those of its values."""
        in_every_row = len(self.rows) == len(times) and self.rows[0] == 0
        return times if in_every_row else times[self.rows]


def at_steps(chosen: Sequence[Samples], step: float, window: Window) -> tuple[list[Readings], list[str]]:
    """One row is one step."""
    count = len(chosen[0].signal)
    own_rows = np.unique(np.hstack([each.rows for each in chosen])) if chosen[0].signal.among_other_lines else ()
    if 0 < len(own_rows) < count:
        chosen, count = [replace(each, rows=np.searchsorted(own_rows, each.rows)) for each in chosen], len(own_rows)
    fullest = max((each for each in chosen if each.is_output), key=lambda each: len(each.rows))
    for each in chosen:
        apart = np.isin(each.rows, fullest.rows, invert=True, kind="table").mean() > 0.5
        if apart or each.signal.rows is not None or len(fullest.rows) < min(FULL * count, count - 1):
            raise DataError(
                f"The rows do not each hold a sample of {each.signal.title}, so they are not one step apart. "
                "Pass time= instead of dt=."
            )
    times = step * np.arange(count)
    start, stop, notes = window.seconds(0.0, times[-1], None)
    return [_readings(_within(each, times, start, stop), times, notes) for each in chosen], notes


def at_times(
    chosen: Sequence[Samples], clocks: Sequence[Signal], unit: str | None, date_order: str | None, window: Window
) -> tuple[list[Readings], list[str]]:
    """Each signal has the time of its clock, and several may share one."""
    groups: dict[Signal, list[Samples]] = {clock: [] for clock in clocks}
    for each, clock in zip(chosen, clocks, strict=True):
        groups[clock].append(each)
    times = {
        clock: seconds(clock, unit, _pace(group)) + _head_start(clocks[0], clock, date_order)
        for clock, group in groups.items()
    }
    first, last = min(map(np.nanmin, times.values())), max(map(np.nanmax, times.values()))
    origin = first if clocks[0].is_clock() else 0.0  # dates count from the earliest, which need not come first

    def place(moment: str) -> float:
        return dates.seconds_between(clocks[0].first_moment(), moment, date_order) - origin

    start, stop, notes = window.seconds(first - origin, last - origin, place if clocks[0].is_clock() else None)
    readings = {}
    for clock, group in groups.items():
        stamped = times[clock] - origin
        group = [_ordered(_within(each, stamped, start, stop), clock, stamped) for each in group]
        if any(np.isnan(each.own(stamped)).any() for each in groups[clock]):
            notes.append(
                f"Left out the rows that have no time, the first on {clock.place(np.isnan(stamped).argmax())}."
            )
        stamped = _mended(clock, stamped, group, notes)
        readings.update({each.signal: _readings(each, stamped, notes) for each in group})
    return [readings[each.signal] for each in chosen], notes


def _pace(group: Sequence[Samples]) -> np.ndarray:
    """The rows of the signal that sets the step. Those of different topics can be any distance apart."""
    return max(group, key=lambda each: (each.is_output, len(each.rows))).rows


def _head_start(first: Signal, clock: Signal, date_order: str | None) -> float:
    """The seconds from one clock's zero to another's. Numbers share theirs, and dates count from their first."""
    if first.is_clock() != clock.is_clock():
        raise DataError(
            f"The times {first.title} and {clock.title} are of different kinds, so nothing shows how they line up. "
            "Choose signals that were logged together."
        )
    if clock is first or not clock.is_clock():
        return 0.0
    return dates.seconds_between(first.first_moment(), clock.first_moment(), date_order)


def _within(samples: Samples, times: np.ndarray, start: float, stop: float) -> Samples:
    """An input keeps its last value before the window, which is still in force there."""
    own = samples.own(times)
    inside = (start <= own) & (own <= stop)
    earlier = np.flatnonzero(own < start)
    if not samples.is_output and len(earlier):
        inside[earlier[own[earlier] == own[earlier].max()]] = True
    if not inside.any():
        raise DataError(f"There is no reading of {samples.signal.title} in the window. Change start= or stop=.")
    return samples.part(inside)


def _ordered(samples: Samples, clock: Signal, times: np.ndarray) -> Samples:
    return samples.part(stamps.in_order(clock, samples.rows, samples.own(times)))


def _mended(clock: Signal, times: np.ndarray, group: Sequence[Samples], notes: list[str]) -> np.ndarray:
    """New times where the stamps cannot tell the readings apart."""
    times = times.copy()
    coarse = [each for each in group if each.is_output and stamps.is_too_coarse(each.own(times), each.values)]
    if coarse and coarse[0].signal.rows is not None:
        raise stamps.too_coarse(clock, coarse[0].rows, times[coarse[0].rows])
    if coarse:
        rows = _pace(group)
        steady = stamps.evenly_spread(clock, rows, times[rows])
        notes.append(f"Spaced the rows evenly, {steady[1] - steady[0]:.4g} s apart, since many share a time stamp.")
        by_row = np.argsort(rows)
        inside = slice(rows.min(), rows.max() + 1)
        times[inside] = np.interp(np.arange(len(times))[inside], rows[by_row], steady[by_row])
    elif all(each.rows[:3].tolist() == [0, 1, 2] for each in group) and times[0] == times[1] < times[2]:
        # A script that logs the state before it applies the first input stamps both rows with the start.
        times[0] -= times[2] - times[1]
    return times


def _readings(samples: Samples, times: np.ndarray, notes: list[str]) -> Readings:
    """Of the values that share a stamp, the last stands."""
    own = samples.own(times)
    is_last = np.append(own[1:] > own[:-1], True)
    if not is_last.all():
        notes.append(
            f"Dropped {np.count_nonzero(~is_last)} reading(s) with the same time stamp as the next, "
            f"the first at t = {own[is_last.argmin()]:.12g}."
        )
    if len(samples.lapses):
        notes.append(f"Set aside {len(samples.lapses)} reading(s) of {samples.name!r} that the file marks as bad.")
    last = samples.part(is_last)
    return Readings(samples.name, last.own(times), last.values, np.sort(times[samples.lapses]))
