"""Dates and clock times, as text, turned into elapsed seconds.

A whole column is read by one rule, and refused if two rules fit it. General date parsers decide cell by cell, which
turns 12/01 and 13/01 into December and January.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from datetime import date

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.signals import quoted
from kreisfilter.files.units import seconds_in

DATE_ORDERS = ("ymd", "dmy", "mdy")
HOUR, DAY = 3600, 86400
MIDNIGHT_DROP = 20 * HOUR  # a clock that falls this far has passed midnight; a 12-hour clock falls less, at noon
STEPS_IN_AN_HOUR = 4  # with at least this many, a step longer by just an hour is summer time, not one lost sample
CENTURY_PIVOT = 69  # two-digit years from here on are of the 1900s, as in POSIX

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_MOMENT = re.compile(
    rf"(?P<date>\d{{1,4}}(?P<gap>[-/.])\d\d?(?P=gap)(?:\d{{4}}|\d\d?)"
    rf"|\d{{1,4}}[-/ ]{_MONTH}[-/ ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})?"
    r"(?:(?(date)(?:T|,?\s+|_))(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


def is_moment(cell: str) -> bool:
    """Whether a cell is a date, a clock time or both."""
    return bool(cell and _MOMENT.fullmatch(cell))


def is_date_only(cell: str) -> bool:
    """Whether a cell is a date without a time of day."""
    match = _MOMENT.fullmatch(cell)
    return bool(match and match["date"] and not match["first"])


def is_clock_only(cell: str) -> bool:
    """Whether a cell is a time of day without a date."""
    match = _MOMENT.fullmatch(cell)
    return bool(match and match["first"] and not match["date"])


def elapsed(cells: Iterable[str], unit: str | None, order: str | None, place: Callable[[int], str]) -> np.ndarray:
    """Seconds since the first cell. `unit` tells hh:mm from mm:ss, and `order` is one of `DATE_ORDERS`."""
    dates: dict[str, tuple[int, int]] = {}  # each date's number, and the first row that has it
    which, whole, fractions, form = [], [], [], None
    for row, cell in enumerate(cells):
        match = _MOMENT.fullmatch(cell) if cell else None
        shape = (bool(match["date"]), bool(match["zone"])) if match else None
        form = form or shape
        if not match or shape != form:
            raise DataError(
                f"{place(row)} is {quoted(cell) if cell else 'empty'}, not a date or time like the first. "
                "Correct it, or pass dt= instead of the time."
            )
        which.append(dates.setdefault(match["date"] or "", (len(dates), row))[0])
        whole.append(_whole_seconds(match, unit, place, row))
        fractions.append(float("0." + match["fraction"][1:]) if match["fraction"] else 0.0)
    clock = (np.array(whole) - whole[0]) + (np.array(fractions) - fractions[0])
    if "" in dates:
        seconds = clock + DAY * np.cumsum(np.diff(clock, prepend=0) < -MIDNIGHT_DROP)
    else:
        seconds = _with_dates(dates, np.array(which), clock, order, place)
    steps = np.diff(seconds)
    if form and not form[1] and len(steps) and 0 < (usual := np.median(steps)) <= HOUR / STEPS_IN_AN_HOUR:
        jumps = np.flatnonzero(abs(abs(steps - usual) - HOUR) < usual / 2)
        if len(jumps):
            raise DataError(
                f"{place(jumps[0] + 1)} jumps by an hour, as when summer time starts or ends. "
                "Log in UTC, cut the log there, or pass dt= instead of the time."
            )
    return seconds


def _whole_seconds(match: re.Match[str], unit: str | None, place: Callable[[int], str], row: int) -> int:
    if not match["first"]:
        return 0
    hours, minutes, seconds = int(match["first"]), int(match["second"]), int(match["third"] or 0)
    of_day = match["date"] or match["half"]
    if not match["third"] and not of_day:
        last = {"mm:ss": 1, "min:s": 1, "hh:mm": 60, "h:mm": 60}.get((unit or "").lower()) or seconds_in(unit or "")
        if match["fraction"] or last == 1:
            hours, minutes, seconds = 0, hours, minutes
        elif last != 60:
            raise DataError(
                f"{place(row)} is {quoted(match[0])}, which may be hours and minutes, or minutes and seconds. "
                "Pass time_unit='min' for hh:mm, or time_unit='s' for mm:ss."
            )
    if of_day and (hours > (12 if match["half"] else 24) or (match["fraction"] and not match["third"])):
        raise DataError(f"{place(row)} is {quoted(match[0])}, which is no time of day. Write it as hh:mm:ss.")
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    zone = (match["zone"] or "").replace(":", "")
    if zone[:1] in ("+", "-"):
        minutes -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[3:] or 0))
    return HOUR * hours + 60 * minutes + seconds


def _with_dates(
    dates: dict[str, tuple[int, int]],
    which: np.ndarray,
    clock: np.ndarray,
    order: str | None,
    place: Callable[[int], str],
) -> np.ndarray:
    texts = list(dates)
    readings, understood = [], 0
    for candidate in [order] if order else DATE_ORDERS:
        days = [_day(text, candidate) for text in texts]
        if 0 in days:
            understood = max(understood, days.index(0))
        else:
            readings.append(clock + DAY * (np.array(days) - days[0])[which])
    if not readings:
        text = texts[understood]
        rule = f"in the order {order!r}" if order else "in the order of those before it"
        raise DataError(f"{place(dates[text][1])} has {quoted(text)}, which is no date {rule}. Write it as 2024-01-31.")
    readings = [seconds for seconds in readings if (np.diff(seconds) >= 0).all()] or readings[:1]
    shortest = min(readings, key=lambda seconds: seconds[-1])
    # A log that runs through midnight goes on to the next day; it does not pause there for a month.
    if all(np.array_equal(shortest, seconds) for seconds in readings) or np.diff(shortest).max() < DAY:
        return shortest
    raise DataError(
        f"{place(dates[texts[1]][1])} has {quoted(texts[1])}, and no date in the column shows which number is the day. "
        "Pass date_order='dmy', 'mdy' or 'ymd'."
    )


def _day(text: str, order: str) -> int:
    """A date's ordinal, or 0 if it is no date in this order."""
    fields = re.findall(r"\d+|[a-z]+", text.lower())
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4) or len(day) > 2:
        return 0
    century = 0 if len(year) == 4 else 1900 if int(year) >= CENTURY_PIVOT else 2000
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return date(century + int(year), number, int(day)).toordinal()
    except ValueError:
        return 0
