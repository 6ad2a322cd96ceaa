"""MATLAB's .mat files, versions 4 to 7, through scipy."""

from __future__ import annotations

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.arrays import NUMERIC_KINDS, Unreadable
from kreisfilter.files.mat_layout import check_v4, check_v5
from kreisfilter.files.safeguards import refusing_damage
from kreisfilter.files.signals import Log
from kreisfilter.files.tree import read_tree

VERSION_4, VERSION_7_3 = 0, 2  # as scipy numbers them; 1 stands for versions 5 to 7
OBJECT_NAME = "None"  # scipy's name for every object
_OBJECT = (
    "is a MATLAB object, such as a timeseries, table or Dataset, which only MATLAB can read. "
    "Save its numbers as arrays, or set Simulink's save format to 'Structure With Time' or 'Array'."
)


def read_mat(path: Path) -> Log:
    """The signals among a file's variables, at any depth of structures and cells."""
    from scipy.io import matlab  # slow to import, and only this format needs it

    with refusing_damage(".mat"):
        with path.open("rb") as stream:
            version, _ = matlab.matfile_version(stream)
        if version == VERSION_7_3:
            raise DataError(
                "This is a version 7.3 .mat file, which is not read. "
                "In MATLAB, load it and save it again with save('log.mat', '-v7')."
            )
        data = path.read_bytes()
        if version == VERSION_4:
            check_v4(memoryview(data))
            variables = matlab.loadmat(BytesIO(data))
        else:
            check_v5(memoryview(data))
            variables = _one_by_one(data)
        return read_tree({name: _node(value) for name, value in variables.items() if not name.startswith("__")})


def _one_by_one(data: bytes) -> dict[str, Any]:
    """The variables of a version 5 to 7 file. Read together, a repeated name would only draw a warning from scipy."""
    from scipy.io import matlab

    variables: dict[str, Any] = {}
    for name, stream in matlab.varmats_from_mat(BytesIO(data)):
        if not name or name.startswith("__"):  # MATLAB's own workspace for objects and functions
            continue
        if name in variables and name != OBJECT_NAME:
            raise ValueError(f'Duplicate variable name "{name}"')
        variables[name] = matlab.loadmat(stream)[name]
    return variables


def _node(value: Any) -> Any:
    """scipy's form of a variable as dicts, lists, text and arrays. Elements follow MATLAB's linear order."""
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return Unreadable(_OBJECT)
    if not isinstance(value, np.ndarray):
        return Unreadable("is a sparse matrix. Save it with full().") if hasattr(value, "nnz") else ""
    if value.dtype.names:
        records = [_fields(record, value.dtype.names) for record in value.ravel("F")]
        return records[0] if len(records) == 1 else records
    if value.dtype.hasobject:
        return [_node(element) for element in value.ravel("F")]
    if value.dtype.kind in NUMERIC_KINDS:
        return value
    return str(value.item()) if value.size == 1 else ""


def _fields(record: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: _node(record[name]) for name in names}
