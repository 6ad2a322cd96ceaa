"""Excel workbooks, through openpyxl. Formulas give their saved results; nothing is computed."""

from __future__ import annotations

import datetime
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from kreisfilter.errors import DataError
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.quoting import quoted
from kreisfilter.files.safeguards import check_bytes, check_table_size, needing_extra, refusing_damage
from kreisfilter.files.signals import Log
from kreisfilter.files.tables.cells import EITHER_WAY
from kreisfilter.files.tables.header import HEAD_ROWS, Row, filled, usual_row
from kreisfilter.files.tables.table import read_table
from kreisfilter.files.time.dates import duration_text
from kreisfilter.limits import MAX_FILE_BYTES

SHEET_ROWS = 1 << 20  # the format's own limit
MAX_SHARED_BYTES = MAX_FILE_BYTES // 16  # styles and shared text are parsed whole, at many times their size
_NOT_HELD = ("xl/worksheets/sheet", "xl/media/", "xl/calcChain", "xl/charts/")  # streamed, or not read at all


def read_xlsx(path: Path, archive: zipfile.ZipFile, options: ReadingOptions) -> Log:
    """The columns of one worksheet: the chosen one, or the only one that holds a table."""
    with needing_extra("xlsx", ".xlsx"):
        import openpyxl  # noqa: F401
    from kreisfilter.files.spreadsheets.workbook import open_worksheets

    shared = sum(member.file_size for member in archive.infolist() if not member.filename.startswith(_NOT_HELD))
    check_bytes(shared, "The workbook's styles and text unpack to", MAX_SHARED_BYTES)
    with refusing_damage(".xlsx"), open_worksheets(path) as sheets:
        sheet = _only_table(sheets) if options.sheet is None else _chosen_sheet(sheets, options.sheet)
        return read_table(_rows(sheet, options.decimal or "."), options, sheet=True)


def _only_table(sheets: list[Any]) -> Any:
    tables = [sheet for sheet in sheets if _holds_table(sheet)]
    if len(tables) > 1:
        raise DataError(f"Several sheets hold a table: {_titles(tables)}. Pass sheet= with the one to read.")
    return tables[0] if tables else sheets[0]


def _holds_table(sheet: Any) -> bool:
    head = islice(_rows(sheet), HEAD_ROWS)
    return usual_row(row.cells for row in head).rows > 1


def _chosen_sheet(sheets: list[Any], wanted: str | int) -> Any:
    """By its title, or else by its index."""
    for sheet in sheets:
        if isinstance(wanted, str) and sheet.title.strip().casefold() == wanted.strip().casefold():
            return sheet
    for index, sheet in enumerate(sheets):
        if str(index) == str(wanted):
            return sheet
    raise DataError(f"There is no sheet {wanted!r}. Use an index from 0 or one of {_titles(sheets)}.")


def _titles(sheets: list[Any]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets)


def _rows(sheet: Any, mark: str = ".") -> Iterator[Row]:
    for number, values in sheet.rows():
        if number > SHEET_ROWS:
            raise ValueError("a row lies outside the sheet")
        cells = ["" if value is None else _text(value, mark) for value in values]
        count = filled(cells)
        if count:
            check_table_size(0, count)
            yield Row(number, cells[:count])


def _text(value: object, mark: str) -> str:
    """A cell as text that reads back to the same value, and in only one way."""
    if isinstance(value, datetime.timedelta):
        return duration_text(value.total_seconds())
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = str(value).strip()
    if isinstance(value, float):
        if EITHER_WAY.match(text):
            text += "0"  # 1.2340 cannot be taken for 1234
        return text.replace(".", mark)
    return text
