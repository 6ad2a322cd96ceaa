"""A table's cells: which of them are values, and which number each one is."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.header_words import UNIT
from kreisfilter.files.quoting import quoted
from kreisfilter.files.time.dates import is_moment

_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
_OFF = {"off", "idle", "stop", "stopped", "standby", "inactive", "disabled", "no", "false"}
_NO_STATE = {"unavailable", "unknown", "error", "fault", "bad"}
_MISSING = re.compile(
    r"[+-]?(nan(\([a-z]*\))?|inf|infinity|1\.#(ind|inf|qnan|snan)0*)|n/?a|nat|null|none|#\S+[!?]|#N/?[AVD]|#{3,}",
    re.IGNORECASE,
)
UNSAVED = "=formula"  # stands for a workbook's formula that has no saved result
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"  # D is Fortran's
# Wider than what is read: a row with "(1.5)" or "1.5-" is a row of data, and is refused as one.
_NUMBER_LIKE = re.compile(rf"\(?[+-]?(?:\d+(?:[.,' ]\d{{3}})*(?:[.,]\d+|\.)?|\.\d+){_EXPONENT}[)-]?(?: ?{UNIT})?")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"(?P<number>[+-]?(?:{digits}){_EXPONENT}) ?(?P<unit>{UNIT})?")


# For each decimal mark: a number with any unit, and the translation that lets float() read the number.
_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ",' "), ",": str.maketrans(",dD", ".ee", ".' ")}
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,eEdD])")  # 1.234: about one, or over a thousand
_SIGNS = str.maketrans("−–’", "--'")


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = "".join(map(_plain_character, cell))
        cell = cell.translate(_SIGNS).replace("/s²", "/s2")
    return cell.strip(" \t\0\x1a\ufeff")


def _plain_character(character: str) -> str:
    if character.isdigit() and not character.isdecimal():  # a superscript: the compatibility form of 10³ is 103
        return character
    return unicodedata.normalize("NFKC", character)


def is_value(cell: str) -> bool:
    """Whether a cell belongs to a row of data: a number, a date or time, or a mark for a missing number."""
    cell = _plain(cell)
    if not cell or cell == UNSAVED:
        return bool(cell)
    return bool(
        _NUMBER_LIKE.fullmatch(cell) or _MISSING.fullmatch(cell) or cell.lower() in _SWITCHES or is_moment(cell)
    )


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a mark for a missing number."""
    cell = _plain(cell)
    return not cell or bool(_MISSING.fullmatch(cell))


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
    mark = proven_mark(cells[row] for row in marked)
    if mark:
        return mark
    for row in map(int, marked):
        match = EITHER_WAY.match(_plain(cells[row]))
        if match:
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
    return (match["unit"] or "") if match else ""


def first_unit(cells: np.ndarray) -> str:
    """The unit typed beside a column's first number, if any."""
    return unit_of(next((cell for cell in cells if not is_missing(cell)), ""))


def word_for_on(cells: np.ndarray) -> str:
    """In a column of words of which all but one mean off, such as "heating" and "idle", that one. Otherwise nothing."""
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if not first[:1].isalpha():
        return ""
    words = {word for word in np.unique(np.strings.lower(cells)).tolist() if not is_missing(word)} - _NO_STATE
    on = words - _OFF
    return on.pop() if len(on) == 1 and words & _OFF and next(iter(on))[0].isalpha() else ""


def switch_states(cells: np.ndarray, on: str) -> np.ndarray:
    """1 for that word, 0 for those that mean off, and NaN for the rest."""
    words = np.strings.lower(cells)
    return np.where(words == on, 1.0, np.where(np.isin(words, list(_OFF)), 0.0, np.nan))


def numbers(cells: np.ndarray, mark: str, place: Callable[[int], str]) -> np.ndarray:
    """A column of text as floats, with NaN for an empty cell and for a mark such as #N/A."""
    rows = np.flatnonzero(cells != "")
    filled = cells if len(rows) == len(cells) else cells[rows]
    unit = first_unit(filled)
    read = _bare_numbers(filled, mark)
    if read is None:
        read = np.fromiter((_number(cell, mark, unit) for cell in filled), float, len(filled))
    absent = np.flatnonzero(~np.isfinite(read))
    for row in rows[absent]:
        if not is_missing(cells[row]):
            raise DataError(f"{place(row)} {_fault(cells[row], mark, unit)}")
    read[absent] = np.nan
    values = np.full(len(cells), np.nan)
    values[rows] = read
    return values


def _bare_numbers(cells: np.ndarray, mark: str) -> np.ndarray | None:
    """The whole column at once, which is fast; None if some cell needs more than float() can do."""
    misread = "_" if mark == "." else "_."  # float() would accept these characters, with the wrong meaning
    if any((np.strings.find(cells, character) >= 0).any() for character in misread):
        return None
    if mark == ",":
        cells = np.strings.replace(cells, ",", ".")
    try:
        with np.errstate(over="ignore"):
            return cells.astype(float)
    except ValueError:
        return None


def _number(cell: str, mark: str, unit: str) -> float:
    cell = _plain(cell)
    match = _NUMBER[mark].fullmatch(cell)
    if match and (match["unit"] or "") == unit:
        return float(match["number"].translate(_TO_PYTHON[mark]))
    return _SWITCHES.get(cell.lower(), np.nan)


def _fault(cell: str, mark: str, unit: str) -> str:
    text = _plain(cell)
    if unit_of(text) != unit and any(pattern.fullmatch(text) for pattern in _NUMBER.values()):
        return f"is {quoted(cell)}, but the first value is in {unit or 'no unit'}. Write all in one unit."
    if proven_mark([text]) not in (None, mark):
        return f"is {quoted(cell)}, but the column's decimal mark is {mark!r}. Use one mark throughout."
    return f"is {quoted(cell)}, which is not a plain number such as -1.5. Correct it, or remove that line."
