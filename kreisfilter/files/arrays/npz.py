"""NumPy's .npz archives. Pickled arrays are never loaded."""

from __future__ import annotations

import math
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from kreisfilter.files.arrays.to_signals import NUMERIC_KINDS, Unreadable
from kreisfilter.files.arrays.tree import read_tree
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.safeguards import refusing_damage
from kreisfilter.files.signals import Log


def read_npz(archive: zipfile.ZipFile, options: ReadingOptions) -> Log:
    """The signals among an archive's arrays."""
    with refusing_damage(".npz"):
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        tree = {member.filename.removesuffix(".npy"): _load(archive, member) for member in members}
        if len(tree) < len(members):
            raise ValueError("two arrays have the same name")
        return read_tree(tree, options)


def _load(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    with archive.open(member) as stream:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            return Unreadable("holds Python objects, which are not loaded because that can run code. Save numbers.")
        if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
            raise ValueError("an array states more values than it holds")
        stream.seek(0)
        return _node(npy.read_array(stream, allow_pickle=False))


def _node(array: np.ndarray) -> Any:
    if array.dtype.names:
        return {name: _node(array[name]) for name in array.dtype.names}
    return array if array.dtype.kind in NUMERIC_KINDS else ""
