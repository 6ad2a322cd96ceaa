"""Rows of text, from a delimited file or a worksheet, turned into signals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import chain, islice

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.errors import DataError
from kreisfilter.files.options import LAST_HEADER_LINE, ReadingOptions
from kreisfilter.files.quoting import quoted
from kreisfilter.files.safeguards import check_table_size
from kreisfilter.files.signals import Log
from kreisfilter.files.tables import cells
from kreisfilter.files.tables.columns import Column, Source, pair_clocks_with_dates
from kreisfilter.files.tables.header import (
    BY_INDEX,
    HEAD_ROWS,
    Header,
    Row,
    UnclearHeader,
    filled,
    find_header,
    is_comment,
    usual_row,
)

BATCH_CELLS = 1 << 16  # held as Python strings at a time
LEAST_ROWS = 10  # that are alike, for the search to have reached the table
WIDEST_SHORT_TABLE = 10  # a nameless table with more columns than this, and than rows, lies on its side
_REMARKS = re.compile(r"(comment|note|remark|event|marker)s?", re.IGNORECASE)  # a last column that rows may omit
_SUMMARY = re.compile(r"(grand |sub)?total|sum|summe|mean|average|avg|median|std|stdev", re.IGNORECASE)


def read_table(
    rows: Iterator[Row], options: ReadingOptions, *, sheet: bool = False, usual_mark: str | None = "."
) -> Log:
    """The columns of a table. In a `sheet` a cell has its own address, so a short row cannot shift the others."""
    word = "row" if sheet else "line"
    head = _read_head(rows, options)
    header = find_header(head, options.header, word)
    first = [row for row in head if row.line >= header.start]
    step = _scope_step(head, header)
    names = header.names.cells
    if step:  # "Start" and "Increment" stand among the names, but head no channel
        names = names[: header.numeric[-1] + 1]
    width = max(filled(names), *(filled(row.cells) for row in first))
    data: Iterator[Row] = (row for row in chain(first, rows) if _is_data(row, header))
    if not sheet:
        first_data = [row for row in first if _is_data(row, header)]
        data = _aligned(data, first_data, Row(header.names.line, names))
    grid, lines = _gather(data, width)
    _check_end(grid, f"{word}, {lines[-1]}", header)
    if not names and width > max(len(grid), WIDEST_SHORT_TABLE):
        raise DataError(f"The table has {len(grid)} rows of {width} values. Save it with one row a sample.")
    names = _padded(names, width)
    units = _padded(header.units, width)
    source = Source(lines, word, options, cache(partial(_decimal_marks, grid, usual_mark)))
    columns = []
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        title = f"column {index} ({quoted(name)})" if name else f"column {index}"
        columns.append(Column(grid[:, index], source, name, title, "" if unit == "-" else unit))
        columns[-1].stray_unit = header.stray_unit
    pair_clocks_with_dates(columns)
    return Log(list(columns), step)


def _read_head(rows: Iterator[Row], options: ReadingOptions) -> list[Row]:
    """Take from `rows` those that are searched for the header. They reach into the table, however late it starts."""
    head: list[Row] = []

    def take(count: int) -> list[Row]:
        before = len(head)
        for row in islice(rows, count):
            check_table_size(len(head), len(row.cells))
            head.append(row)
        return head[before:]

    latest = take(HEAD_ROWS + (options.header or 0))
    while latest and len(head) < LAST_HEADER_LINE and usual_row(row.cells for row in latest).rows < LEAST_ROWS:
        latest = take(HEAD_ROWS)
    return head


def _decimal_marks(grid: np.ndarray, usual: str | None) -> set[str]:
    """Those that the table's first rows show beyond doubt, or else the usual one."""
    marks = {cells.proven_mark(column) for column in grid[:HEAD_ROWS].T}
    return {mark for mark in marks if mark} or ({usual} if usual else set())


def _padded(texts: list[str], width: int) -> list[str]:
    return (texts + [""] * width)[:width]


def _is_data(row: Row, header: Header) -> bool:
    """Whether a row is more than a comment. One with all its values is, even if a note such as "#2" leads it."""
    return not is_comment(row.cells) or set(header.numeric) <= set(cells.value_columns(row.cells))


