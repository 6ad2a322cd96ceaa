"""Rows of text, from a delimited file or a worksheet, turned into signals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.errors import DataError
from kreisfilter.files import cells, dates
from kreisfilter.files.header import HEAD_ROWS, Header, Row, filled, find_header, is_comment
from kreisfilter.files.signals import Log, Signal, quoted
from kreisfilter.limits import MAX_FILE_SIGNALS, MAX_FILE_VALUES

BATCH_CELLS = 1 << 16  # held as Python strings at a time
WIDEST_SHORT_TABLE = 10  # a nameless table with more columns than this, and than rows, lies on its side
_REMARKS = re.compile(r"(comment|note|remark|event|marker)s?", re.IGNORECASE)  # a last column that rows may omit
_SUMMARY = re.compile(r"(grand |sub)?total|sum|summe|mean|average|avg|median|std|stdev", re.IGNORECASE)


@dataclass(frozen=True)
class Options:
    """The caller's word on what a table leaves open; see `read_experiment`."""

    header: int | None = None
    decimal: str | None = None
    date_order: str | None = None


@dataclass
class _Body:
    grid: np.ndarray  # of text, one row a sample
    lines: np.ndarray
    word: str
    options: Options
    usual_mark: str | None

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the table's first rows show beyond doubt."""
        proven = {cells.proven_mark(column) for column in self.grid[:HEAD_ROWS].T}
        return {mark for mark in proven if mark} or set(self.usual_mark or "")


class Column(Signal):
    """One column of a table."""

    def __init__(self, body: _Body, index: int, name: str, unit: str, stray_unit: str) -> None:
        self.body, self.cells, self.name, self.stray_unit = body, body.grid[:, index], name, stray_unit
        self.unit = cells.unit_of(self.cells[0]) or ("" if unit == "-" else unit)
        self.title = f"column {index}" + (f" ({quoted(name)})" if name else "")

    def __len__(self) -> int:
        return len(self.cells)

    def place(self, sample: int) -> str:
        return f"{self.body.word} {self.body.lines[sample]}"

    def values(self) -> np.ndarray:
        if self.is_clock():
            raise DataError(f"There are dates or clock times in {self.title}. It can serve only as the time.")
        mark = self.body.options.decimal or cells.decimal_mark(self.cells, lambda: self.body.marks, self._cell)
        return cells.numbers(self.cells, mark, self._cell)

    def is_clock(self) -> bool:
        return any(map(dates.is_moment, self.cells[:2]))

    def elapsed(self, unit: str | None) -> np.ndarray:
        texts = self.dates.cells + " " + self.cells if isinstance(self.dates, Column) else self.cells
        return dates.elapsed(texts, unit, self.body.options.date_order, self._cell)

    def _cell(self, sample: int) -> str:
        return f"On {self.place(sample)}, {self.title}"


