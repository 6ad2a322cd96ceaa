"""Dates, durations and times of day as seconds, from numpy, Python, pandas, polars or pyarrow.

None of those three libraries is imported: their columns convert to numpy, and their scalars are known by their methods.
"""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from kreisfilter.errors import DataError

CLOCK_KINDS = ("m", "M")  # numpy's durations and dates
CLOCK_TYPES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
DAY = 86400.0
MIDNIGHT_DROP = 20 * 3600.0  # a clock that falls this far has passed midnight; a 12-hour clock falls less, at noon
MISSING_TEXTS = ("", "nat", "nan", "none", "<na>")  # how Python, numpy and pandas print a missing value
TIME_OF_DAY = "a time of day"


def holds_clock(array: np.ndarray) -> bool:
    """Whether any element is a date, a duration, a time of day or a pandas Period."""
    if array.dtype.kind != "O":
        return array.dtype.kind in CLOCK_KINDS
    return any(issubclass(kind, CLOCK_TYPES) or hasattr(kind, "to_timestamp") for kind in set(map(type, array.flat)))


def elapsed_seconds(t: Any) -> np.ndarray | None:
    """The seconds since the first element, in the shape of `t`. None if `t` holds no clock, as plain numbers do not."""
    try:
        array = _as_array(t)
    except (TypeError, ValueError):
        return None
    if not array.size or not (holds_clock(array) or _holds_words(array)):
        return None
    if np.ma.is_masked(t):
        raise _missing(int(np.ma.getmaskarray(t).argmax()))
    flat = array.ravel()
    seconds = _since_first(flat) if flat.dtype.kind in CLOCK_KINDS else _objects_since_first(flat.tolist())
    return seconds.reshape(array.shape)


def _as_array(t: Any) -> np.ndarray:
    if hasattr(t, "iloc") and t.shape[1:] == (1,):
        t = t.iloc[:, 0]
    if getattr(getattr(t, "dtype", None), "tz", None) is not None:
        t = t.to_numpy(t.dtype.base)  # in UTC, and without an object for each row
    return np.asarray(t)


def _holds_words(array: np.ndarray) -> bool:
    """Whether it holds text that does not read as numbers."""
    if array.dtype.kind not in "OSTU":
        return False
    try:
        np.array([item for item in array.flat if isinstance(item, str | bytes) and item], dtype=float)
    except ValueError:
        return True
    return False


def _since_first(stamps: np.ndarray) -> np.ndarray:
    if np.isnat(stamps).any():
        raise _missing(int(np.isnat(stamps).argmax()))
    unit, _ = np.datetime_data(stamps.dtype)
    if unit in ("Y", "M", "generic"):
        if stamps.dtype.kind == "m":
            raise DataError(f"The time is of the type {stamps.dtype}, which has no fixed length. Pass it in seconds.")
        stamps = stamps.astype("datetime64[D]")
    return (stamps - stamps[0]) / np.timedelta64(1, "s")


def _objects_since_first(items: list[Any]) -> np.ndarray:
    kinds, stamps = zip(*(_stamp(item, row) for row, item in enumerate(items)), strict=True)
    for row, kind in enumerate(kinds):
        if kind != kinds[0]:
            raise DataError(
                f"The time is {kind} at row {row} (counting from 0), but {kinds[0]} at row 0. "
                "Give every row the same kind of time."
            )
    seconds = _since_first(np.array(stamps))
    if kinds[0] == TIME_OF_DAY:
        seconds += DAY * np.cumsum(np.diff(seconds, prepend=0) < -MIDNIGHT_DROP)
    return seconds


def _stamp(item: Any, row: int) -> tuple[str, np.datetime64 | np.timedelta64]:
    """What kind of time an element is, in a message's words, and its value. A time zone gives way to UTC."""
    if isinstance(item, bytes):
        item = item.decode(errors="replace")
    if str(item).strip().lower() in MISSING_TEXTS:
        raise _missing(row)
    if isinstance(item, str):
        item = _parsed(item.strip())
    if hasattr(item, "to_timestamp"):
        item = item.to_timestamp()
    if isinstance(item, datetime.datetime):
        return _date_and_time(item)
    if isinstance(item, datetime.date | np.datetime64):
        return "a date", np.datetime64(item)
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return "a duration", item.to_timedelta64() if hasattr(item, "to_timedelta64") else np.timedelta64(item)
    if isinstance(item, datetime.time):
        since_midnight = datetime.datetime.combine(datetime.date.min, item, tzinfo=None) - datetime.datetime.min
        return TIME_OF_DAY, np.timedelta64(since_midnight - (item.utcoffset() or datetime.timedelta()))
    raise DataError(
        f"The time is {item!r} at row {row} (counting from 0), which is not a date as in '2024-03-04 13:05:02.25', "
        "a time of day as in '13:05:02.25', or a duration. Convert the whole column to dates or to seconds."
    )


def _date_and_time(item: datetime.datetime) -> tuple[str, np.datetime64]:
    offset = item.utcoffset()
    kind = "a date" if offset is None else "a date with a time zone"
    if hasattr(item, "to_datetime64"):  # pandas keeps nanoseconds
        return kind, item.to_datetime64()
    return kind, np.datetime64(item.replace(tzinfo=None) - (offset or datetime.timedelta()))


def _parsed(text: str) -> Any:
    """A date or a time of day in ISO 8601, or else the text. "12:30" could be hours or minutes, so it stays text."""
    is_time_of_day = text[2:3] == text[5:6] == ":"
    try:
        return datetime.time.fromisoformat(text) if is_time_of_day else datetime.datetime.fromisoformat(text)
    except ValueError:
        return text


def _missing(row: int) -> DataError:
    return DataError(
        f"The time is missing (NaT) at row {row} (counting from 0). "
        "Remove that row, or split the log there and pass a list of experiments."
    )
