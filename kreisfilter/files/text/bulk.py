"""The long middle of a delimited file, parsed in blocks instead of row by row.

Its first and last rows are read as any table's are, and settle the names, the decimal mark and which columns hold plain
numbers. If the middle is not just as plain, the whole file is read row by row after all, which names the line at fault.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.files.tables.columns import Column, Source, pair_clocks_with_dates
from kreisfilter.limits import MAX_LINE_CHARACTERS

THREADS = 4
SPECIAL = '"', "#", "%", "\0", "\x1a"  # quotes, comments and padding, which a row's own reading allows for
_PLAIN = {mark: re.compile(rf"(?:[+-]?\d+(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?|nan|NaN)?") for mark in ".,"}


class Irregular(ValueError):
    """The block needs to be read row by row."""


@dataclass(frozen=True)
class Layout:
    """What every line of the middle must look like."""

    separator: str | None  # None for any run of spaces and tabs
    mark: str
    numeric: Sequence[bool]  # for each cell

    @classmethod
    def of(cls, columns: Sequence[Column], width: int, separator: str | None) -> Layout:
        """From the first rows, which have `width` cells. Those beyond the columns are trailing empty ones."""
        source = columns[0].source
        marks = {source.options.decimal} if source.options.decimal else source.marks()
        if len(marks) != 1 or width < len(columns):
            raise Irregular
        (mark,) = marks
        numeric = [each.holds_numbers() and all(map(_PLAIN[mark].fullmatch, each.cells)) for each in columns]
        return cls(separator, mark, numeric + [False] * (width - len(columns)))

    def parse(self, blocks: Iterable[str]) -> list[list[np.ndarray]]:
        """Each block of whole lines, as a column of floats or of text for each cell. A few are in work at a time."""
        with ThreadPoolExecutor(THREADS) as pool:
            started: list[Future[list[np.ndarray]]] = []
            for block in blocks:
                if len(started) >= THREADS:
                    started[-THREADS].result()
                started.append(pool.submit(self._parse, block))
            return [each.result() for each in started]

    def _parse(self, block: str) -> list[np.ndarray]:
        half = MAX_LINE_CHARACTERS // 2
        too_long = any(block.find("\n", start, start + half) < 0 for start in range(0, len(block), half))
        special = any(character in block for character in SPECIAL) or ("/" in block and "//" in block)
        if too_long or special or not block.isascii():
            raise Irregular
        try:
            columns = self._by_arrow(block) or self._by_numpy(block)
        except ValueError as error:
            raise Irregular from error
        numbers = [column for column in columns if column.dtype == float]
        if not numbers or np.isinf(numbers).any() or np.isnan(numbers).all(axis=0).any():
            raise Irregular
        return [each if each.dtype == float else np.strings.strip(each.astype(StringDType())) for each in columns]

    def _by_arrow(self, block: str) -> list[np.ndarray] | None:
        """Several times as fast as numpy, with the same numbers, and it takes empty cells. None if it cannot serve."""
        if self.separator is None:
            return None
        try:
            from pyarrow import csv, float64, py_buffer, string
        except ImportError:
            return None
        types = {str(index): float64() if numeric else string() for index, numeric in enumerate(self.numeric)}
        table = csv.read_csv(
            py_buffer(block.encode()),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=list(types)),
            csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=[""], decimal_point=self.mark),
        )
        return [column.to_numpy() for column in table.columns]

    def _by_numpy(self, block: str) -> list[np.ndarray]:
        if self.mark != "." or block.isspace():
            raise Irregular
        types = [(str(index), float if numeric else object) for index, numeric in enumerate(self.numeric)]
        table = np.loadtxt(io.StringIO(block), types, comments=None, delimiter=self.separator, ndmin=1)
        if len(table) != block.count("\n"):  # it passes over blank lines, which would shift the lines' numbers
            raise Irregular
        return [table[name] for name, _ in types]


class NumberColumn(Column):
    """A column whose middle was parsed straight to numbers. Its text is read only if it is asked for."""

    def __init__(self, ends: Column, numbers: np.ndarray, source: Source, texts: Callable[[], np.ndarray]) -> None:
        self.first_cells = ends.first_cells
        self.source, self.name, self.title, self.unit = source, ends.name, ends.title, ends.unit
        self._numbers = numbers
        numbers.flags.writeable = False
        self._texts = texts

    @cached_property
    def cells(self) -> np.ndarray:  # type: ignore[override]
        return self._texts()

    def values(self) -> np.ndarray:
        return self._numbers


def with_middle(
    ends: Sequence[Column], blocks: Iterable[list[np.ndarray]], after: int, texts: Callable[[int], np.ndarray]
) -> list[Column]:
    """The columns of the first and the last rows, with the parsed blocks that follow the line `after` between them.

    `texts` gives a column's cells the slow way.
    """
    pieces = list(zip(*blocks, strict=True))
    lines = ends[0].source.lines
    at = int(np.searchsorted(lines, after, side="right"))
    middle = after + 1 + np.arange(sum(map(len, pieces[0])))
    source = replace(ends[0].source, lines=np.concatenate([lines[:at], middle, lines[at:]]))
    columns: list[Column] = []
    for index, (column, parts) in enumerate(zip(ends, pieces, strict=False)):
        if parts[0].dtype == float:
            own = column.values()
            numbers = np.concatenate([own[:at], *parts, own[at:]])
            columns.append(NumberColumn(column, numbers, source, partial(texts, index)))
        else:
            cells = np.concatenate([column.cells[:at], *parts, column.cells[at:]])
            columns.append(Column(cells, source, column.name, column.title, column.unit))
        columns[-1].stray_unit = column.stray_unit
    pair_clocks_with_dates(columns)
    return columns
