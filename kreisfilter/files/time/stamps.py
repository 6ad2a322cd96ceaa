"""Time stamps as loggers leave them: repeated, too coarse, newest first, or jumping for summer time."""

from __future__ import annotations

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.signals import Signal
from kreisfilter.files.time.dates import HOUR

STEPS_IN_AN_HOUR = 4  # with at least this many, a step longer by just an hour is summer time, not one lost sample
MOST_REPEATS = 0.05  # of the readings; if more share a stamp with another reading, the clock is too coarse for them
FEWEST_TICKS = 20  # of a coarse clock, which then give the true step to about 1%


def in_order(clock: Signal, rows: np.ndarray, times: np.ndarray) -> slice:
    """How to go through these rows of the clock so that their times never fall."""
    earlier, later = times[:-1], times[1:]
    if clock.may_change_zone():
        _check_summer_time(clock, rows, later - earlier)
    if (later >= earlier).all():
        return slice(None)
    if (later <= earlier).all():
        return slice(None, None, -1)
    at = np.flatnonzero(later < earlier)[0] + 1
    raise DataError(
        f"The time, {clock.title}, runs backwards at {clock.place(rows[at])} ({times[at - 1]:.15g} s, then "
        f"{times[at]:.15g} s). Sort the samples, or cut the log there and read each part."
    )


def is_too_coarse(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether many different readings share a stamp. Mere copies of a row do not count."""
    shared = np.count_nonzero((times[1:] == times[:-1]) & (values[1:] != values[:-1]))
    return bool(shared > max(1, MOST_REPEATS * len(times)))


def evenly_spread(clock: Signal, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The times of a steady loop whose rows got these stamps, as from a serial monitor or a clock of whole seconds."""
    steps = np.diff(times)
    ticks = abs(steps[steps != 0])
    count = np.arange(len(times))
    steady = times[0] + np.polyval(np.polyfit(count, times - times[0], 1), count)
    if len(ticks) < FEWEST_TICKS or abs(steady - times).max() > np.quantile(ticks, 0.9):
        raise too_coarse(clock, rows, times)
    return steady


def too_coarse(clock: Signal, rows: np.ndarray, times: np.ndarray) -> DataError:
    at = np.flatnonzero(np.diff(times) == 0)[0] + 1
    return DataError(
        f"The time, {clock.title}, repeats at {clock.place(rows[at])} ({times[at]:.15g} s) and often after it, with "
        "different readings. Log a finer time, or pass dt= instead if the rows are evenly spaced."
    )


def _check_summer_time(clock: Signal, rows: np.ndarray, steps: np.ndarray) -> None:
    if not steps.any():
        return
    usual = np.median(steps[steps != 0])
    jumps = np.flatnonzero(abs(abs(steps - usual) - HOUR) < abs(usual) / 2)
    if len(jumps) and abs(usual) <= HOUR / STEPS_IN_AN_HOUR:
        raise DataError(
            f"On {clock.place(rows[jumps[0] + 1])}, {clock.title} jumps by an hour, as when summer time starts or "
            "ends. Log in UTC, cut the log there, or pass dt= instead of the time."
        )