def check_size(rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if columns > MAX_FILE_SIGNALS:
        raise DataError(
            f"A row has {columns} cells, above the limit of {MAX_FILE_SIGNALS}. "
            "Save the signals that the loop needs, one row a sample."
        )
    if rows * columns > MAX_FILE_VALUES:
        raise DataError(
            f"{rows} rows of {columns} cells exceed the limit of {MAX_FILE_VALUES} values. "
            "Save fewer signals, or a shorter stretch."
        )


def read_table(rows: Iterator[Row], options: Options, *, sheet: bool = False, usual_mark: str | None = ".") -> Log:
    """The columns of a table. In a `sheet` a cell has its own address, so a short row cannot shift the others."""
    word = "row" if sheet else "line"
    head: list[Row] = []
    for row in islice(rows, HEAD_ROWS + (options.header or 0)):
        check_size(len(head), len(row.cells))
        head.append(row)
    header = find_header(head, options.header, word)
    first = [row for row in head if row.line >= header.start]
    step = _scope_step(head, header)
    names = header.names.cells[: header.numeric[-1] + 1] if step else header.names.cells
    width = max(filled(names), *(filled(row.cells) for row in first))
    data: Iterator[Row] = (row for row in chain(first, rows) if _counts(row, header))
    if not sheet:
        data = _aligned(data, [row for row in first if _counts(row, header)], Row(header.names.line, names))
    body = _Body(*_gather(data, width), word, options, usual_mark)
    _check_end(body, header)
    if not names and width > max(len(body.grid), WIDEST_SHORT_TABLE):
        raise DataError(f"The table has {len(body.grid)} rows of {width} values. Save it with one row a sample.")
    names, units = (texts + [""] * width for texts in (names, header.units))
    columns = [Column(body, index, names[index], units[index], header.stray_unit) for index in range(width)]
    for left, right in pairwise(columns):
        for day, clock in ((right, left), (left, right)):
            if dates.is_date_only(day.cells[0]) and dates.is_clock_only(clock.cells[0]):
                clock.dates = clock.dates or day
    return Log(list(columns), step)


def _counts(row: Row, header: Header) -> bool:
    """Whether a row is more than a comment. One with all its values is, even if a note such as "#2" leads it."""
    return not is_comment(row.cells) or set(header.numeric) <= set(cells.value_columns(row.cells))


def _scope_step(head: list[Row], header: Header) -> float | None:
    """The step that oscilloscopes write under "Increment", to the right of their channels."""
    names = [name.lower() for name in header.names.cells]
    column = names.index("increment") if "increment" in names else -1
    between = (row for row in head if header.names.line < row.line < header.start)
    row = next((row for row in between if header.numeric[-1] < column < filled(row.cells)), None)
    if row is None:
        return None
    text, place = np.array([row.cells[column]], StringDType()), f"On line {row.line}, the Increment"
    step = cells.numbers(text, cells.proven_mark(text) or ("," if "," in text[0] else "."), lambda _: place)[0]
    if step <= 0 or cells.unit_of(text[0]) not in ("", "s"):
        raise DataError(f"{place} is {quoted(text[0])}. Correct it to the step in seconds.")
    return float(step)


def _aligned(rows: Iterator[Row], first: list[Row], names: Row) -> Iterator[Row]:
    """The rows, refused where a separator too many or too few would shift values into another column."""
    sample = [row.cells for row in first if cells.value_columns(row.cells)]
    usual = Counter(map(len, sample)).most_common(1)[0][0]
    used = Counter(filled(row) for row in sample if len(row) == usual).most_common(1)[0][0]
    named = filled(names.cells)
    needed = named - bool(named and _REMARKS.fullmatch(names.cells[named - 1]))
    if names.cells and (needed > max(map(len, sample)) or (named < used and len(names.cells) < usual)):
        raise DataError(
            f"Line {names.line} has {named} names, but the rows from line {first[0].line} have {used} cells. "
            "Give each column one name, put quotes around names and numbers that hold the separator, "
            "or pass header=0 and choose the signals by index."
        )
    stray = None
    for row in rows:
        count = len(row.cells)
        if count == usual or filled(row.cells) == used or (not row.text and usual < count <= named):
            if stray is None:
                yield row
                continue
        elif not cells.value_columns(row.cells):  # a closing remark, unless more data follow
            stray = stray or row
            continue
        line, texts, _ = stray or row
        raise DataError(
            f"Line {line} ({quoted(', '.join(texts))}) has {filled(texts)} cell(s), but the other rows have {used}. "
            "Complete or remove that line."
        )


def _gather(rows: Iterator[Row], width: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells and the line numbers, without the closing rows that hold no value."""
    blocks, lines, count, padding = [], [], 0, [""] * width
    while batch := list(islice(rows, 1 + BATCH_CELLS // width)):
        count += len(batch)
        check_size(count, width)
        blocks.append(np.array([(row.cells + padding)[:width] for row in batch], StringDType()))
        lines.append(np.array([row.line for row in batch]))
    grid = np.concatenate(blocks)
    while not cells.value_columns(grid[count - 1]):
        count -= 1
    return grid[:count], np.concatenate(lines)[:count]


def _check_end(body: _Body, header: Header) -> None:
    """Refuse a row of totals, which would pass for a sample wherever its label is not among the chosen columns."""
    last, lead = body.grid[-1].tolist(), header.numeric[0]
    labelled = any(_SUMMARY.fullmatch(cell.rstrip(":")) and cell != body.grid[0, at] for at, cell in enumerate(last))
    if labelled or (not cells.is_value(last[lead]) and all(map(cells.is_value, body.grid[:-1, lead][:HEAD_ROWS]))):
        raise DataError(
            f"The last {body.word}, {body.lines[-1]} ({quoted(', '.join(last))}), looks like totals or a remark, "
            "not a sample. Complete or remove it."
        )
