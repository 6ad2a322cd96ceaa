"""A column of text as a signal: numbers, or dates and times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.quoting import cleaned, quoted
from kreisfilter.files.signals import Signal
from kreisfilter.files.tables import cells
from kreisfilter.files.time import dates

FIRST_CELLS = 20


@dataclass(frozen=True)
class Source:
    """Where a column's cells stand in their file, and how that writes numbers and dates."""

    lines: np.ndarray  # for each cell
    word: str  # what a message calls one: "line" or "row"
    options: ReadingOptions
    marks: Callable[[], set[str]] = lambda: {"."}  # the decimal marks of the other columns

    def part(self, rows: np.ndarray) -> Source:
        return replace(self, lines=self.lines[rows])


class Column(Signal):
    """Cells of text, one a sample."""

    def __init__(self, texts: np.ndarray, source: Source, name: str, title: str, unit: str = "") -> None:
        self.cells = texts
        self.source = source
        self.name = name
        self.title = title
        self.unit = cells.first_unit(self.first_cells) or unit

    @classmethod
    def alone(cls, name: str, texts: np.ndarray, options: ReadingOptions) -> Column:
        """In a format that keeps each column by itself."""
        name = cleaned(name)
        return cls(np.strings.strip(texts), Source(np.arange(1, len(texts) + 1), "row", options), name, quoted(name))

    def __len__(self) -> int:
        return len(self.source.lines)

    def place(self, sample: int) -> str:
        return f"{self.source.word} {self.source.lines[sample]}"

    def values(self) -> np.ndarray:
        if self.is_clock():
            raise DataError(f"There are dates or clock times in {self.title}. It can serve only as the time.")
        self._check_saved()
        if on := cells.word_for_on(self.cells):
            return cells.switch_states(self.cells, on)
        mark = self.source.options.decimal or cells.decimal_mark(self.cells, self.source.marks, self._cell)
        return cells.numbers(self.cells, mark, self._cell)

    def is_clock(self) -> bool:
        return any(map(dates.is_moment, self.first_cells[:2]))

    def elapsed(self, unit: str | None) -> np.ndarray:
        self._check_saved()
        rows, texts = self._moments()
        seconds = np.full(len(self), np.nan)
        seconds[rows] = dates.elapsed(texts, unit, self.source.options.date_order, lambda at: self._cell(rows[at]))
        return seconds

    def first_moment(self) -> str:
        return str(self._moments()[1][0])

    def may_change_zone(self) -> bool:
        return self.is_clock() and not dates.has_zone(self.first_cells[0])

    def holds_words(self) -> bool:
        """Whether it starts with text that is no number or time."""
        return bool(len(self.first_cells)) and not any(map(cells.is_value, self.first_cells))

    def holds_numbers(self) -> bool:
        """Whether it starts with numbers or times."""
        return any(map(cells.is_value, self.first_cells))

    @cached_property
    def first_cells(self) -> np.ndarray:
        """A few that are not empty, which show what the column holds."""
        if (self.cells[:FIRST_CELLS] != "").all():
            return self.cells[:FIRST_CELLS]
        return self.cells[np.flatnonzero(self.cells != "")[:FIRST_CELLS]]

    def _check_saved(self) -> None:
        """A few formulas without a result count as empty cells. A column of them is refused."""
        unsaved = np.flatnonzero(self.cells == cells.UNSAVED)
        if 0 < 2 * len(unsaved) < np.count_nonzero(self.cells != ""):
            self.cells[unsaved] = ""
        elif len(unsaved):
            raise DataError(
                f"{self._cell(unsaved[0])} is a formula with no saved result. Open the workbook in a spreadsheet "
                "program and save it again, or write the values in place of the formulas."
            )

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have a time, and its text, with the date from the column beside it."""
        rows = np.flatnonzero(self.cells != "")
        if isinstance(self.dates, Column):
            return rows, self.dates.cells[rows] + " " + self.cells[rows]
        return rows, self.cells[rows]

    def _cell(self, sample: int) -> str:
        return f"On {self.place(sample)}, {self.title}"


def pair_clocks_with_dates(columns: list[Column]) -> None:
    """Give each column of clock times the column of dates beside it, the left one if there are two."""
    for left, right in pairwise(columns):
        for day, clock in ((right, left), (left, right)):
            both = day.is_clock() and clock.is_clock()
            if both and dates.is_date_only(day.cells[0]) and dates.is_clock_only(clock.cells[0]):
                clock.dates = clock.dates or day
