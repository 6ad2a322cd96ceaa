"""MATLAB's .mat files: versions 4 to 7 through scipy, and version 7.3 and tables through mat-io."""

from __future__ import annotations

from io import BytesIO
from pathlib import Path
from typing import Any

from kreisfilter.errors import DataError
from kreisfilter.files.arrays.tree import read_tree
from kreisfilter.files.matlab.header_check import check_objects, check_v4, check_v5
from kreisfilter.files.matlab.variables import as_tree, parts
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.safeguards import (
    check_table_size,
    needing_extra,
    refusing_damage,
)
from kreisfilter.files.signals import Log

VERSION_4, VERSION_7_3 = 0, 2  # as scipy numbers them; 1 stands for versions 5 to 7
OBJECT_NAME = "None"  # scipy's name for every object


def read_mat(path: Path, options: ReadingOptions) -> Log:
    """The signals among a file's variables, at any depth of structures and cells."""
    from scipy.io import matlab  # slow to import, and only this format needs it

    with refusing_damage(".mat"):
        with path.open("rb") as stream:
            version, _ = matlab.matfile_version(stream)
        if version == VERSION_7_3:
            with needing_extra("mat", "a version 7.3 .mat file"):
                from kreisfilter.files.matlab.hdf_check import check_v7_3
            check_v7_3(path)
            return read_tree(as_tree(_with_objects(path)), options)
        data = path.read_bytes()
        if version == VERSION_4:
            check_v4(memoryview(data))
            return read_tree(as_tree(matlab.loadmat(BytesIO(data))), options)
        check_v5(memoryview(data))
        return read_tree(_version_5_tree(path, data), options)


def _version_5_tree(path: Path, data: bytes) -> dict[str, Any]:
    """An object that cannot be read leaves the arrays beside it readable."""
    variables = _one_by_one(data)
    if not any(type(value).__name__ == "MatlabOpaque" for value in parts(variables)):
        return as_tree(variables)
    try:
        with refusing_damage(".mat"):
            check_objects(memoryview(data))
            return as_tree(_with_objects(path))
    except DataError as error:
        return as_tree(variables, str(error))


def _with_objects(path: Path) -> dict[str, Any]:
    """The variables, with tables as DataFrames. Their stated sizes are checked before those are built."""
    with needing_extra("mat", "version 7.3, tables and Simulink's objects of MATLAB"):
        import matio
    stored = matio.load_from_mat(path, raw_data=True)
    objects = [value for value in parts(stored) if hasattr(value, "properties")]
    # A timetable may state a rate and a number of rows, in place of its times.
    rows = [value.properties["any"]["numRows"].item().item() for value in objects if value.classname == "timetable"]
    check_table_size(int(sum(map(abs, rows))), 1)
    return dict(matio.load_from_mat(path)) if objects else stored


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
