"""A text file, plain or gzipped, as lines."""

from __future__ import annotations

import gzip
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.options import ReadingOptions, unknown_encoding
from kreisfilter.files.safeguards import check_bytes, refusing_damage
from kreisfilter.files.tables.header import HEAD_ROWS
from kreisfilter.files.text.encoding import STRAY_BYTES, detect_encoding
from kreisfilter.limits import MAX_LINE_CHARACTERS

GZIP = b"\x1f\x8b"
BLOCK_BYTES = 1 << 20  # the file's start, which shows its encoding and separator; also a step in counting its lines
OPENING_BYTES = 4096
LATER_LINES = 100
LAST_NUMBERS = 10  # of the lines before the last, which show how such a number is written
MOST_CONTROLS = 0.05  # of the characters in text. An eighth of random bytes are control characters


class Text:
    """Its unpacked size is checked before it is decoded. The `wanted` names help to tell its code page."""

    def __init__(self, path: Path, options: ReadingOptions, wanted: Sequence[str]) -> None:
        self._path = path
        self._head_lines = HEAD_ROWS + (options.header or 0)
        with path.open("rb") as stream:
            self.is_packed = stream.read(len(GZIP)) == GZIP
        self.start = end = b""
        self.line_count = size = 0
        with refusing_damage("gzip") if self.is_packed else nullcontext(), self._bytes() as stream:
            while block := stream.read(BLOCK_BYTES):
                self.start, end = self.start or block, (end + block)[-OPENING_BYTES:]
                line_end = ord("\n" if b"\n" in block else "\r")
                self.line_count += int(np.count_nonzero(np.frombuffer(block, np.uint8) == line_end))
                size += len(block)
                check_bytes(size, "The file unpacks to at least")
        self.encoding = options.encoding or detect_encoding(self.start, wanted)
        self.is_cut = _ends_inside_a_number(end.replace(b"\0", b"").decode("latin-1"))  # its last line is then left out

    @cached_property
    def opening(self) -> str:
        """The first characters, whatever they are."""
        return self._decoded(self.start[:OPENING_BYTES])

    def _decoded(self, content: bytes) -> str:
        try:
            return content.decode(self.encoding or "utf-8", "replace").lstrip("\ufeff")
        except LookupError:
            raise unknown_encoding(self.encoding) from None

    def is_binary(self) -> bool:
        """A logger's card may pad text with zeros, so those count only before other characters."""
        opening = self.opening.rstrip("\0")
        controls = sum(unicodedata.category(each) == "Cc" and each not in "\t\n\r\x1b" for each in opening)
        return bool(self.opening) and controls >= MOST_CONTROLS * len(opening)

    @cached_property
    def head(self) -> list[str]:
        """The lines that are searched for the table's start, and fewer if they fill a block."""
        head = []
        size = 0
        for line in islice(self.lines(), self._head_lines):
            head.append(line)
            size += len(line)
            if size > BLOCK_BYTES:
                break
        return head

    @cached_property
    def later(self) -> list[str]:
        """Some lines from far down: the last of the first block. A long preamble has ended by then."""
        return self._decoded(self.start).splitlines(keepends=True)[-LATER_LINES:]

    def lines(self) -> Iterator[str]:
        with self._characters() as stream:
            for number, line in enumerate(iter(partial(stream.readline, MAX_LINE_CHARACTERS), ""), 1):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise DataError(
                        f"Line {number} reaches the limit of {MAX_LINE_CHARACTERS} characters. "
                        "Save the log as text with one line a sample."
                    )
                if line.endswith("\n") or not self.is_cut:
                    yield _repaired(line)

    def blocks(self, skipped: int) -> Iterator[str]:
        """What follows this many lines, a megabyte of whole lines at a time."""
        with self._characters() as stream:
            for _ in range(skipped):
                stream.readline(MAX_LINE_CHARACTERS)
            while block := stream.read(BLOCK_BYTES):
                block += stream.readline(MAX_LINE_CHARACTERS)
                yield _repaired(block[: block.rfind("\n") + 1] if self.is_cut else block)

    def whole(self) -> str:
        with self._characters() as stream:
            return _repaired(stream.read())

    def _bytes(self) -> Any:
        return gzip.open(self._path) if self.is_packed else self._path.open("rb")

    @contextmanager
    def _characters(self) -> Iterator[TextIO]:
        encoding = self.encoding or "utf-8"
        try:
            with self._bytes() as stream:
                yield io.TextIOWrapper(stream, encoding, "surrogateescape")
        except LookupError:
            raise unknown_encoding(encoding) from None
        except UnicodeError:
            raise DataError(f"The file is not valid {encoding}. Save it again as UTF-8, or pass encoding=.") from None


def _repaired(text: str) -> str:
    return text if text.isascii() else text.translate(STRAY_BYTES).lstrip("\ufeff")


def _ends_inside_a_number(end: str) -> bool:
    """Whether the last line has no end, and its last number is shorter than those of all the lines just before it.

    A logger that is stopped leaves such a line. Many whole files also lack the last line's end, so that is not enough.
    """
    if not re.search(r"[\d.,]\Z", end):
        return False
    lines = [line for line in end.splitlines()[1:] if line][-LAST_NUMBERS - 1 :]
    mark = "," if all(re.search(r"[;\t][-+]?\d+,\d+$", line) for line in lines[:-1]) else "."
    numbers = [re.search(rf"(?<![\d{mark}])(\d+)(?:[{mark}](\d*))?$", line) for line in lines]
    digits = [(len(number[1]), len(number[2] or "")) for number in numbers if number]
    if len(digits) <= LAST_NUMBERS:
        return False
    (whole, decimals), (least_whole, least_decimals) = digits[-1], np.min(digits[:-1], axis=0)
    return bool(decimals < least_decimals or (whole < least_whole and not decimals))
