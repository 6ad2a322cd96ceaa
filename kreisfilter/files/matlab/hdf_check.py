"""A check of a version 7.3 .mat file, which is HDF5, made before mat-io reads it.

A few bytes of HDF5 can state an array of any size, refer to one array many times, point into other files, or ask for
a filter that the library would load as a plug-in. MATLAB writes none of the last two. A fault is raised as ValueError.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import h5py

from kreisfilter.files.safeguards import check_arrays, check_bytes, check_depth

BUILT_IN_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
REFERRED_TO = "#refs#"  # the group that holds the contents of cells, which are counted where they are used


def check_v7_3(path: Path) -> None:
    """Check every array that a variable leads to, and the size that they unpack to."""
    with h5py.File(path, "r") as file:
        _Walk(file).check(file, depth=0)


class _Walk:
    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.arrays = 0
        self.size = 0

    def check(self, item: Any, depth: int) -> None:
        check_depth(depth)
        if isinstance(item, h5py.Dataset):
            self._check_array(item, depth)
            return
        self._count(len(item), 0)
        fields = item.attrs.get("MATLAB_fields")
        if isinstance(fields, h5py.Reference):  # a long list of names is an array of its own
            self.check(self.file[fields], depth + 1)
        for name in item:
            if not isinstance(item.get(name, getlink=True), h5py.HardLink):
                raise ValueError("a variable is a link")
            if name != REFERRED_TO or depth:
                self.check(item[name], depth + 1)

    def _check_array(self, array: h5py.Dataset, depth: int) -> None:
        storage = array.id.get_create_plist()
        filters = {storage.get_filter(index)[0] for index in range(storage.get_nfilters())}
        if array.is_virtual or array.external or not filters <= BUILT_IN_FILTERS:
            raise ValueError("an array is stored in another file, or needs a plug-in")
        holds_references = h5py.check_ref_dtype(array.dtype) is not None
        values = max(array.size, math.prod(array.chunks or ()))  # a chunk is unpacked whole
        self._count(array.size if holds_references else 0, values * array.dtype.itemsize)
        if array.attrs.get("MATLAB_empty"):  # such an array holds its shape
            self._count(math.prod(int(length) for length in array[()].flat), 0)
        elif holds_references:
            for reference in array[()].flat:
                self.check(self.file[reference], depth + 1)

    def _count(self, arrays: int, size: int) -> None:
        self.arrays += arrays
        self.size += size
        check_arrays(self.arrays)
        check_bytes(self.size, "The file unpacks to")
