"""Where a table's data start, and which of the rows above them hold names and units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kreisfilter.errors import DataError
from kreisfilter.files.cells import is_value, value_columns
from kreisfilter.files.signals import cleaned, quoted
from kreisfilter.files.units import is_time_name, is_unit, lone_time_unit

HEAD_ROWS = 500  # searched for the table's start; instruments write up to a few hundred lines of settings first
COMMENT_MARKS = ("#", "%", "//")


class Row(NamedTuple):
    """A row that is not blank, with its line number from 1."""

    line: int
    cells: list[str]
    text: str = ""  # the whole line, where it was split at spaces


@dataclass
class Header:
    """The layout of a table."""

    start: int  # the first line of data
    numeric: tuple[int, ...]  # the columns that hold values in most rows
    names: Row
    units: list[str]
    stray_unit: str  # a unit of time that the rows above mention without tying it to a column


def filled(cells: Sequence[str]) -> int:
    """The length of a row without its trailing empty cells."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row starts with a comment's mark, which a spreadsheet's #DIV/0! does not."""
    return cells[0].startswith(COMMENT_MARKS) and not is_value(cells[0])


def usual_columns(rows: Iterable[Sequence[str]]) -> tuple[tuple[int, ...], int]:
    """The columns that hold values in the typical row of data, and the number of rows like it."""
    counts = Counter(value_columns(cells) for cells in rows if cells and not is_comment(cells))
    tables = [(columns, count) for columns, count in counts.items() if len(columns) > 1]
    return max(tables, key=lambda table: len(table[0]) * table[1], default=((), 0))


def find_header(head: list[Row], line: int | None, word: str) -> Header:
    """The layout shown by a table's first rows.

    `line` is the caller's word on where the names are (0: nowhere), and `word` what a message calls a row.
    """
    below = [row for row in head if row.line > (line or 0)]
    numeric, _ = usual_columns(row.cells for row in below)
    if not numeric:
        raise DataError(
            f"No rows with two or more numbers were found{f' below {word} {line}' if line else ''}. "
            "A log has one row a sample and one column a signal, with commas, semicolons, tabs or spaces between."
        )
    start = next(at for at, row in enumerate(below) if set(numeric) <= _values(row))
    width = len(below[start].cells)
    start = _first_sample(below, start, numeric, line, word)
    above = [_as_names(row, width) for row in below[:start]]
    names = Row(0, [])
    if line:
        names = next((_as_names(row, width) for row in head if row.line == line), names)
        if not names.cells:
            raise DataError(f"{word.capitalize()} {line} does not hold one name a column. Pass another header=, or 0.")
    elif line is None:
        names = _best_names(above, numeric)
    if names.cells:  # samples with a gap, above a comment or a remark, are samples still
        early = (at for at in range(start) if below[at].line > names.line and numeric[0] in _values(below[at]))
        start = next((at for at in early if _is_damaged_data(below[at], numeric)), start)
    units = next((row for row in above[:start] if row.line > names.line and _is_units(row.cells, numeric)), Row(0, []))
    rest = (row for row in head if row.line < below[start].line and row.line not in (names.line, units.line))
    stray = lone_time_unit(" ".join(cell for row in rest for cell in row.cells if cell))
    return Header(below[start].line, numeric, names, [cleaned(unit).strip("()[] ") for unit in units.cells], stray)


def _first_sample(rows: list[Row], start: int, numeric: Sequence[int], line: int | None, word: str) -> int:
    """Step back from the first complete row over those with a fault, which must not pass for a header."""
    width = len(rows[start].cells)
    while start and _is_damaged_data(row := rows[start - 1], numeric):
        own = _under(row.cells, numeric)
        plainly_data = start > 1 and len(row.cells) == width and is_value(own[0])
        if not line and not plainly_data and any(cell and not is_value(cell) for cell in own):
            if line == 0:
                break
            raise _undecided(row, word, "mixes text with numbers", "correct it, or pass header=0 to skip it")
        start -= 1
    if line is None and not start and _counts_columns(rows):
        raise _undecided(rows[0], word, "may number the columns or be the first sample", "pass header=0")
    return start


def _values(row: Row) -> set[int]:
    return set(value_columns(row.cells))


def _under(cells: Sequence[str], columns: Sequence[int]) -> list[str]:
    return [cells[column] if column < len(cells) else "" for column in columns]


def _undecided(row: Row, word: str, fault: str, remedy: str) -> DataError:
    return DataError(
        f"{word.capitalize()} {row.line} ({quoted(', '.join(row.cells))}) {fault}. "
        f"If it holds the names, pass header={row.line}; if not, {remedy}."
    )


def _counts_columns(rows: list[Row]) -> bool:
    """Whether the first row is 0, 1, 2, ... above fractions, as pandas heads columns that have no names."""
    cells = rows[0].cells[: filled(rows[0].cells)]
    skip = int(not cells[0])  # the cell above pandas' index
    if cells[skip:] != [str(index) for index in range(len(cells) - skip)]:
        return False
    return bool(skip) or (len(rows) > 1 and not any(cell.isdigit() for cell in rows[1].cells))


def _is_damaged_data(row: Row, numeric: Sequence[int]) -> bool:
    return not is_comment(row.cells) and not _is_units(row.cells, numeric) and bool(_values(row) & set(numeric))


def _is_units(cells: Sequence[str], numeric: Sequence[int]) -> bool:
    given = [cell for cell in _under(cells, numeric) if cell]
    if any(is_time_name(cell) and not is_unit(cell) for cell in given):
        return False
    if any(is_value(cell) and not is_unit(cell) and cell != "1" for cell in given):
        return False
    units = sum(map(is_unit, given))
    return units > 0 and (2 * units >= len(given) or given[0] in ("s", "ms", "sec", "min"))


def _as_names(row: Row, width: int) -> Row:
    """A row above the data without its comment mark; empty if its words cannot be matched to the columns."""
    if row.text:
        text = re.sub(r"^[#%/]+\s*(?=\S)", "", row.text)
        # Names hold spaces too. Try quotes and units in brackets, then wider gaps, then commas.
        for pattern in (r'"[^"]*"|\S+', r"\S+(?:\s+[(\[][^)\]]*[)\]])?", r"\S+(?: \S+)*", r"[^,]+"):
            cells = [cleaned(word.strip().strip('"')) for word in re.findall(pattern, text)]
            if len(cells) == width:
                return Row(row.line, cells)
        return Row(row.line, [])
    cells = [cleaned(cell) for cell in row.cells]
    cells[0] = re.sub(r"^(#+|%|//)\s*(?=[^\W\d])", "", cells[0])
    return Row(row.line, cells)


def _best_names(rows: list[Row], numeric: Sequence[int]) -> Row:
    """The row that names the time, else the lowest that names the most columns; units only if nothing else does."""

    def named(row: Row) -> int:
        first, *rest = _under(row.cells, numeric)
        return 1 + len(set(rest) - {"", first}) if any(rest) else 0  # the first column often has no name

    def rank(row: Row) -> tuple[int, ...]:
        names_time = any(map(is_time_name, row.cells)) and not _values(row)
        return not _is_units(row.cells, numeric), names_time, named(row), row.line

    wide = [row for row in rows if named(row) > 1 or (named(row) and len(rows) == 1)]
    return max(wide, key=rank, default=Row(0, []))
