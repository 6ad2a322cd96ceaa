"""Signals that were logged at different times, brought to the times of the fastest output.

No reading is made up in silence: each change gets a note, an output's guesses are marked as missing, and rows in which
some signal has a gap are left out, which leaves a hole that splits the log.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.resampling.holes import longest_step
from kreisfilter.errors import DataError

SAME_INSTANT = 0.1  # of a step: a loop stamps its command this soon after the reading that it answers
FREE_TICK = 0.75  # steps from the fastest output's readings on both sides, where one of its own must be absent
PERIODIC_READINGS = 20  # with fewer, a schedule of steps would pass for a logger's clock
PERIODIC_SHARE = 0.8  # of the steps are near the median. Of a PRBS that is logged when it changes, only half are


@dataclass(frozen=True)
class Readings:
    """One signal at its own times, which increase."""

    name: str
    t: np.ndarray
    values: np.ndarray
    lapses: np.ndarray  # the times at which the logger marked it as bad


@dataclass(frozen=True)
class Rows:
    """Signals at common times, as an `Experiment` takes them."""

    t: np.ndarray
    u: np.ndarray
    y: np.ndarray
    missing: np.ndarray  # for each value of y, whether it lies between readings
    notes: list[str]


@dataclass(frozen=True)
class _Spans:
    """The stretches of time in which a signal is known."""

    name: str
    starts: np.ndarray
    ends: np.ndarray

    def cover(self, t: np.ndarray) -> np.ndarray:
        latest = np.searchsorted(self.starts, t, side="right") - 1
        return (latest >= 0) & (t <= self.ends[latest])


def common_rows(inputs: Sequence[Readings], outputs: Sequence[Readings], held: bool) -> Rows:
    """Outputs are joined by lines. Inputs keep their last value if they are `held`, and are joined too if not."""
    fastest = max(outputs, key=lambda output: len(output.t))
    inputs = [_from(signal, min(output.t[0] for output in outputs)) for signal in inputs]
    if all(np.array_equal(signal.t, fastest.t) for signal in (*inputs, *outputs)):
        u, y = (np.column_stack([signal.values for signal in group]) for group in (inputs, outputs))
        return Rows(fastest.t, u, y, np.zeros(y.shape, bool), [])
    for output in outputs:
        if len(output.t) < 2:
            raise DataError(f"The output {output.name!r} has only one reading. Choose another, or a longer stretch.")
    step = float(np.quantile(np.diff(fastest.t), 0.5, method="lower"))
    t = _with_free_ticks(fastest.t, step, [*inputs, *outputs])
    longest = longest_step(t)
    inputs = [_snapped(signal, t, step) for signal in inputs]
    spans = [_held_spans(signal, longest) if held else _sampled_spans(signal, longest) for signal in inputs]
    spans += [_sampled_spans(signal, longest) for signal in outputs]
    t, cuts = _where_all_are_known(t, spans)
    ends = np.where(np.diff(t, append=np.inf) <= longest, np.roll(t, -1), t + step)
    u = np.column_stack([_held(signal, t, ends) if held else _joined(signal, t) for signal in inputs])
    y = np.column_stack([_joined(signal, t) for signal in outputs])
    missing = np.column_stack([_between_readings(signal, t, step) for signal in outputs])
    notes = [
        *_fills(inputs, t, "Held the input" if held else "Interpolated the input"),
        *_fills(outputs, t, "Interpolated the output"),
        *cuts,
    ]
    return Rows(t, u, y, missing, notes)


def _from(signal: Readings, start: float) -> Readings:
    """Without the readings that a later one has replaced by this time."""
    first = max(int(np.searchsorted(signal.t, start, side="right")) - 1, 0)
    return replace(signal, t=signal.t[first:], values=signal.values[first:])


def _nearest(times: np.ndarray, t: np.ndarray) -> np.ndarray:
    """For each of `t`, the index of the nearest of `times`."""
    return np.searchsorted(times[:-1] + np.diff(times) / 2, t)


def _with_free_ticks(t: np.ndarray, step: float, signals: Sequence[Readings]) -> np.ndarray:
    """These times and, for each tick that they skip, the closest time of another signal: a row with an empty cell."""
    others = np.unique(np.concatenate([signal.t for signal in signals]))
    free = others[(t[0] < others) & (others < t[-1]) & (abs(others - t[_nearest(t, others)]) > FREE_TICK * step)]
    before = np.searchsorted(t, free) - 1
    ticks = (free - t[before]) / step  # since the reading before
    by_closeness = np.argsort(abs(ticks - np.rint(ticks)), kind="stable")
    _, closest = np.unique(np.column_stack([before, np.rint(ticks)])[by_closeness], axis=0, return_index=True)
    return np.union1d(t, free[by_closeness[closest]])


def _snapped(signal: Readings, t: np.ndarray, step: float) -> Readings:
    """The signal with each reading that nearly coincides with a row moved onto that row."""
    nearest = _nearest(signal.t, t)
    mutual = _nearest(t, signal.t[nearest]) == np.arange(len(t))
    close = mutual & (abs(signal.t[nearest] - t) <= SAME_INSTANT * step)
    times = signal.t.copy()
    times[nearest[close]] = t[close]
    return replace(signal, t=times)


def _sampled_spans(signal: Readings, longest: float) -> _Spans:
    """Between the holes in its own times. A pause within `longest` is too short to split the rows."""
    if len(signal.t) > 1:
        longest = max(longest, longest_step(signal.t))
    is_last = np.diff(signal.t, append=np.inf) > longest
    return _Spans(signal.name, signal.t[np.roll(is_last, 1)], signal.t[is_last])


def _held_spans(signal: Readings, longest: float) -> _Spans:
    """When a held input is known: until it is marked as bad if it is logged on change, and else between its holes."""
    steps = np.diff(signal.t)
    usual = np.median(steps) if len(signal.t) >= PERIODIC_READINGS else None
    if usual and (abs(steps - usual) < usual / 2).mean() >= PERIODIC_SHARE:
        spans = _sampled_spans(signal, longest)
        return replace(spans, ends=spans.ends + usual * (1 - SAME_INSTANT))
    next_lapse = np.append(signal.lapses, np.inf)[np.searchsorted(signal.lapses, signal.t, side="right")]
    is_last = np.append(next_lapse[:-1] + longest < signal.t[1:], True)
    return _Spans(signal.name, signal.t[np.roll(is_last, 1)], np.nextafter(next_lapse[is_last], -np.inf))


def _where_all_are_known(t: np.ndarray, spans: Sequence[_Spans]) -> tuple[np.ndarray, list[str]]:
    kept = t[np.all([each.cover(t) for each in spans], axis=0)]
    first = max(spans, key=lambda each: each.starts[0])
    last = min(spans, key=lambda each: each.ends[-1])
    if len(kept) < 2:
        raise DataError(
            f"The signals were not logged at the same time: {first.name!r} starts at t = {first.starts[0]:.12g}, and "
            f"{last.name!r} ends at t = {min(last.ends[-1], t[-1]):.12g}, or their gaps leave nothing. "
            "Choose signals that were logged together."
        )
    notes = []
    if kept[0] > t[0]:
        notes.append(f"Left out the first {kept[0] - t[0]:.4g} s, before {first.name!r} has a value.")
    for each in spans:
        gaps = np.flatnonzero((each.starts[1:] > kept[0]) & (each.ends[:-1] < kept[-1]))
        if len(gaps):
            count = "a gap" if len(gaps) == 1 else f"{len(gaps)} gaps, the first"
            notes.append(
                f"Split the log where {each.name!r} has {count} from t = {each.ends[gaps[0]]:.12g} "
                f"to {each.starts[gaps[0] + 1]:.12g}."
            )
    if kept[-1] < t[-1]:
        notes.append(f"Left out the last {t[-1] - kept[-1]:.4g} s, after {last.name!r} ends.")
    return kept, notes


def _joined(signal: Readings, t: np.ndarray) -> np.ndarray:
    return np.interp(t, signal.t, signal.values)


def _held(signal: Readings, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The value in force in each step, or its mean if it changes there.

    The value at the step's start alone would show each change late, after the outputs have begun to answer it.
    """
    is_change = np.diff(signal.values, prepend=np.nan) != 0
    times, levels = signal.t[is_change], signal.values[is_change]
    first = np.searchsorted(times, starts, side="right") - 1
    last = np.searchsorted(times, ends, side="left") - 1
    integral = np.append(0, np.cumsum(levels[:-1] * np.diff(times)))  # up to each change
    to_start = integral[first] + levels[first] * (starts - times[first])
    to_end = integral[last] + levels[last] * (ends - times[last])
    return np.where(first == last, levels[first], (to_end - to_start) / (ends - starts))


def _between_readings(signal: Readings, t: np.ndarray, step: float) -> np.ndarray:
    """Whether a row is the nearest to none of its readings."""
    rows = _nearest(t, signal.t)
    between = np.ones(len(t), bool)
    between[rows[abs(t[rows] - signal.t) < FREE_TICK * step]] = False
    return between


def _fills(signals: Sequence[Readings], t: np.ndarray, action: str) -> Iterator[str]:
    """A note on each signal that lacks a reading in some row, or has more than one for each step."""
    for signal in signals:
        places = np.minimum(np.searchsorted(signal.t, t), len(signal.t) - 1)
        filled = np.count_nonzero(signal.t[places] != t)
        if np.median(np.diff(places)) > 1:
            yield f"Reduced the {len(signal.t)} readings of {signal.name!r} to one a row."
        elif filled:
            yield f"{action} {signal.name!r} in {filled} of the {len(t)} rows, from its {len(signal.t)} readings."
