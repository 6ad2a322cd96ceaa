"""A historian's long table, whose rows are a time, a tag and a value, as one signal a tag."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from kreisfilter.files.header_words import split_unit
from kreisfilter.files.quoting import cleaned, quoted
from kreisfilter.files.safeguards import check_signals
from kreisfilter.files.signals import Signal
from kreisfilter.files.tables import cells
from kreisfilter.files.tables.columns import Column
from kreisfilter.files.time.time_signal import is_time

_TAG = r"(tag|point|item|signal|variable|channel|sensor|topic|field|metric|parameter)(name|id|index)?|name|key|id"
_VALUE = r"(tag|point|item|signal|sensor)?(value|val|reading)|wert|valeur|valor"
_QUALITY = r"(opc|data)?(quality|status)(code)?"
_UNIT = r"(eng|engineering)?units?|uom"
_BAD = re.compile(r"bad|uncertain|questionable|invalid|stale|fail|error|i/o|comm|no data|shutdown", re.IGNORECASE)
OPC_GOOD = 192  # OPC DA's quality codes from here to 255 are good. Other systems write 0 for good


class Tag(Signal):
    """The values in some rows of a long table. Each row is a report, so one without a number marks a lapse."""

    def __init__(self, name: str, rows: np.ndarray, value: Signal, bad: np.ndarray) -> None:
        self.name = cleaned(name)
        self.title = quoted(self.name)
        self.rows = self._rows = rows
        self.clock = value.clock
        self._value = value
        self._bad = bad[rows]

    def __len__(self) -> int:
        return len(self._rows)

    def place(self, sample: int) -> str:
        return self._value.place(self._rows[sample])

    def values(self) -> np.ndarray:
        if not isinstance(self._value, Column):
            return np.where(self._bad, np.nan, self._value.values()[self._rows])
        texts = self._value.cells[self._rows]  # other tags may hold text, or numbers in other units
        texts[self._bad] = ""
        if not cells.word_for_on(texts):
            texts[np.fromiter(map(_is_state, texts), bool)] = ""
        return Column(texts, self._value.source.part(self._rows), self.name, self.title).values()


def tags(signals: Sequence[Signal]) -> list[Signal]:
    """The tags of every long table among these signals."""
    tables: dict[tuple[Signal | None, int], list[Signal]] = {}
    for signal in signals:
        if signal.rows is None and not is_time(signal):
            tables.setdefault((signal.clock, len(signal)), []).append(signal)
    return [tag for columns in tables.values() for tag in _tags_of(columns)]


def _tags_of(columns: list[Signal]) -> list[Signal]:
    quality, units = _headed(_QUALITY, columns), _headed(_UNIT, columns)
    found = _names_and_values([column for column in columns if column not in (quality, units)])
    if found is None:
        return []
    names, value = found
    texts, numbers = np.unique(names.cells, return_inverse=True)
    if len(texts) > len(names) / 2:  # remarks, and no tags
        return []
    check_signals(len(texts))
    bad = _bad_rows(quality) if quality else np.zeros(len(value), bool)
    groups = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    result: list[Signal] = []
    for text, rows in sorted(zip(texts, groups, strict=True), key=lambda pair: pair[1][0]):
        if text:
            tag = Tag(f"{names.name} {text}" if text.isdigit() else text, rows, value, bad)
            tag.unit = cleaned(units.cells[rows[0]]) if isinstance(units, Column) else ""
            result.append(tag)
    return result


def _names_and_values(columns: list[Signal]) -> tuple[Column, Signal] | None:
    """The two columns that are headed as such, or else the only one of text beside the only one of numbers."""
    names, value = _headed(_TAG, columns), _headed(_VALUE, columns)
    if isinstance(names, Column) and value is not None:
        return names, value
    texts = [column for column in columns if isinstance(column, Column) and column.holds_words()]
    numbers = [column for column in columns if not isinstance(column, Column) or column.holds_numbers()]
    return (texts[0], numbers[0]) if len(texts) == len(numbers) == 1 else None


def _headed(pattern: str, columns: list[Signal]) -> Signal | None:
    for column in columns:
        word = re.sub(r"[\W_]", "", split_unit(column.name).stem.rpartition(".")[2])
        if re.fullmatch(pattern, word, re.IGNORECASE):
            return column
    return None


def _is_state(cell: str) -> bool:
    """Such as "I/O Timeout", which a historian writes in a value's place."""
    return not any(map(str.isdigit, cell)) and not cells.is_value(cell)


def _bad_rows(quality: Signal) -> np.ndarray:
    """Rows of bad quality: by a word, by a code below OPC's good ones, or else by any but the commonest code."""
    if isinstance(quality, Column):
        words, numbers = np.unique(quality.cells, return_inverse=True)
        if not all(word.isdecimal() for word in words):
            return np.array([bool(_BAD.search(word)) for word in words])[numbers]
    codes = np.nan_to_num(quality.values())
    if (codes == OPC_GOOD).any():
        return codes < OPC_GOOD
    distinct, counts = np.unique(codes, return_counts=True)
    return codes != distinct[counts.argmax()]
