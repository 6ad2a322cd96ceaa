"""What a serial monitor shows: bare numbers after its time, or lines of names and values."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress

from kreisfilter.errors import DataError
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.tables.cells import is_value, value_columns
from kreisfilter.files.tables.header import Row
from kreisfilter.files.tables.table import read_table
from kreisfilter.files.text.delimited import SPACES, find_separator, read_delimited, table_with
from kreisfilter.files.text.lines import Text
from kreisfilter.files.text.named_values import (
    STAMP,
    counters_in,
    parsed,
    read_named_values,
    recurring,
    split_any_stamp,
    split_stamp,
)


def is_serial(text: Text) -> bool:
    """Whether most of the first lines have a monitor's time, or named values outnumber a table's rows further down."""
    lines = [line for line in text.head if line.strip()]
    if sum(bool(split_stamp(line)[0]) for line in lines) > len(lines) / 2:
        return True
    later = [split_any_stamp(line)[1] for line in text.later]
    table = table_with(find_separator(later, 0)[0], later)
    starts_with_a_name = [line for line in later if not is_value(re.split(r"[,;|\s]", line.strip())[0])]
    return recurring(starts_with_a_name if table.rows else later) >= max(table.rows, 1)


def read_serial(text: Text, options: ReadingOptions) -> Log:
    """Lines without a value, such as a board's greeting, are passed over."""
    rests = [split_stamp(line)[1] for line in text.head]
    separator, columns = find_separator(text.head, 0)
    bare = [rest for rest in rests if len(value_columns(_cells(rest))) > 1 and not any(parsed([rest]))]
    if len(bare) > len(rests) / 2:
        at_spaces = separator == SPACES and "," not in bare[-1]
        return read_table(_plain_rows(text, at_spaces), options)
    signals: list[Signal] = []
    if columns > 1:  # values that stand apart from their names are also a table's columns, and keep those indices
        with suppress(DataError):
            signals = read_delimited(text, options).signals
    log = read_named_values(text.lines(), counters_in(text.later), options)
    log.signals[:0] = signals
    return log


def _cells(rest: str) -> list[str]:
    return [cell.strip() for cell in re.split(r"[,;]" if re.search("[,;]", rest) else r"\s+", rest.strip())]


def _plain_rows(text: Text, at_spaces: bool) -> Iterator[Row]:
    """Bare numbers, at the indices that they have when the whole line is split, with the arrow as a cell."""
    begun = False
    for number, line in enumerate(text.lines(), 1):
        stamp, rest = split_stamp(line)
        cells = _cells(rest)
        is_data = bool(stamp) and is_value(cells[0])
        begun |= is_data
        if is_data or (not begun and len(cells) > 1):
            stamp = stamp if is_data else STAMP
            yield Row(number, [stamp, "", *cells] if at_spaces else [*cells, stamp])
