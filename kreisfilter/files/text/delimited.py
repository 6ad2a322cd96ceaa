"""Delimited text: its separator and its rows."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import chain, islice

from kreisfilter.errors import DataError
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.safeguards import check_table_size
from kreisfilter.files.signals import Log
from kreisfilter.files.tables.cells import is_value, value_columns
from kreisfilter.files.tables.columns import Column
from kreisfilter.files.tables.header import HEAD_ROWS, Row, UsualRow, usual_row
from kreisfilter.files.tables.table import read_table
from kreisfilter.files.text.bulk import Irregular, Layout, with_middle
from kreisfilter.files.text.lines import Text

SPACES = " "  # as a separator: any run of spaces and tabs
# Commas come last, because they also mark decimals: they count only where nothing else gives a table.
SEPARATORS = ("\t", ";", "|", SPACES, ",")
LONG_TABLE = 10_000  # lines, beyond which the middle is parsed in bulk
LAST_LINES = 20  # are read row by row, since totals, a remark or half a row may close the table
_STATED_SEPARATOR = re.compile(r'"?sep=([,;\t|:])"?', re.IGNORECASE)  # a first line that Excel understands
_PADDING = " \t\n\0\x1a\ufeff\xa0"


def read_delimited(text: Text, options: ReadingOptions) -> Log:
    """The columns of a text file."""
    separator, columns = find_separator(text.head, options.header or 0)
    starts_far_down = text.line_count > len(text.head) and not table_with(separator, text.later).rows
    if starts_far_down and not options.header and find_separator(text.later, 0)[1]:
        separator, columns = find_separator(text.later, 0)
    check_table_size(text.line_count, columns)
    # Semicolons are the separator of the countries where 1.234 is over a thousand.
    read = partial(read_table, options=options, usual_mark=None if separator == ";" else ".")
    row_by_row = cache(lambda: read(text_rows(text.lines(), separator)))
    first_rows = 2 * HEAD_ROWS + (options.header or 0)
    if text.line_count > LONG_TABLE + first_rows:
        with suppress(Irregular):
            return _in_bulk(text, separator, first_rows, read, row_by_row)
    return row_by_row()


def _in_bulk(
    text: Text, separator: str, first_rows: int, read: Callable[[Iterator[Row]], Log], row_by_row: Callable[[], Log]
) -> Log:
    first = list(islice(text_rows(text.lines(), separator), first_rows))
    if not usual_row(row.cells for row in first[-HEAD_ROWS // 2 :]).rows:
        raise Irregular
    start, after = _columns(read(iter(first))), first[-1].line
    widths = {len(row.cells) for row in first if row.line >= start[0].source.lines[0]}
    if len(widths) > 1 or start[0].source.lines[-1] != after:
        raise Irregular
    layout = Layout.of(start, widths.pop(), None if separator == SPACES else separator)
    rest = ""

    def but_the_last_lines() -> Iterator[str]:
        nonlocal rest
        for block in text.blocks(after):
            whole = rest + block
            cut = _start_of_last_lines(whole)
            rest = whole[cut:]
            if cut:
                yield whole[:cut]

    blocks = layout.parse(but_the_last_lines())
    if not blocks:
        raise Irregular
    last = text_rows(io.StringIO(rest), separator, first_line=after + sum(len(block[0]) for block in blocks) + 1)
    try:
        ends = read(chain(first, last))
        columns = with_middle(_columns(ends), blocks, after, lambda index: _columns(row_by_row())[index].cells)
    except DataError as error:  # which may be in a column that is not used
        raise Irregular from error
    return Log(list(columns), ends.step)


def _columns(log: Log) -> list[Column]:
    return [signal for signal in log.signals if isinstance(signal, Column)]


def _start_of_last_lines(block: str) -> int:
    end = len(block)
    for _ in range(LAST_LINES):
        end = max(block.rfind("\n", 0, end), 0)
    return end and end + 1


def split_line(line: str, separator: str) -> list[str]:
    """One line's cells, whatever the lines around it hold."""
    if separator == SPACES:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^ \t]+)', line.strip(_PADDING))]
    return [cell.strip(_PADDING) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def find_separator(head: list[str], skip: int) -> tuple[str, int]:
    """The separator, and the number of values that it gives a row."""
    stated = _STATED_SEPARATOR.fullmatch(head[0].strip(" \n")) if head else None
    candidates = [stated[1]] if stated else SEPARATORS
    tables = {separator: table_with(separator, head[skip:]) for separator in candidates}
    most_rows = max(table.rows for table in tables.values())
    chosen = next(separator for separator in candidates if tables[separator].rows >= most_rows / 2)
    return chosen, len(tables[chosen].columns)


def table_with(separator: str, lines: list[str]) -> UsualRow:
    rows = [split_line(line, separator) for line in lines]
    if separator == SPACES:
        rows = [cells for cells in rows if not _holds_other_separator(cells)]
    return usual_row(rows)


def _holds_other_separator(cells: list[str]) -> bool:
    return any(("," in cell or ";" in cell) and not is_value(cell) for cell in cells)


def text_rows(lines: Iterator[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    return _rows_at_spaces(lines, first_line) if separator == SPACES else _csv_rows(lines, separator, first_line)


def _rows_at_spaces(lines: Iterator[str], first_line: int) -> Iterator[Row]:
    for number, line in enumerate(lines, first_line):
        cells = split_line(line, SPACES)
        if cells:
            yield Row(number, cells, line.strip(_PADDING))


def _csv_rows(lines: Iterator[str], separator: str, first_line: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = first_line  # of the line on which the next row starts
    try:
        for cells in reader:
            spans_lines = first_line + reader.line_num > number + 1
            if spans_lines and _swallows_data(cells, separator):
                raise csv.Error
            cells = [cell.strip(_PADDING) for cell in cells]
            if any(cells):
                yield Row(number, cells)
            number = first_line + reader.line_num
    except csv.Error:
        raise DataError(
            f"A quotation mark on line {number} is not closed, and swallows the rows after it. Close or remove it."
        ) from None


def _swallows_data(cells: list[str], separator: str) -> bool:
    """Whether a quoted cell runs on over lines that are rows of data."""
    for cell in cells:
        for line in cell.split("\n")[1:]:
            if len(value_columns(line.split(separator))) > 1:
                return True
    return False
