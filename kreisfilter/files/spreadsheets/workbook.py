"""The values in a workbook's cells.

openpyxl's `load_workbook` also parses names, styles and extensions, and warns of each one that it drops. Only a filter
for the whole process could silence that, so just the parts that hold values are read here.
"""

from __future__ import annotations

import datetime
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils.cell import coordinate_to_tuple
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml.constants import ARC_STYLE, SHEET_MAIN_NS
from openpyxl.xml.functions import fromstring, iterparse

from kreisfilter.files.tables.cells import UNSAVED

LONGEST_DURATION = 366  # days. Formatted as a clock, a duration past 24 hours would read as a date in 1900
ROW, VALUE, FORMULA, INLINE_TEXT = (f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("row", "v", "f", "is"))


@dataclass(frozen=True)
class _Workbook:
    """What the cells of all sheets refer to."""

    archive: zipfile.ZipFile
    texts: list[str]
    styles: Stylesheet
    epoch: datetime.datetime

    def value(self, cell: Any) -> object:
        """None for an empty cell, and the saved result for a formula."""
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            inline = cell.find(INLINE_TEXT)
            return None if inline is None else Text.from_tree(inline).content
        stored = cell.findtext(VALUE)
        if not stored:  # the result of a formula for text may really be empty
            return UNSAVED if cell.find(FORMULA) is not None and (kind != "str" or stored is None) else None
        if kind == "n":
            return self._number_or_date(stored, int(cell.get("s") or 0))
        if kind == "s":
            return self.texts[int(stored)]
        if kind == "b":
            return bool(int(stored))
        return from_ISO8601(stored) if kind == "d" else stored

    def _number_or_date(self, stored: str, style: int) -> object:
        number = float(stored) if any(mark in stored for mark in ".eE") else int(stored)
        if style not in self.styles.date_formats:
            return number
        is_duration = style in self.styles.timedelta_formats or 0 <= number < LONGEST_DURATION
        try:
            return from_excel(number, self.epoch, timedelta=is_duration)
        except (OverflowError, ValueError):
            return "#VALUE!"


@dataclass(frozen=True)
class Worksheet:
    """A sheet of cells, which is read as it is needed."""

    title: str
    part: str  # its name in the archive
    book: _Workbook

    def rows(self) -> Iterator[tuple[int, list[object]]]:
        """Each stored row's number, from 1, and its values from the first column on."""
        number = 0
        with self.book.archive.open(self.part) as stream:
            for _, element in iterparse(stream):
                if element.tag == ROW:
                    number = int(float(element.get("r", number + 1)))
                    yield number, self._values(element)
                    element.clear()

    def _values(self, row: Any) -> list[object]:
        values = {}
        column = 0
        for cell in row:
            address = cell.get("r")
            column = coordinate_to_tuple(address)[1] if address else column + 1
            values[column] = self.book.value(cell)
        return [values.get(column) for column in range(1, max(values, default=0) + 1)]


@contextmanager
def open_worksheets(path: Path) -> Iterator[list[Worksheet]]:
    """The sheets that hold cells, in the workbook's order."""
    with path.open("rb") as stream:
        reader = ExcelReader(stream, read_only=True, keep_links=False)
        with reader.archive as archive:
            reader.read_manifest()
            reader.read_strings()
            reader.read_workbook()
            parts = archive.namelist()
            styles = Stylesheet.from_tree(fromstring(archive.read(ARC_STYLE))) if ARC_STYLE in parts else Stylesheet()
            book = _Workbook(archive, reader.shared_strings, styles, reader.wb.epoch)
            links = [(sheet.name, reader.parser.rels[sheet.id]) for sheet in reader.parser.sheets if sheet.id]
            yield [
                Worksheet(title, link.target, book)
                for title, link in links
                if link.target in parts and "chartsheet" not in link.Type
            ]
