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
from typing import NamedTuple

from kreisfilter.files.safeguards import check_arrays, check_bytes, check_depth

FILE_HEADER, TAG = 128, 8  # bytes
OBJECTS_OFFSET = 116  # where the header says where the objects are
TAG_PACKED = 1024  # bytes of a compressed variable that are sure to hold its tag
MOST_AXES = 32  # scipy's own limit
BLANK_TEXT = 1024  # characters that MATLAB may state for text without storing them
MATRIX, COMPRESSED = 14, 15  # types of element
ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}  # the other types
CELL, STRUCT, OBJECT, CHAR, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17  # classes of array
NUMERIC = range(6, 16)
CLASS_MASK, COMPLEX_FLAG = 0xFF, 0x800  # within an array's flags
WORD = 4  # bytes: half a tag, or the length of one axis
V4_HEADER = 20  # bytes before a variable's name
V4_ITEM_BYTES = (8, 4, 4, 2, 2, 1)  # by precision
V4_LARGEST_TYPE = 5000  # a larger type code was read in the wrong byte order
V4_IEEE_TYPES = 2000  # the codes from here on are of VAX and Cray numbers


class Element(NamedTuple):
    """A piece of a version 5 file: its type, and the bytes after its tag."""

    kind: int
    body: memoryview


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def check_v4(data: memoryview) -> None:
    """Check that each variable of a version 4 file is as long as it states."""
    order = "<" if 0 <= struct.unpack_from("<i", data)[0] <= V4_LARGEST_TYPE else ">"
    at = count = 0
    while at < len(data):
        kind, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", data, at)
        precision = kind // 10 % 100  # the digits of `kind` are the machine, a zero, the precision and the class
        _require(kind < V4_IEEE_TYPES and precision < len(V4_ITEM_BYTES), "a variable has an unknown type")
        halves = 2 if imaginary == 1 else 1
        at += V4_HEADER + name_bytes + rows * columns * halves * V4_ITEM_BYTES[precision]
        _require(at <= len(data) and max(rows, columns) <= len(data), "a variable states more values than it holds")
        count += 1
        check_arrays(count)


def check_v5(data: memoryview) -> None:
    """Check every array of a version 5 to 7 file, and the size that they unpack to."""
    _check_variables(data, FILE_HEADER, FILE_HEADER)


def check_objects(data: memoryview) -> None:
    """The same for the file's objects, which are stored like a file of their own within one array of bytes."""
    walk = _Walk(data[:FILE_HEADER])
    (offset,) = struct.unpack_from(f"{walk.order}Q", data, OBJECTS_OFFSET)
    packed = next(walk.elements(data[offset:], padded=False))
    check_bytes(walk.unpacked_size(packed), "The file unpacks to")
    array = walk.unpacked(packed)
    walk.check_array(array, depth=0)
    *_, stored = walk.elements(array.body)
    _check_variables(stored.body, WORD, TAG)


def _check_variables(data: memoryview, mark_end: int, start: int) -> None:
    walk = _Walk(data[:mark_end])
    variables = []
    total = 0
    for variable in walk.elements(data[start:], padded=False):
        total += walk.unpacked_size(variable)
        variables.append(variable)
        check_arrays(len(variables))
    check_bytes(total, "The file unpacks to")
    for variable in variables:
        walk.check_array(walk.unpacked(variable), depth=0)


class _Walk:
    """One pass over a version 5 file, which counts the arrays that scipy would make."""

    def __init__(self, header: memoryview) -> None:
        self.order = "<" if header[-2:] == b"IM" else ">"  # of the bytes, as `struct` writes it
        self.arrays = 0

    def elements(self, data: memoryview, padded: bool = True) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            small_size, small_kind = divmod(kind, 1 << 16)
            if small_size:  # a small element has its size and type in one half of the tag, and its data in the other
                _require(small_size <= WORD, "an element has an unknown type")
                yield Element(small_kind, data[at + WORD : at + WORD + small_size])
                at += TAG
            else:
                _require(at + TAG + size <= len(data), "a variable states more bytes than it holds")
                yield Element(kind, data[at + TAG : at + TAG + size])
                at += TAG + size
                if padded:
                    at += -size % TAG

    def unpacked_size(self, variable: Element) -> int:
        """The size that a variable states, found without unpacking more than its tag."""
        if variable.kind != COMPRESSED:
            return len(variable.body)
        tag = zlib.decompressobj().decompress(variable.body[:TAG_PACKED], TAG)
        _, size = struct.unpack(f"{self.order}II", tag)
        return int(size)

    def unpacked(self, variable: Element) -> Element:
        if variable.kind != COMPRESSED:
            return variable
        data = memoryview(zlib.decompressobj().decompress(variable.body, TAG + self.unpacked_size(variable)))
        (kind,) = struct.unpack_from(f"{self.order}I", data)
        return Element(kind, data[TAG:])

    def check_array(self, element: Element, depth: int) -> None:
        _require(element.kind == MATRIX, "an element has an unknown type")
        check_depth(depth)
        if not len(element.body):
            return
        parts = self.elements(element.body)
        (flags_part,) = self._data(parts, 1)
        flags, _ = struct.unpack(f"{self.order}II", flags_part.body)
        kind = flags & CLASS_MASK
        if kind == OPAQUE:
            self._data(parts, 3)  # its name, its type system and its class
            children = 1
        else:
            halves = 2 if flags & COMPLEX_FLAG else 1
            children = self._contents(parts, kind, self._shape(parts), halves)
        self.arrays += children
        check_arrays(self.arrays)
        count = 0
        for count, child in enumerate(parts, 1):
            _require(count <= children, "an array holds more than it states")
            self.check_array(child, depth + 1)
        _require(count == children, "an array states more elements than it holds")

    def _shape(self, parts: Iterator[Element]) -> tuple[int, ...]:
        axes, _name = self._data(parts, 2)
        _require(len(axes.body) <= WORD * MOST_AXES, "an array has too many axes")
        shape = struct.unpack(f"{self.order}{len(axes.body) // WORD}I", axes.body)
        _require(len(shape) > 1, "an array has no shape")
        return shape

    def _contents(self, parts: Iterator[Element], kind: int, shape: tuple[int, ...], halves: int) -> int:
        """Check an array's own data, and count the arrays that must follow inside it."""
        size = math.prod(shape)
        if kind in NUMERIC:
            for item, body in self._data(parts, halves):
                _require(size * ITEM_BYTES[item] == len(body), "an array states more or fewer values than it holds")
        elif kind == CHAR:
            stored = len(self._data(parts, 1)[0].body)
            _require(math.prod(filter(None, shape)) <= stored + BLANK_TEXT, "a text states more than it holds")
        elif kind == SPARSE:
            self._data(parts, 2 + halves)  # the rows and the columns come before the values
        elif kind in (STRUCT, OBJECT):
            if kind == OBJECT:
                self._data(parts, 1)  # the name of its class
            length, names = self._data(parts, 2)
            (name_bytes,) = struct.unpack(f"{self.order}I", length.body)
            fields = len(names.body) // name_bytes
            self.arrays += size + fields  # scipy makes these even where there is no field, or no element
            return size * fields
        else:
            _require(kind in (CELL, FUNCTION), "an array has an unknown class")
            return size if kind == CELL else 1
        return 0

    def _data(self, parts: Iterator[Element], count: int) -> list[Element]:
        found = list(islice(parts, count))
        _require(len(found) == count and all(part.kind in ITEM_BYTES for part in found), "an array lacks its data")
        return found
