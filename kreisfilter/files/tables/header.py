"""Where a table's data start, and which of the rows above them hold names and units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from kreisfilter.errors import DataError
from kreisfilter.files.header_words import is_time_name, is_unit, lone_time_unit
from kreisfilter.files.quoting import ARRAYS, cleaned, quoted
from kreisfilter.files.tables.cells import is_value, value_columns

HEAD_ROWS = 500  # searched at a time for the table's start
BY_INDEX = "Or pass header=0 and choose the signals by index."
COMMENT_MARKS = ("#", "%", "//")
# Where spaces part the columns, names may hold spaces too. The first pattern that gives one name a column is taken.
_NAME_PATTERNS = (
    r'"[^"]*"|\S+',  # a word, or words in quotes
    r"\S+(?:\s+[(\[][^)\]]*[)\]])?",  # a word, with any unit in brackets
    r"\S+(?: \S+)*",  # words up to a wider gap
    r"[^,]+",  # words up to a comma
)


class UnclearHeader(DataError):
    """A refusal that `header=` may settle. Each such remedy is tried before it is named."""

    def __init__(self, cause: str, remedies: dict[int, str]) -> None:
        super().__init__(cause)
        self.remedies = remedies  # by the value of `header`

    def with_remedies(self, read: Callable[[int], object]) -> DataError:
        """`read` takes a value of `header`."""
        working = []
        for line, remedy in self.remedies.items():
            with suppress(DataError):
                read(line)
                working.append(remedy)
        return DataError(" ".join([str(self), *working]))


class Row(NamedTuple):
    """A row that is not blank, with its line number from 1."""

    line: int
    cells: list[str]
    text: str = ""  # the whole line, where it was split at spaces


class UsualRow(NamedTuple):
    """The typical row of data in a table."""

    columns: tuple[int, ...]  # those that hold values
    rows: int  # how many rows are like it


NO_ROW = Row(0, [])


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
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row starts with a comment's mark, which a spreadsheet's #DIV/0! does not."""
    return cells[0].startswith(COMMENT_MARKS) and not is_value(cells[0])


def usual_row(table: Iterable[Sequence[str]]) -> UsualRow:
    """Of the kinds of row with two or more values, the one that accounts for the most values."""
    rows = [cells for cells in table if cells and not is_comment(cells)]
    counts = Counter(map(value_columns, rows))
    kinds = [UsualRow(columns, count) for columns, count in counts.items() if len(columns) > 1]
    if not kinds:  # a ROS export can start with a long run of rows that hold only their time
        bare = Counter(value_columns(cells) for cells in rows if cells.count("") >= max(len(cells) - 1, 2))
        kinds = [UsualRow(columns, count) for columns, count in bare.items() if columns and count > 1]
    return max(kinds, key=lambda kind: len(kind.columns) * kind.rows, default=UsualRow((), 0))


def find_header(head: list[Row], line: int | None, word: str) -> Header:
    """The layout shown by a table's first rows.

    `line` is where the caller says that the names are (0: nowhere), and `word` what a message calls a row.
    """
    below = [row for row in head if row.line > (line or 0)]
    numeric = usual_row(row.cells for row in below).columns
    if not numeric:
        where = f" below {word} {line}" if line else ""
        raise DataError(
            f"No rows with two or more numbers were found{where}. "
            "A log has one row a sample and one column a signal, with commas, semicolons, tabs or spaces between. "
            f"{ARRAYS}"
        )
    complete = next(at for at, row in enumerate(below) if set(numeric) <= _values(row))
    width = len(below[complete].cells)
    start = _first_sample(below, complete, numeric, line, word)
    above = [_as_names(row, width) for row in below[:start]]
    if line is None:
        names = _best_names(above, numeric if len(numeric) > 1 else range(width))
    elif line == 0:
        names = NO_ROW
    else:
        names = _stated_names(head, line, width, word)
    if names.cells:
        start = _first_sample_under(names, below[:start], numeric)
    units = _units_under(names, above[:start], numeric)
    start_line = below[start].line
    other_rows = [row for row in head if row.line < start_line and row.line not in (names.line, units.line)]
    unit_names = [cleaned(unit).strip("()[] ") for unit in units.cells]
    return Header(start_line, numeric, names, unit_names, _stray_unit(other_rows))


