"""The stretch of a log's time that the caller asks for."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from kreisfilter.arguments import Duration
from kreisfilter.data.arguments.clocks import CLOCK_TYPES
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.files.time import dates

Bound = Duration | str | datetime.date | datetime.time | np.datetime64
ROUNDING = 1e-9  # of the log's length, so that a row at 0.30000000000000004 s is still within 0.3 s


@dataclass(frozen=True)
class Window:
    """Each bound is seconds, a date or clock time as text, or None for the log's own end."""

    start: float | str | None
    stop: float | str | None

    @classmethod
    def of(cls, start: Bound | None, stop: Bound | None) -> Window:
        return cls(_checked(start, "start"), _checked(stop, "stop"))

    def seconds(
        self, first: float, last: float, place: Callable[[str], float] | None
    ) -> tuple[float, float, list[str]]:
        """The bounds in a log that runs from `first` to `last`, and a note if they are counted from the first.

        `place` gives the seconds of a date or a clock time, in a log that has those.
        """
        start, stop = (_in_seconds(bound, place) for bound in (self.start, self.stop))
        notes = []
        numbers = [bound for bound in (self.start, self.stop) if isinstance(bound, float)]
        if numbers and 0 < max(numbers) < first:  # as when the log counts from 1970, or from a robot's boot
            start, stop = (None if bound is None else first + bound for bound in (start, stop))
            notes.append(f"Counted the window from the log's first time, {first:.15g} s.")
        start = -math.inf if start is None else start
        stop = math.inf if stop is None else stop
        if first < last and max(start, first) >= min(stop, last):
            raise DataError(
                f"The window from {max(start, min(first, stop)):.15g} s to {min(stop, max(last, start)):.15g} s holds "
                f"none of the log, which runs from {first:.15g} s to {last:.15g} s. Change start= or stop=."
            )
        slack = ROUNDING * (last - first)
        return start - slack, stop + slack, notes


def _checked(bound: object, name: str) -> float | str | None:
    if bound is None:
        return None
    if isinstance(bound, datetime.timedelta | np.timedelta64):
        return float(np.timedelta64(bound, "ns") / np.timedelta64(1, "s"))
    if isinstance(bound, Real) and not isinstance(bound, bool) and not math.isnan(bound):
        return float(bound)
    if isinstance(bound, (str, *CLOCK_TYPES)) and dates.is_moment(str(bound).strip()):
        return str(bound).strip()
    raise ParameterError(
        f"{name} must be seconds, a clock time such as '13:05:02' or a date such as '2024-03-04 13:05'; got {bound!r}."
    )


def _in_seconds(bound: float | str | None, place: Callable[[str], float] | None) -> float | None:
    if not isinstance(bound, str):
        return bound
    if place is None:
        raise DataError(f"The log's time is a number, so {bound!r} has no place in it. Give the window in seconds.")
    return place(bound)
