"""A check that a .mat file's headers tell the truth, made before scipy reads it.

scipy allocates what a header states and trusts its type codes, so a damaged file can exhaust the memory or crash the
interpreter. The layout is that of MathWorks' "MAT-File Format". A fault is raised as ValueError.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice

from kreisfilter.errors import DataError
from kreisfilter.files.archives import check_arrays, check_bytes
from kreisfilter.limits import MAX_FILE_DEPTH

FILE_HEADER, TAG = 128, 8  # bytes
TAG_PACKED = 1024  # bytes of a compressed variable that are sure to hold its tag
MOST_AXES = 32  # scipy's own limit
BLANK_TEXT = 1024  # characters that MATLAB may state for text without storing them
MATRIX, COMPRESSED = 14, 15  # types of element
ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}  # the other types
CELL, STRUCT, OBJECT, CHAR, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17  # classes of array
NUMERIC = range(6, 16)
COMPLEX_FLAG = 0x800
V4_ITEM_BYTES = (8, 4, 4, 2, 2, 1)
V4_LARGEST_TYPE = 5000

Element = tuple[int, memoryview]


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def check_v4(data: memoryview) -> None:
    """Check that each variable of a version 4 file is as long as it states."""
    order = "<" if 0 <= struct.unpack_from("<i", data)[0] <= V4_LARGEST_TYPE else ">"
    at = count = 0
    while at < len(data):
        kind, rows, columns, imaginary, name = struct.unpack_from(f"{order}5I", data, at)
        _require(kind < 2000 and kind // 10 % 100 < len(V4_ITEM_BYTES), "a variable has an unknown type")
        at += 20 + name + rows * columns * V4_ITEM_BYTES[kind // 10 % 10] * (2 if imaginary == 1 else 1)
        _require(at <= len(data) and max(rows, columns) <= len(data), "a variable states more values than it holds")
        check_arrays(count := count + 1)


def check_v5(data: memoryview) -> None:
    """Check every array of a version 5 to 7 file, and the size that they unpack to."""
    walk = _Walk("<" if data[FILE_HEADER - 2 : FILE_HEADER] == b"IM" else ">")
    variables = []
    for kind, body in walk.elements(data[FILE_HEADER:], padded=False):
        size = len(body)
        if kind == COMPRESSED:
            size = struct.unpack(f"{walk.order}II", zlib.decompressobj().decompress(body[:TAG_PACKED], TAG))[1]
        variables.append((kind, body, size))
        check_arrays(len(variables))
    check_bytes(sum(size for _, _, size in variables), "The file unpacks to")
    for kind, body, size in variables:
        if kind == COMPRESSED:
            unpacked = memoryview(zlib.decompressobj().decompress(body, TAG + size))
            kind, body = struct.unpack_from(f"{walk.order}I", unpacked)[0], unpacked[TAG:]
        walk.array((kind, body), 0)


class _Walk:
    def __init__(self, order: str) -> None:
        self.order, self.arrays = order, 0

    def elements(self, data: memoryview, padded: bool = True) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # up to four bytes share the tag with their size
                _require(kind >> 16 <= 4, "an element has an unknown type")
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                at += TAG
            else:
                _require(at + TAG + size <= len(data), "a variable states more bytes than it holds")
                yield kind, data[at + TAG : at + TAG + size]
                at += TAG + size + (-size % TAG if padded else 0)

    def array(self, element: Element, depth: int) -> None:
        _require(element[0] == MATRIX, "an element has an unknown type")
        if depth > MAX_FILE_DEPTH:
            raise DataError(f"Structures nest deeper than the limit of {MAX_FILE_DEPTH}. Save the signals as arrays.")
        if not len(element[1]):
            return
        parts = self.elements(element[1])
        flags = struct.unpack(f"{self.order}II", self._data(parts, 1)[0][1])[0]
        kind, halves = flags & 0xFF, 2 if flags & COMPLEX_FLAG else 1
        if kind == OPAQUE:
            self._data(parts, 3)
            children = 1
        else:
            axes = self._data(parts, 2)[0][1]
            _require(len(axes) <= 4 * MOST_AXES, "an array has too many axes")
            shape = struct.unpack(f"{self.order}{len(axes) // 4}I", axes)
            _require(len(shape) > 1, "an array has no shape")
            children = self._contents(parts, kind, shape, halves)
        self.arrays += children
        check_arrays(self.arrays)
        count = 0
        for count, child in enumerate(parts, 1):
            _require(count <= children, "an array holds more than it states")
            self.array(child, depth + 1)
        _require(count == children, "an array states more elements than it holds")

    def _contents(self, parts: Iterator[Element], kind: int, shape: tuple[int, ...], halves: int) -> int:
        """Check an array's own data, and count the arrays that must follow inside it."""
        size = math.prod(shape)
        if kind in NUMERIC:
            for item, body in self._data(parts, halves):
                _require(size * ITEM_BYTES[item] == len(body), "an array states more or fewer values than it holds")
        elif kind == CHAR:
            stored = len(self._data(parts, 1)[0][1])
            _require(math.prod(filter(None, shape)) <= stored + BLANK_TEXT, "a text states more than it holds")
        elif kind == SPARSE:
            self._data(parts, 2 + halves)
        elif kind in (STRUCT, OBJECT):
            (_, length), (_, names) = self._data(parts, 3 if kind == OBJECT else 2)[-2:]
            fields = len(names) // struct.unpack(f"{self.order}I", length)[0]
            self.arrays += size + fields  # scipy makes these even where there is no field, or no element
            return size * fields
        else:
            _require(kind in (CELL, FUNCTION), "an array has an unknown class")
            return size if kind == CELL else 1
        return 0

    def _data(self, parts: Iterator[Element], count: int) -> list[Element]:
        found = list(islice(parts, count))
        _require(len(found) == count and all(kind in ITEM_BYTES for kind, _ in found), "an array lacks its data")
        return found
