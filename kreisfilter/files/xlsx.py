"""Excel workbooks, through openpyxl. Formulas give their saved results; nothing is computed."""

from __future__ import annotations

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from kreisfilter.errors import DataError
from kreisfilter.files.archives import check_bytes, refusing_damage
from kreisfilter.files.cells import EITHER_WAY
from kreisfilter.files.header import HEAD_ROWS, Row, filled, usual_columns
from kreisfilter.files.signals import Log, quoted
from kreisfilter.files.table import Options, check_size, read_table
from kreisfilter.limits import MAX_FILE_BYTES

SHEET_ROWS = 1 << 20  # the format's own limit
MAX_SHARED_BYTES = MAX_FILE_BYTES // 16  # styles and shared text are parsed whole, at many times their size


def read_xlsx(path: Path, archive: zipfile.ZipFile, options: Options, sheet: str | int | None) -> Log:
    """The columns of one worksheet: the chosen one, or the only one that holds a table."""
    try:
        import openpyxl
    except ImportError:
        raise DataError(
            "Reading .xlsx needs openpyxl. Run: pip install 'kreisfilter[xlsx]', or save the sheet as CSV."
        ) from None
    streamed = ("xl/worksheets/sheet", "xl/media/", "xl/calcChain", "xl/charts/")  # or not read at all
    shared = sum(member.file_size for member in archive.infolist() if not member.filename.startswith(streamed))
    check_bytes(shared, "The workbook's styles and text unpack to", MAX_SHARED_BYTES)
    with refusing_damage(".xlsx"), path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book:
            return read_table(_rows(_choose(book.worksheets, sheet), options.decimal or "."), options, sheet=True)


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    if wanted is None:
        tables = [s for s in sheets if usual_columns(row.cells for row in islice(_rows(s), HEAD_ROWS))[1] > 1]
        if len(tables) > 1:
            titles = ", ".join(quoted(sheet.title) for sheet in tables)
            raise DataError(f"Several sheets hold a table: {titles}. Pass sheet= with the one to read.")
        return (tables or sheets)[0]
    named = [s for s in sheets if isinstance(wanted, str) and s.title.strip().casefold() == wanted.strip().casefold()]
    numbered = [sheet for index, sheet in enumerate(sheets) if str(index) == str(wanted)]
    if not named and not numbered:
        titles = ", ".join(quoted(sheet.title) for sheet in sheets)
        raise DataError(f"There is no sheet {wanted!r}. Use an index from 0 or one of {titles}.")
    return (named or numbered)[0]


def _rows(sheet: Any, mark: str = ".") -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, and openpyxl would cut the table to it
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > SHEET_ROWS:
            raise ValueError("a row lies outside the sheet")
        cells = ["" if value is None else _text(value, mark) for value in values]
        if count := filled(cells):
            check_size(0, count)
            yield Row(number, cells[:count])


def _text(value: object, mark: str) -> str:
    """A cell as text that reads back to the same value, and in only one way."""
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(value, datetime.timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = str(value).strip()
    if isinstance(value, float):
        return text.replace(".", mark) + ("0" if EITHER_WAY.match(text) else "")
    return text
