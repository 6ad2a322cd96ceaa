"""Dates, clock times and durations, as text, turned into elapsed seconds.

A whole column is read by one rule, and refused if two rules fit it. General date parsers decide cell by cell, which
turns 12/01 and 13/01 into December and January.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np

from kreisfilter.data.arguments.clocks import MIDNIGHT_DROP
from kreisfilter.errors import DataError
from kreisfilter.files.header_words import seconds_in
from kreisfilter.files.quoting import quoted

DATE_ORDERS = ("ymd", "dmy", "mdy")
MINUTE, HOUR, DAY = 60, 3600, 86400
CENTURY_PIVOT = 69  # two-digit years from here on are of the 1900s, as in POSIX
NO_DAY = 0  # the ordinals of dates start at 1

_LAST_FIELD = {"mm:ss": 1, "min:s": 1, "hh:mm": MINUTE, "h:mm": MINUTE}  # in seconds, by the unit in a header
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_MOMENT = re.compile(
    rf"(?P<date>\d{{1,4}}(?P<gap>[-/.])\d\d?(?P=gap)(?:\d{{4}}|\d\d?)"
    rf"|\d{{1,4}}[-/ ]{_MONTH}[-/ ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})?"
    r"(?:(?(date)(?:T|,?\s+|_)|(?:(?P<days>\d{1,5})(?: days?,? |d ?|\.(?=\d\d:\d\d:)))?)"
    r"(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Moments:
    """A column whose times of day are read, and whose dates are still text."""

    clock: np.ndarray  # for each row, its time of day less that of the first row, in seconds
    dates: list[str]  # for each row; empty if the column has none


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


def has_zone(cell: str) -> bool:
    """Whether a cell is a time that states its zone."""
    match = _MOMENT.fullmatch(cell)
    return bool(match and match["zone"])


def elapsed(cells: Iterable[str], unit: str | None, order: str | None, place: Callable[[int], str]) -> np.ndarray:
    """Seconds since the first cell. `unit` tells hh:mm from mm:ss, and `order` is one of `DATE_ORDERS`."""
    moments = _read_moments(cells, unit, place)
    if moments.dates:
        return _with_dates(moments, order, place)
    midnights = np.cumsum(np.diff(moments.clock, prepend=0) < -MIDNIGHT_DROP)
    return moments.clock + DAY * midnights


def seconds_between(first: str, second: str, order: str | None) -> float:
    """From a log's first moment to another, which may leave out the first one's date and zone."""
    start, end = _MOMENT.fullmatch(first), _MOMENT.fullmatch(second)
    if not start or not end or (end["date"] and not start["date"]) or (end["zone"] and not start["zone"]):
        raise DataError(f"{quoted(second)} is not a time like the log's first, {quoted(first)}. Write it that way.")
    if not end["date"]:
        first = first[start.start("first") :] if start["date"] and start["first"] else first
    if start["zone"] and not end["zone"]:
        first = first.removesuffix(start["zone"]).rstrip()
    unit = "s" if start["fraction"] and not start["third"] else "min"
    return float(elapsed([first, second], unit, order, lambda _: "The time")[1])


def duration_text(seconds: float) -> str:
    """As h:mm:ss.ffffff, with any number of hours."""
    minutes, microseconds = divmod(round(seconds * 1e6), MINUTE * 10**6)
    return f"{minutes // 60}:{minutes % 60:02}:{microseconds / 1e6:09.6f}"


def _read_moments(cells: Iterable[str], unit: str | None, place: Callable[[int], str]) -> _Moments:
    dates = []
    whole = []  # apart from the fractions, which would lose digits in the sum
    fractions = []
    dated = zoned = False
    for row, cell in enumerate(cells):
        match = _MOMENT.fullmatch(cell)
        if match and row == 0:
            dated = bool(match["date"])
            zoned = bool(match["zone"])
        if not match or bool(match["date"]) != dated or bool(match["zone"]) != zoned:
            raise DataError(
                f"{place(row)} is {quoted(cell)}, not a date or time like the first. "
                "Correct it, or pass dt= instead of the time."
            )
        if dated:
            dates.append(sys.intern(match["date"]))  # a long log repeats a few dates
        whole.append(_whole_seconds(match, unit, place, row))
        fractions.append(float("0." + match["fraction"][1:]) if match["fraction"] else 0.0)
    clock = (np.array(whole) - whole[0]) + (np.array(fractions) - fractions[0])
    return _Moments(clock, dates)


def _whole_seconds(match: re.Match[str], unit: str | None, place: Callable[[int], str], row: int) -> int:
    if not match["first"]:
        return 0
    hours, minutes, seconds = int(match["first"]), int(match["second"]), int(match["third"] or 0)
    if match["date"] or match["days"] or match["half"]:  # a time of day, so it starts with the hours
        last_hour = 12 if match["half"] else 24
        if hours > last_hour or (match["fraction"] and not match["third"]):
            raise DataError(f"{place(row)} is {quoted(match[0])}, which is no time of day. Write it as hh:mm:ss.")
    elif not match["third"]:
        last_field = _last_field(unit or "")
        if match["fraction"] or last_field == 1:
            hours, minutes, seconds = 0, hours, minutes
        elif last_field != MINUTE:
            raise DataError(
                f"{place(row)} is {quoted(match[0])}, which may be hours and minutes, or minutes and seconds. "
                "Pass time_unit='min' for hh:mm, or time_unit='s' for mm:ss."
            )
    if match["half"]:
        hours %= 12
        if match["half"].upper() == "PM":
            hours += 12
    hours += 24 * int(match["days"] or 0)
    return HOUR * hours + MINUTE * minutes + seconds - _zone_offset(match["zone"])


def _last_field(unit: str) -> float | None:
    """The seconds that the 30 of 12:30 counts in, if the unit shows it."""
    return _LAST_FIELD.get(unit.lower()) or seconds_in(unit)


def _zone_offset(zone: str | None) -> int:
    """The seconds by which a zone such as "+05:30" is ahead of UTC."""
    if not zone or not zone.startswith(("+", "-")):
        return 0
    digits = zone[1:].replace(":", "")
    offset = HOUR * int(digits[:2]) + MINUTE * int(digits[2:] or 0)
    return -offset if zone.startswith("-") else offset


def _with_dates(moments: _Moments, order: str | None, place: Callable[[int], str]) -> np.ndarray:
    """The elapsed seconds, by the one order of year, month and day that fits the whole column."""
    readings = _readings(moments, order, place)
    rising = [seconds for seconds in readings if (np.diff(seconds) >= 0).all()]
    likely = rising or readings  # none rises in a historian's export that is sorted by tag, or newest first
    shortest = min(likely, key=np.ptp)
    # A log that runs through midnight goes on to the next day; it does not pause there for a month.
    if all(np.array_equal(shortest, seconds) for seconds in likely) or np.diff(np.sort(shortest)).max() < DAY:
        return shortest
    row = next(row for row, text in enumerate(moments.dates) if text != moments.dates[0])
    raise DataError(
        f"{place(row)} has {quoted(moments.dates[row])}, and no date in the column shows which number is the day. "
        "Pass date_order='dmy', 'mdy' or 'ymd'."
    )


def _readings(moments: _Moments, order: str | None, place: Callable[[int], str]) -> list[np.ndarray]:
    """The elapsed seconds for each order in which every date exists."""
    texts = list(dict.fromkeys(moments.dates))
    numbers = {text: number for number, text in enumerate(texts)}
    text_of_row = np.array([numbers[text] for text in moments.dates])
    candidates = (order,) if order else DATE_ORDERS
    readings = []
    understood = 0  # the most dates that any order reads before it fails
    for candidate in candidates:
        days = [_day(text, candidate) for text in texts]
        if NO_DAY in days:
            understood = max(understood, days.index(NO_DAY))
        else:
            readings.append(moments.clock + DAY * (np.array(days) - days[0])[text_of_row])
    if not readings:
        text = texts[understood]
        row = moments.dates.index(text)
        rule = f"in the order {order!r}" if order else "in the order of those before it"
        raise DataError(f"{place(row)} has {quoted(text)}, which is no date {rule}. Write it as 2024-01-31.")
    return readings


def _day(text: str, order: str) -> int:
    """A date's ordinal, or `NO_DAY` if it is no date in this order."""
    fields = re.findall(r"\d+|[a-z]+", text.lower())
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4) or len(day) > 2:
        return NO_DAY
    try:
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return date(_full_year(year), month_number, int(day)).toordinal()
    except ValueError:
        return NO_DAY


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 4:
        return year
    return 1900 + year if year >= CENTURY_PIVOT else 2000 + year
