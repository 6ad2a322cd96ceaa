"""Delimited text: its encoding, its separator and its rows."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from kreisfilter.errors import DataError, ParameterError
from kreisfilter.files.cells import is_value, value_columns
from kreisfilter.files.header import HEAD_ROWS, Row, usual_columns
from kreisfilter.files.signals import Log
from kreisfilter.files.table import Options, check_size, read_table
from kreisfilter.limits import MAX_LINE_CHARACTERS

BLOCK_BYTES = 1 << 20  # the file's start, which shows its encoding and separator; also a step in counting its lines
SPACES = " "  # as a separator: any run of spaces and tabs
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman")
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes that are not UTF-8 arrive as surrogates, and are taken for Western European text.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_GARBLED = re.compile(r"[^\x00-\x7f]{3}")  # no Western word has this; another script read as Western does
_PADDING = " \t\n\0\x1a\ufeff\xa0"


def read_text(path: Path, options: Options, encoding: str | None, wanted: Sequence[str]) -> Log:
    """The columns of a text file. The `wanted` names help to tell its code page."""
    with path.open("rb") as binary:
        start = binary.read(BLOCK_BYTES)
        blocks = chain([start], iter(partial(binary.read, BLOCK_BYTES), b""))
        count = sum(max(block.count(b"\n"), block.count(b"\r")) for block in blocks)
    encoding = encoding or _encoding(start, wanted)
    try:
        stream = path.open(encoding=encoding or "utf-8", errors="surrogateescape")
    except LookupError:
        raise ParameterError(f"encoding must name a text encoding, such as 'cp1251'; got {encoding!r}.") from None
    with stream:
        lines = _lines(stream)
        head, size = [], 0
        for line in islice(lines, HEAD_ROWS + (options.header or 0)):
            head.append(line)
            if (size := size + len(line)) > BLOCK_BYTES:
                break
        separator, columns = _separator(head, options.header or 0)
        check_size(count, columns)
        rows = _rows(chain(head, lines), separator)
        # Semicolons are the separator of the countries where 1.234 is over a thousand.
        log = read_table(rows, options, usual_mark=None if separator == ";" else ".")
    for signal in log.signals:
        if encoding is None and (run := _GARBLED.search(signal.name)) and run[0].encode() not in start:
            raise DataError(
                f"The name of {signal.title} is in a code page that the file does not state. "
                "Pass encoding=, such as 'cp1251', 'cp932' or 'gbk', or save the file as UTF-8."
            )
    return log


def _encoding(start: bytes, wanted: Sequence[str]) -> str | None:
    """The encoding that the file or the wanted names show, or None if it is neither UTF-8 nor shown."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:  # most characters have a zero byte, always on the same side
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        names = [name.strip().casefold() for name in wanted if not name.isascii()]
        for page in CODE_PAGES if names else ():
            text = start.decode(page, "replace").casefold()
            if all(name in text for name in names):
                return page
        return None
    return "utf-8"


def _lines(stream: TextIO) -> Iterator[str]:
    try:
        for number, line in enumerate(iter(partial(stream.readline, MAX_LINE_CHARACTERS), ""), 1):
            if len(line) == MAX_LINE_CHARACTERS:
                raise DataError(
                    f"Line {number} reaches the limit of {MAX_LINE_CHARACTERS} characters. "
                    "Save the log as text with one line a sample."
                )
            yield line if line.isascii() else line.translate(_STRAY_BYTES).lstrip("\ufeff")
    except UnicodeError:
        raise DataError(
            f"The file is not valid {stream.encoding}. Save it again as UTF-8, or pass encoding=."
        ) from None


def _split(line: str, separator: str) -> list[str]:
    """One line's cells, whatever the lines around it hold."""
    if separator == SPACES:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^ \t]+)', line.strip(_PADDING))]
    return [cell.strip(_PADDING) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _separator(head: list[str], skip: int) -> tuple[str, int]:
    """The separator, and the number of values that it gives a row."""
    stated = re.fullmatch(r'"?sep=([,;\t|:])"?', head[0].strip(" \n"), re.IGNORECASE) if head else None
    # Commas come last, because they also mark decimals: they count only where nothing else gives a table.
    found = {}
    for separator in stated[1] if stated else ("\t", ";", "|", SPACES, ","):
        rows = [_split(line, separator) for line in head[skip:]]
        if separator == SPACES:
            rows = [cells for cells in rows if all(is_value(cell) for cell in cells if "," in cell or ";" in cell)]
        found[separator] = usual_columns(rows)
    most = max(count for _, count in found.values())
    return next((separator, len(columns)) for separator, (columns, count) in found.items() if 2 * count >= most)


def _rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    if separator == SPACES:
        for number, line in enumerate(lines, 1):
            if cells := _split(line, SPACES):
                yield Row(number, cells, line.strip(_PADDING))
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            inner = (line for cell in cells for line in cell.split("\n")[1:]) if reader.line_num > number else ()
            if any(len(value_columns(line.split(separator))) > 1 for line in inner):
                raise csv.Error
            cells = [cell.strip(_PADDING) for cell in cells]
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"A quotation mark on line {number} is not closed, and swallows the rows after it. Close or remove it."
        ) from None