def _first_sample(rows: list[Row], start: int, numeric: Sequence[int], line: int | None, word: str) -> int:
    """Step back from the first complete row over those with a fault, which must not pass for a header."""
    width = len(rows[start].cells)
    while start and _is_damaged_data(rows[start - 1], numeric):
        row = rows[start - 1]
        own = _under(row.cells, numeric)
        plainly_data = start > 1 and len(row.cells) == width and is_value(own[0])
        holds_text = any(cell and not is_value(cell) for cell in own)
        if holds_text and not plainly_data:
            if line is None:
                raise _undecided(row, word, "mixes text with numbers. Correct it if it is a sample", "To skip it")
            if line == 0:
                break
        start -= 1
    if line is None and start == 0 and _counts_columns(rows):
        raise _undecided(rows[0], word, "may number the columns or be the first sample", "If it is a sample")
    return start


def _stated_names(head: list[Row], line: int, width: int, word: str) -> Row:
    names = next((_as_names(row, width) for row in head if row.line == line), NO_ROW)
    if not names.cells:
        cause = f"{word.capitalize()} {line} does not hold one name a column. Check that line's number."
        raise UnclearHeader(cause, {0: BY_INDEX})
    return names


def _first_sample_under(names: Row, rows: list[Row], numeric: Sequence[int]) -> int:
    """The index of a sample with a gap that a comment or a remark parts from the rest; `len(rows)` if there is none."""
    for at, row in enumerate(rows):
        if row.line > names.line and numeric[0] in _values(row) and _is_damaged_data(row, numeric):
            return at
    return len(rows)


def _units_under(names: Row, rows: list[Row], numeric: Sequence[int]) -> Row:
    for row in rows:
        if row.line > names.line and _is_units(row.cells, numeric):
            return row
    return NO_ROW


def _stray_unit(rows: list[Row]) -> str:
    cells = chain.from_iterable(row.cells for row in rows)
    return lone_time_unit(" ".join(cell for cell in cells if cell))


def _values(row: Row) -> set[int]:
    return set(value_columns(row.cells))


def _under(cells: Sequence[str], columns: Sequence[int]) -> list[str]:
    return [cells[column] if column < len(cells) else "" for column in columns]


def _undecided(row: Row, word: str, fault: str, otherwise: str) -> UnclearHeader:
    remedies = {row.line: f"If it holds the names, pass header={row.line}.", 0: f"{otherwise}, pass header=0."}
    return UnclearHeader(f"{word.capitalize()} {row.line} ({quoted(', '.join(row.cells))}) {fault}.", remedies)


def _counts_columns(rows: list[Row]) -> bool:
    """Whether the first row is 0, 1, 2, ... above fractions, as pandas heads columns that have no names."""
    cells = rows[0].cells[: filled(rows[0].cells)]
    has_index = not cells[0]  # pandas leaves the cell above its index empty
    labels = cells[1:] if has_index else cells
    if labels != [str(index) for index in range(len(labels))]:
        return False
    return has_index or (len(rows) > 1 and not any(cell.isdigit() for cell in rows[1].cells))


def _is_damaged_data(row: Row, numeric: Sequence[int]) -> bool:
    return not is_comment(row.cells) and not _is_units(row.cells, numeric) and bool(_values(row) & set(numeric))


def _is_units(cells: Sequence[str], numeric: Sequence[int]) -> bool:
    given = [cell for cell in _under(cells, numeric) if cell]
    if any(is_time_name(cell) and not is_unit(cell) for cell in given):
        return False
    if any(is_value(cell) and not is_unit(cell) and cell != "1" for cell in given):
        return False
    units = [cell for cell in given if is_unit(cell)]
    if not units:
        return False
    return len(units) >= len(given) / 2 or given[0] in ("s", "ms", "sec", "min")


def _as_names(row: Row, width: int) -> Row:
    """A row above the data without its comment mark; empty if its words cannot be matched to the columns."""
    if row.text:
        text = re.sub(r"^[#%/]+\s*(?=\S)", "", row.text)
        for pattern in _NAME_PATTERNS:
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
        if not any(rest):
            return 0
        return 1 + len(set(rest) - {"", first})  # the first column counts anyway, since it often has no name

    def rank(row: Row) -> tuple[int, ...]:
        names_time = any(map(is_time_name, row.cells)) and not _values(row)
        return not _is_units(row.cells, numeric), names_time, named(row), row.line

    wide = [row for row in rows if named(row) > 1 or (named(row) and len(rows) == 1)]
    return max(wide, key=rank, default=NO_ROW)
