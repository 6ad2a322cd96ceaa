"""A table's cells: which of them are values, and which number each one is."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.dates import is_moment
from kreisfilter.files.signals import quoted
from kreisfilter.files.units import UNIT

_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#\S+[!?]|#N/?[AVD]|#{3,}", re.IGNORECASE)
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"  # D is Fortran's
# Wider than what is read: a row with "(1.5)" or "1.5-" is a row of data, and is refused as one.
_NUMBER_LIKE = re.compile(rf"\(?[+-]?(?:\d+(?:[.,' ]\d{{3}})*(?:[.,]\d+|\.)?|\.\d+){_EXPONENT}[)-]?(?: ?{UNIT})?")
_NUMBER = {
    mark: re.compile(
        rf"([+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}) ?({UNIT})?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", f"{other}' ") for mark, other in (".,", ",.")}
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,eEdD])")  # 1.234: about one, or over a thousand
_SIGNS = str.maketrans("−–’", "--'")


def _plain(cell: str) -> str:
    if not cell.isascii():
        # Not for superscripts: the compatibility form of 10³ is 103.
        cell = "".join(c if c.isdigit() and not c.isdecimal() else unicodedata.normalize("NFKC", c) for c in cell)
        cell = cell.translate(_SIGNS).replace("/s²", "/s2")
    return cell.strip(" \t\0\x1a\ufeff")


def is_value(cell: str) -> bool:
    """Whether a cell belongs to a row of data: a number, a date or time, or a mark for a missing number."""
    cell = _plain(cell)
    return bool(
        cell
        and (_NUMBER_LIKE.fullmatch(cell) or _MISSING.fullmatch(cell) or cell.lower() in _SWITCHES or is_moment(cell))
    )


def value_columns(row: Sequence[str]) -> tuple[int, ...]:
    """The places in a row that hold values."""
    return tuple(index for index, cell in enumerate(row) if is_value(cell))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_plain(cell))]
            if len(marks) == 1:
                return marks[0]
    return None


def decimal_mark(cells: np.ndarray, elsewhere: Callable[[], set[str]], place: Callable[[int], str]) -> str:
    """A column's decimal mark. Other columns can show that 1,234 is a decimal, but never that it is not."""
    marked = np.flatnonzero((np.strings.find(cells, ".") >= 0) | (np.strings.find(cells, ",") >= 0))
    if mark := proven_mark(cells[row] for row in marked):
        return mark
    for row in map(int, marked):
        if match := EITHER_WAY.match(_plain(cells[row])):
            if elsewhere() == {match[1]}:
                return match[1]
            raise DataError(
                f"{place(row)} is {quoted(cells[row])}, where {match[1]!r} may mark the decimals or the thousands. "
                "Pass decimal='.' or decimal=',' to say which is the decimal mark."
            )
    return "."


def unit_of(cell: str) -> str:
    """The unit typed beside a number, if any."""
    match = _NUMBER["."].fullmatch(_plain(cell)) or _NUMBER[","].fullmatch(_plain(cell))
    return (match[2] or "") if match else ""


def numbers(cells: np.ndarray, mark: str, place: Callable[[int], str]) -> np.ndarray:
    """A column of text as finite floats."""
    foreign = "_" if mark == "." else "_."  # float() takes these, and would take them wrongly
    values = None
    if not any((np.strings.find(cells, character) >= 0).any() for character in foreign):
        try:
            with np.errstate(over="ignore"):
                values = (cells if mark == "." else np.strings.replace(cells, ",", ".")).astype(float)
        except ValueError:
            values = None
    if values is None:
        unit = unit_of(cells[0])
        values = np.fromiter((_number(cell, mark, unit) for cell in cells), float, len(cells))
    faults = np.flatnonzero(~np.isfinite(values))
    if len(faults):
        raise DataError(f"{place(faults[0])} {_fault(cells[faults[0]], mark, unit_of(cells[0]))}")
    return values


def _number(cell: str, mark: str, unit: str) -> float:
    cell = _plain(cell)
    match = _NUMBER[mark].fullmatch(cell)
    if match and (match[2] or "") == unit:
        return float(match[1].translate(_TO_PYTHON[mark]))
    return _SWITCHES.get(cell.lower(), np.nan)


def _fault(cell: str, mark: str, unit: str) -> str:
    text = _plain(cell)
    if not text or _MISSING.fullmatch(text):
        state = quoted(cell) if text else "empty"
        return f"is {state}: the log has a gap. Fill in the value, or cut the log there and read each part."
    if unit_of(text) != unit and any(pattern.fullmatch(text) for pattern in _NUMBER.values()):
        return f"is {quoted(cell)}, but the first value is in {unit or 'no unit'}. Write all in one unit."
    if proven_mark([text]) not in (None, mark):
        return f"is {quoted(cell)}, but the column's decimal mark is {mark!r}. Use one mark throughout."
    return (
        f"is {quoted(cell)}, which is not a plain number such as -1.5. "
        "Correct it; or, if the table's names stand there, pass header= with that line's number."
    )
