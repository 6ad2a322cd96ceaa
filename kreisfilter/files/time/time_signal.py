"""Which signal is the time, and what it is in seconds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.header_words import is_time_name, seconds_in, unit_in_name
from kreisfilter.files.quoting import quoted
from kreisfilter.files.signals import Log, Signal

DAY_NUMBERS = ((32_874, 54_789), (726_834, 748_749))  # the years 1990 to 2050, as spreadsheets and MATLAB count days
LARGEST_EPOCH_SECONDS = 1e11  # the year 5138: a larger stamp counts something finer than seconds
EPOCH_SECONDS = (6.3e8, 2.53e9)  # the years 1990 to 2050. Microseconds since boot pass through here in their first hour
FASTEST_TICKS = 900  # a counter of microseconds moves at least this far in a step of a 1 kHz loop, jitter included
SHORT_STEP = 12  # seconds; any whole step up to here is usual
ROUND_STEPS = (15, 20, 45)  # seconds; the usual longer steps are these, whole days, and half minutes that divide a day
DRIFT, MOST_DRIFT = 0.02, 2  # the share, and the seconds, by which a logger that sleeps between samples misses its step
DAY = 86_400


def marked_time(log: Log, used: Sequence[Signal] = ()) -> Signal:
    """The one signal that the file marks as the time."""
    marked = [signal for signal in log.signals if signal not in used and is_time(signal)]
    # A column of dates is read with the column of clock times beside it, and is no rival to it.
    marked = [signal for signal in marked if not any(other.dates is signal for other in marked)]
    remedy = "Pass time= with the signal that holds the time, or dt= with the step in seconds."
    if not marked:
        raise DataError(f"The file marks no signal as the time. {remedy}")
    if not all(_same(marked[0], other) for other in marked[1:]):
        titles = [signal.title for signal in marked]
        raise DataError(f"Several signals may be the time, such as {titles[0]} and {titles[1]}. {remedy}")
    return marked[0]


def is_time(signal: Signal) -> bool:
    """Whether the file marks it as a time, by its name or by its dates or clock times."""
    return signal.is_clock() or is_time_name(signal.name, signal.unit)


def seconds(signal: Signal, unit: str | None = None, pace: np.ndarray | None = None) -> np.ndarray:
    """A signal as times in seconds, with NaN where it has none.

    `unit` overrules the file's own. `pace` are the rows that are one step apart, if not all are.
    """
    unit = unit or signal.unit or unit_in_name(signal.name)
    times = signal.elapsed(unit) if signal.is_clock() else _numbers_in_seconds(signal, unit, pace)
    if not np.isfinite(times).any() or np.isinf(times).any():
        raise DataError(f"The time, {signal.title}, is empty or too large. Choose another, or pass dt= instead.")
    return times


def _numbers_in_seconds(signal: Signal, unit: str, pace: np.ndarray | None) -> np.ndarray:
    values = signal.values()
    if not unit:
        _check_looks_like_seconds(signal, values, np.arange(len(values)) if pace is None else pace)
        return values
    size = seconds_in(unit)
    if size is None:
        raise DataError(
            f"The time, {signal.title}, is in {quoted(unit)}, which is no known unit of time. "
            "Pass time_unit= with one such as 's' or 'ms', or dt= instead of the time."
        )
    if size < 1:
        return values / round(1 / size)  # 1000 is exact in floating point, and 0.001 is not
    with np.errstate(over="ignore"):
        return values * size


def _check_looks_like_seconds(signal: Signal, times: np.ndarray, rows: np.ndarray) -> None:
    """Refuse a time without a unit whose numbers seem to count something other than seconds."""
    values = times if len(rows) == len(times) else times[rows]
    if np.isnan(values).any():
        rows, values = rows[~np.isnan(values)], values[~np.isnan(values)]
    if not len(rows):
        return
    start = f"The time, {signal.title}, has no unit and starts at {values[0]:.15g} ({signal.place(rows[0])})"
    if signal.needs_unit:
        raise DataError(f"{start}. A PLC's trace usually counts milliseconds. Pass time_unit='ms', 'us' or 's'.")
    if signal.stray_unit:
        raise DataError(
            f"{start}, but the text above the table mentions {signal.stray_unit!r}. "
            f"Pass time_unit={signal.stray_unit!r} if that is the unit, or time_unit='s'."
        )
    if values[0] > LARGEST_EPOCH_SECONDS:
        raise DataError(f"{start}, too large for seconds since 1970. Pass time_unit='ms', 'us', 'ns' or 's'.")
    if any(low <= values[0] and values[-1] <= high for low, high in DAY_NUMBERS):
        raise DataError(f"{start}, as a date counted in days does. Pass time_unit='d' if it is one, or time_unit='s'.")
    if values.min() < values.max() and (values == np.rint(values)).all():
        with np.errstate(over="ignore"):
            step = float(np.quantile(np.diff(np.unique(values)), 0.5, method="lower"))
        since_1970 = EPOCH_SECONDS[0] <= values[0] <= EPOCH_SECONDS[1] and step < FASTEST_TICKS
        if not since_1970 and not _is_usual_in_seconds(step):
            raise DataError(
                f"{start}, and rises in whole steps of about {step:.15g}, as a counter of milliseconds or "
                "microseconds does. Pass time_unit='ms', 'us' or 'ns', or time_unit='s' if it does count seconds."
            )


def _is_usual_in_seconds(step: float) -> bool:
    """Whether people choose this step in seconds, as they do 30 or 300. In milliseconds they choose 50 or 100."""
    if step <= SHORT_STEP or step in ROUND_STEPS:
        return True
    nearest = 30 * float(np.rint(step / 30))
    is_near = abs(step - nearest) <= min(DRIFT * step, MOST_DRIFT)
    return is_near and (DAY % nearest == 0 or nearest % DAY == 0)


def _same(first: Signal, second: Signal) -> bool:
    try:
        return len(first) == len(second) and np.array_equal(seconds(first), seconds(second), equal_nan=True)
    except DataError:
        return False
