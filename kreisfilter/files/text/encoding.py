"""Which encoding a text file has."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence

from kreisfilter.errors import DataError
from kreisfilter.files.signals import Signal

CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman")
_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes that are not UTF-8 arrive as surrogates, and are taken for Western European text.
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_GARBLED = re.compile(r"[^\x00-\x7f]{3}")  # no Western word has this; another script read as Western does


def detect_encoding(start: bytes, wanted: Sequence[str]) -> str | None:
    """The encoding that the file's start or the wanted names show, or None if it is neither UTF-8 nor shown."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(start) / 4:  # in UTF-16 most characters have a zero byte, on the same side
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)  # incremental, since `start` may end inside a character
    except UnicodeDecodeError:
        return _code_page(start, wanted)
    return "utf-8"


def check_not_garbled(signals: Sequence[Signal], start: bytes) -> None:
    """Refuse names in another script that were read as Western European, for want of a known encoding."""
    for signal in signals:
        garbled = _GARBLED.search(signal.name)
        if garbled and garbled[0].encode() not in start:
            raise DataError(
                f"The name of {signal.title} is in a code page that the file does not state. "
                "Pass encoding=, such as 'cp1251', 'cp932' or 'gbk', or save the file as UTF-8."
            )


def _code_page(start: bytes, wanted: Sequence[str]) -> str | None:
    """The first code page in which all the wanted names occur. Names in ASCII occur in any, so they show nothing."""
    names = [name.strip().casefold() for name in wanted if not name.isascii()]
    if not names:
        return None
    for page in CODE_PAGES:
        text = start.decode(page, "replace").casefold()
        if all(name in text for name in names):
            return page
    return None
