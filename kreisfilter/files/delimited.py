"""Delimited text: its separator and its rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from kreisfilter.errors import DataError
from kreisfilter.files.cells import is_value, value_columns
from kreisfilter.files.encoding import STRAY_BYTES, check_not_garbled, detect_encoding
from kreisfilter.files.header import HEAD_ROWS, Row, UsualRow, usual_row
from kreisfilter.files.options import ReadingOptions, unknown_encoding
from kreisfilter.files.safeguards import check_table_size
from kreisfilter.files.signals import Log
from kreisfilter.files.table import read_table
from kreisfilter.limits import MAX_LINE_CHARACTERS

BLOCK_BYTES = 1 << 20  # the file's start, which shows its encoding and separator; also a step in counting its lines
SPACES = " "  # as a separator: any run of spaces and tabs
# Commas come last, because they also mark decimals: they count only where nothing else gives a table.
SEPARATORS = ("\t", ";", "|", SPACES, ",")
_STATED_SEPARATOR = re.compile(r'"?sep=([,;\t|:])"?', re.IGNORECASE)  # a first line that Excel understands
_PADDING = " \t\n\0\x1a\ufeff\xa0"


def read_delimited(path: Path, options: ReadingOptions, wanted: Sequence[str]) -> Log:
    """The columns of a text file. The `wanted` names help to tell its code page."""
    with path.open("rb") as binary:
        start = binary.read(BLOCK_BYTES)
    line_count = _count_lines(path)
    encoding = options.encoding or detect_encoding(start, wanted)
    try:
        stream = path.open(encoding=encoding or "utf-8", errors="surrogateescape")
    except LookupError:
        raise unknown_encoding(encoding) from None
    with stream:
        lines = _lines(stream)
        header_line = options.header or 0
        head = _first_lines(lines, HEAD_ROWS + header_line)
        separator, columns = _separator(head, header_line)
        check_table_size(line_count, columns)
        rows = _rows(chain(head, lines), separator)
        # Semicolons are the separator of the countries where 1.234 is over a thousand.
        log = read_table(rows, options, usual_mark=None if separator == ";" else ".")
    if encoding is None:
        check_not_garbled(log.signals, start)
    return log


def _count_lines(path: Path) -> int:
    count = 0
    with path.open("rb") as binary:
        while block := binary.read(BLOCK_BYTES):
            count += max(block.count(b"\n"), block.count(b"\r"))
    return count


def _first_lines(lines: Iterator[str], most: int) -> list[str]:
    """Take up to `most` lines, and fewer if they fill a block."""
    head = []
    size = 0
    for line in islice(lines, most):
        head.append(line)
        size += len(line)
        if size > BLOCK_BYTES:
            break
    return head


def _lines(stream: TextIO) -> Iterator[str]:
    try:
        for number, line in enumerate(iter(partial(stream.readline, MAX_LINE_CHARACTERS), ""), 1):
            if len(line) == MAX_LINE_CHARACTERS:
                raise DataError(
                    f"Line {number} reaches the limit of {MAX_LINE_CHARACTERS} characters. "
                    "Save the log as text with one line a sample."
                )
            yield line if line.isascii() else line.translate(STRAY_BYTES).lstrip("\ufeff")
    except UnicodeError:
        raise DataError(
            f"The file is not valid {stream.encoding}. Save it again as UTF-8, or pass encoding=."
        ) from None


def _split(line: str, separator: str) -> list[str]:
    """One line's cells, whatever the lines around it hold."""
    if separator == SPACES:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^ \t]+)', line.strip(_PADDING))]
    return [cell.strip(_PADDING) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _separator(head: list[str], skip: int) -> tuple[str, int]:
    """The separator, and the number of values that it gives a row."""
    stated = _STATED_SEPARATOR.fullmatch(head[0].strip(" \n")) if head else None
    candidates = [stated[1]] if stated else SEPARATORS
    tables = {separator: _table_with(separator, head[skip:]) for separator in candidates}
    most_rows = max(table.rows for table in tables.values())
    chosen = next(separator for separator in candidates if tables[separator].rows >= most_rows / 2)
    return chosen, len(tables[chosen].columns)


def _table_with(separator: str, lines: list[str]) -> UsualRow:
    rows = [_split(line, separator) for line in lines]
    if separator == SPACES:
        rows = [cells for cells in rows if not _holds_other_separator(cells)]
    return usual_row(rows)


def _holds_other_separator(cells: list[str]) -> bool:
    return any(("," in cell or ";" in cell) and not is_value(cell) for cell in cells)


def _rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    return _rows_at_spaces(lines) if separator == SPACES else _csv_rows(lines, separator)


def _rows_at_spaces(lines: Iterator[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        cells = _split(line, SPACES)
        if cells:
            yield Row(number, cells, line.strip(_PADDING))


def _csv_rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1  # of the line on which the next row starts
    try:
        for cells in reader:
            spans_lines = reader.line_num > number
            if spans_lines and _swallows_data(cells, separator):
                raise csv.Error
            cells = [cell.strip(_PADDING) for cell in cells]
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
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
