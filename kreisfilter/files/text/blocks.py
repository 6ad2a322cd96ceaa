"""One block for each variable, as a PLC's trace has: some lines that name it, and then rows of a time and a value."""

from __future__ import annotations

import re
from itertools import groupby

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.quoting import cleaned, quoted
from kreisfilter.files.safeguards import check_signals, check_table_size
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.tables.cells import is_value
from kreisfilter.files.tables.columns import Column, Source
from kreisfilter.files.tables.header import Row
from kreisfilter.files.text.delimited import find_separator, text_rows
from kreisfilter.files.text.lines import Text

_VARIABLE = r"(?:\d+\.)?(?:variable|signal|tag|channel)"
_NAMING = re.compile(rf"(?:{_VARIABLE}|name)\s*[:=]?\s+(.+)", re.IGNORECASE)


def names_a_variable(text: Text) -> bool:
    """Whether one of the first lines is a key and a name, such as ``0.Variable; Main.Speed``."""
    return any(re.fullmatch(rf"{_VARIABLE}\s*[;,\t]\s*[^;,\t]+", line.strip(), re.IGNORECASE) for line in text.head)


def read_blocks(text: Text, options: ReadingOptions) -> Log | None:
    """Each variable, and then their times. None unless the file is two or more blocks with different names."""
    separator, columns = find_separator(text.head, 0)
    if columns != 2:
        return None
    check_table_size(text.line_count, columns)
    blocks: dict[str, list[Row]] = {}
    name = ""
    for is_data, rows in groupby(text_rows(text.lines(), separator), key=_is_sample):
        if not is_data:
            name = _name_in(list(rows))
        elif not name or name in blocks:
            return None
        else:
            blocks[name] = list(rows)
            check_signals(len(blocks))
    pairs = [_time_and_value(name, rows, options) for name, rows in blocks.items()]
    return Log([value for _, value in pairs] + [time for time, _ in pairs]) if len(pairs) > 1 else None


def _is_sample(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return len(filled) == 2 and all(map(is_value, filled))


def _name_in(rows: list[Row]) -> str:
    """From the last line with a key such as "Variable", or else from a line that has only a name."""
    lines = [[cell for cell in row.cells if cell] for row in rows]
    keyed = [match[1] for cells in lines if (match := _NAMING.fullmatch(" ".join(cells)))]
    alone = [cells[0].strip("[]#: ") for cells in lines if len(cells) == 1 and not is_value(cells[0])]
    return cleaned((keyed or alone or [""])[-1])


def _time_and_value(name: str, rows: list[Row], options: ReadingOptions) -> tuple[Signal, Signal]:
    times, values = np.array([[cell for cell in row.cells if cell] for row in rows], StringDType()).T
    source = Source(np.array([row.line for row in rows]), "line", options)
    time, value = (
        Column(times, source, f"{name}.time", quoted(f"{name}.time")),
        Column(values, source, name, quoted(name)),
    )
    time.clock = value.clock = time
    time.needs_unit = True
    return time, value