def _scope_step(head: list[Row], header: Header) -> float | None:
    """The step that oscilloscopes write under "Increment", to the right of their channels."""
    names = [name.lower() for name in header.names.cells]
    if "increment" not in names:
        return None
    column = names.index("increment")
    if column <= header.numeric[-1]:
        return None
    for row in head:
        if header.names.line < row.line < header.start and column < filled(row.cells):
            return _increment(row.cells[column], f"On line {row.line}, the Increment")
    return None


def _increment(cell: str, place: str) -> float:
    text = np.array([cell], StringDType())
    mark = cells.proven_mark(text) or ("," if "," in cell else ".")
    step = cells.numbers(text, mark, lambda _: place)[0]
    if not step > 0 or cells.unit_of(cell) not in ("", "s"):
        raise DataError(f"{place} is {quoted(cell)}. Correct it to the step in seconds.")
    return float(step)


def _aligned(rows: Iterator[Row], first: list[Row], names: Row) -> Iterator[Row]:
    """The rows, refused where a separator too many or too few would shift values into another column."""
    sample = [row.cells for row in first if cells.value_columns(row.cells)]
    usual = _commonest(len(row) for row in sample)  # cells in a row, with the trailing empty ones
    used = _commonest(filled(row) for row in sample if len(row) == usual)  # and without them
    named = filled(names.cells)
    too_many_names = _required_names(names.cells) > max(map(len, sample))
    too_few_names = named < used and len(names.cells) < usual
    if names.cells and (too_many_names or too_few_names):
        raise UnclearHeader(
            f"Line {names.line} has {named} names, but the rows from line {first[0].line} have {used} cells. "
            "Give each column one name, and put quotes around names and numbers that hold the separator.",
            {0: BY_INDEX},
        )
    remark = None  # the first row of text among the data: harmless if it closes the table, a fault if data follow
    for row in rows:
        count = len(row.cells)
        fits = count == usual or filled(row.cells) == used or (not row.text and usual < count <= named)
        if fits and remark is None:
            yield row
        elif not fits and not cells.value_columns(row.cells):
            remark = remark or row
        else:
            faulty = remark or row
            raise DataError(
                f"Line {faulty.line} ({quoted(', '.join(faulty.cells))}) has {filled(faulty.cells)} cell(s), "
                f"but the other rows have {used}. Complete or remove that line."
            )


def _commonest(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _required_names(names: list[str]) -> int:
    """The number of named columns that the rows must fill: all but a last one for remarks."""
    named = filled(names)
    if named and _REMARKS.fullmatch(names[named - 1]):
        return named - 1
    return named


def _gather(rows: Iterator[Row], width: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells and the line numbers, without the closing rows that hold no value."""
    blocks = []
    lines = []
    count = 0
    padding = [""] * width
    while batch := list(islice(rows, 1 + BATCH_CELLS // width)):
        count += len(batch)
        check_table_size(count, width)
        blocks.append(np.array([(row.cells + padding)[:width] for row in batch], StringDType()))
        lines.append(np.array([row.line for row in batch]))
    grid = np.concatenate(blocks)
    while not cells.value_columns(grid[count - 1]):
        count -= 1
    return grid[:count], np.concatenate(lines)[:count]


def _check_end(grid: np.ndarray, place: str, header: Header) -> None:
    """Refuse a row of totals, which would pass for a sample wherever its label is not among the chosen columns."""
    last = grid[-1].tolist()
    labelled = any(
        _SUMMARY.fullmatch(cell.rstrip(":")) and cell != top for cell, top in zip(last, grid[0], strict=True)
    )
    lead = grid[:, header.numeric[0]]  # the first column of values
    ends_in_text = not cells.is_value(lead[-1]) and all(map(cells.is_value, lead[:-1][:HEAD_ROWS]))
    if labelled or ends_in_text:
        raise DataError(
            f"The last {place} ({quoted(', '.join(last))}), looks like totals or a remark, "
            "not a sample. Complete or remove it."
        )
