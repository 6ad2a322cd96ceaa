"""Numbers in MATLAB's brackets, as in ``data = [0 1.5; 1 1.7];``. Nothing is evaluated."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.errors import DataError
from kreisfilter.files.arrays.tree import read_tree
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.safeguards import check_table_size
from kreisfilter.files.signals import Log
from kreisfilter.files.tables.cells import numbers
from kreisfilter.files.tables.header import Row
from kreisfilter.files.tables.table import read_table
from kreisfilter.files.text.lines import Text

_OPENING = re.compile(r"\s*(?:([A-Za-z][\w.]*)\s*=\s*)?\[")
_START = re.compile(
    r"(?:[ \t]*(?:%.*)?\r?\n)*[ \t]*(?P<name>[A-Za-z][\w.]*\s*=\s*)?\[(?:\s|%.*|\.\.\.)*+(?=[-+.\d]|NaN)"
)
_NO_JSON = re.compile(r"[-+.,\deE\s]*?(?:;|\d\s+[-+.\d])")  # numbers with a semicolon, or with only spaces between


def is_bracketed(text: Text) -> bool:
    """Whether it starts with a matrix that is not JSON's too. A name that comes again is a line of a serial log."""
    start = _START.match(text.opening)
    if start and start["name"]:
        return text.opening.count(start["name"]) == 1
    return bool(start and _NO_JSON.match(text.opening, start.end()) and text.opening.count("[", start.end()) == 0)


def read_bracketed(text: Text, options: ReadingOptions) -> Log:
    """One matrix is a table, whose names may stand in a comment. Several are variables, as in a .mat file."""
    comments, matrices = _parsed(text)
    if len(matrices) == 1:
        (rows,) = matrices.values()
        return read_table(iter([*(row for row in comments if row.line < rows[0].line), *rows]), options)
    return read_tree({name: _array(name, rows) for name, rows in matrices.items()}, options)


def _parsed(text: Text) -> tuple[list[Row], dict[str, list[Row]]]:
    comments: list[Row] = []
    matrices: dict[str, list[Row]] = {}
    rows, count = None, 0
    for number, code, comment in _statements(text):
        if comment and not code.strip():
            comments.append(Row(number, ["%", *comment.split()], f"% {comment.strip()}"))
        if rows is None and (opening := _OPENING.match(code)):
            rows = matrices[opening[1] or "data"] = []
            code = code[opening.end() :]
        if rows is not None:
            inside, closing, _ = code.partition("]")
            found = [Row(number, cells) for part in inside.split(";") if (cells := part.replace(",", " ").split())]
            rows += found
            count += sum(len(row.cells) for row in found)
            check_table_size(count, 1)
            rows = None if closing else rows
    if not all(matrices.values()) or not matrices:
        raise DataError("A pair of brackets holds no numbers. Remove it.")
    return comments, matrices


def _statements(text: Text) -> Iterator[tuple[int, str, str]]:
    """Each line's number, its code and its comment. A line that ends in three dots goes on in the next."""
    carried = ""
    for number, line in enumerate(text.lines(), 1):
        code, _, comment = line.partition("%")
        code, goes_on, _ = (carried + code).partition("...")
        carried = f"{code} " if goes_on else ""
        if not goes_on:
            yield number, code, comment


def _array(name: str, rows: list[Row]) -> np.ndarray:
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width:
            raise DataError(
                f"On line {row.line}, a row of {name} has {len(row.cells)} values, and not {width}. Complete it."
            )
    cells = np.array([cell for row in rows for cell in row.cells], StringDType())
    return numbers(cells, ".", lambda at: f"On line {rows[at // width].line}, a value of {name}").reshape(-1, width)
