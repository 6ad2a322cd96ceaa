"""What a serial monitor shows: lines such as ``12:01:02.345 -> pwm:120,rpm:33``, with or without the time."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.errors import DataError
from kreisfilter.files.header_words import UNIT
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.quoting import cleaned, quoted
from kreisfilter.files.safeguards import check_table_size
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.tables.cells import is_value, value_columns
from kreisfilter.files.tables.columns import Column, Source
from kreisfilter.files.tables.header import Row
from kreisfilter.files.tables.table import read_table
from kreisfilter.files.text.delimited import SPACES, find_separator, read_delimited
from kreisfilter.files.text.lines import Text

STAMP = "stamp"  # the name of the monitor's own time
_STAMPED = re.compile(
    r"\s*(?:\[(?=[\d:.]+\])|(?=[\d:.]+ +-?>))(\d\d?:\d\d:\d\d(?:\.\d+)?)(?:\]| +-?>) ?(.*)", re.DOTALL
)
_PAIR = re.compile(
    r"(?<![\w.])(?P<name>[^\W\d][\w.\[\]]{0,40}(?: [^\W\d]\w{0,40}){0,2}(?: ?\([^()]{1,20}\))?) ?[:=][ \t]*"
    r"(?P<value>(?:[-+.\d]|nan|inf|ovf)[^\s,;|]*"
    r"(?:,[-+.\d]+(?![^\s,;|]))*"  # a decimal comma, or a list, which must not pass for its first number
    rf"(?: {UNIT}(?![^\s,;|]))?)"
)


def is_serial(text: Text) -> bool:
    """Whether most of the first lines have a monitor's time, or start with a named value."""
    lines = [line.strip() for line in text.head if line.strip()]
    marked = [line for line in lines if _STAMPED.match(line) or _PAIR.match(line.lstrip(">"))]
    names = {match["name"] for line in marked for match in _PAIR.finditer(line)}
    # A block of settings has each name once.
    return len(marked) > len(lines) / 2 and len(names) < len(marked)


def read_serial(text: Text, options: ReadingOptions) -> Log:
    """Lines without a value, such as a board's greeting, are passed over."""
    rests = [_split(line)[1] for line in text.head]
    separator, columns = find_separator(text.head, 0)
    bare = [rest for rest in rests if len(value_columns(_cells(rest))) > 1 and not _PAIR.search(rest)]
    if len(bare) > len(rests) / 2:
        at_spaces = separator == SPACES and "," not in bare[-1]
        return read_table(_plain_rows(text, at_spaces), options)
    signals: list[Signal] = []
    if columns > 1:  # values that stand apart from their names are also a table's columns, and keep those indices
        with suppress(DataError):
            signals = read_delimited(text, options).signals
    return Log(signals + _named_values(text, options))


def _split(line: str) -> tuple[str, str]:
    """The monitor's time, if any, and what the board sent."""
    match = _STAMPED.match(line)
    return (match[1], match[2]) if match else ("", line)


def _cells(rest: str) -> list[str]:
    return [cell.strip() for cell in re.split(r"[,;]" if re.search("[,;]", rest) else r"\s+", rest.strip())]


def _plain_rows(text: Text, at_spaces: bool) -> Iterator[Row]:
    """Bare numbers, at the indices that they have when the whole line is split, with the arrow as a cell."""
    begun = False
    for number, line in enumerate(text.lines(), 1):
        stamp, rest = _split(line)
        cells = _cells(rest)
        is_data = bool(stamp) and is_value(cells[0])
        begun |= is_data
        if is_data or (not begun and len(cells) > 1):
            stamp = stamp if is_data else STAMP
            yield Row(number, [stamp, "", *cells] if at_spaces else [*cells, stamp])


def _named_values(text: Text, options: ReadingOptions) -> list[Signal]:
    """One column a name. Lines make one row together until the time changes or a name comes again."""
    found: dict[str, dict[int, str]] = defaultdict(dict)  # by name and row
    lines: list[int] = []
    latest = None
    for number, line in enumerate(text.lines(), 1):
        stamp, rest = _split(line)
        pairs = [(match["name"], match["value"]) for match in _PAIR.finditer(rest)]
        if pairs and (stamp != latest or any(len(lines) - 1 in found[name] for name, _ in pairs)):
            lines.append(number)
            latest = stamp
            check_table_size(len(lines), len(found))
        for name, value in [(STAMP, stamp), *pairs] if pairs and stamp else pairs:
            found[name][len(lines) - 1] = value
    source = Source(np.array(lines), "line", options)
    columns: list[Signal] = []
    for name, values in found.items():
        texts = np.full(len(lines), "", StringDType())
        texts[list(values)] = list(values.values())
        columns.append(Column(texts, source, cleaned(name), quoted(name)))
    return columns
