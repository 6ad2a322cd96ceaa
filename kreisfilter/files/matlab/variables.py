"""MATLAB's variables, as scipy and mat-io load them, turned into a tree of dicts, lists, text and arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.files.arrays.to_signals import NUMERIC_KINDS, Late, Unreadable
from kreisfilter.files.matlab.simulink import dataset_elements, stored_fields, timeseries
from kreisfilter.files.safeguards import check_arrays, check_bytes, check_depth

_OBJECT = (
    "is a MATLAB object that is not read. {}Save a timeseries, a timetable or arrays, "
    "or set Simulink's save format to 'Structure With Time' or 'Array'."
)


def as_tree(variables: dict[str, Any], why_no_objects: str = "") -> dict[str, Any]:
    """Elements follow MATLAB's linear order."""
    unread = Unreadable(_OBJECT.format(why_no_objects and f"{why_no_objects} "))
    return {name: _node(value, unread) for name, value in variables.items() if not name.startswith("__")}


def parts(variables: dict[str, Any]) -> Iterator[Any]:
    """Everything in the variables, within the limits. Objects can share one array, which counts each time."""
    pending = list(variables.values())
    count = size = 0
    seen = set()  # objects can also refer to each other in a ring
    while pending:
        value = pending.pop()
        count += 1
        size += getattr(value, "nbytes", 0)
        check_arrays(count)
        check_bytes(size, "The file unpacks to")
        yield value
        if isinstance(getattr(value, "properties", None), dict) and id(value) not in seen:
            seen.add(id(value))
            pending += value.properties.values()
        elif isinstance(value, np.ndarray) and value.dtype.names:
            pending += [value[name] for name in value.dtype.names] if value.dtype.hasobject else []
        elif isinstance(value, np.ndarray) and value.dtype == object:
            pending += list(value.flat)


def _node(value: Any, unread: Unreadable, depth: int = 0) -> Any:
    check_depth(depth)  # objects can hold each other in a ring
    if hasattr(value, "iloc"):
        return Late(_table(value))
    if isinstance(getattr(value, "properties", None), dict):
        return _object(value, unread, depth)
    if type(value).__name__.startswith(("MatlabOpaque", "MatlabFunction")):
        return unread
    if not isinstance(value, np.ndarray):
        return Unreadable("is a sparse matrix. Save it with full().") if hasattr(value, "nnz") else ""
    if value.dtype.names:
        records = [
            {name: _node(record[name], unread, depth + 1) for name in value.dtype.names} for record in value.ravel("F")
        ]
        return records[0] if len(records) == 1 else records
    if value.dtype == object:
        return [_node(element, unread, depth + 1) for element in value.ravel("F")]
    if value.dtype.kind in NUMERIC_KINDS:
        return Late(value) if value.dtype.kind in "mM" else value
    return str(value.item()) if value.size == 1 else ""


def _object(value: Any, unread: Unreadable, depth: int) -> Any:
    """A timeseries, a Dataset, or the output of a simulation, which holds such things."""
    fields = stored_fields(value)
    if value.classname == "timeseries":
        return Late(timeseries(fields))
    members = None
    if value.classname == "Simulink.SimulationData.Dataset":
        members = dataset_elements(fields)
    elif value.classname == "Simulink.SimulationOutput":
        members = stored_fields(fields.get("Data"))
    return Late({name: _node(each, unread, depth + 1) for name, each in members.items()}) if members else unread


def _table(frame: Any) -> dict[str, np.ndarray]:
    """A table's variables, after a timetable's row times."""
    columns = {frame.index.name or "Time": frame.index.to_numpy()} if frame.index.dtype.kind in "mM" else {}
    for name, column in frame.items():
        values = column.to_numpy()
        if values.dtype.kind not in NUMERIC_KINDS:
            values = np.array([_text(cell) for cell in values], StringDType())
        columns[str(name)] = values
    return columns


def _text(cell: Any) -> str:
    """A string or a category, or a cell that holds characters."""
    if isinstance(cell, np.ndarray) and cell.size == 1:
        cell = cell.item()
    return cell if isinstance(cell, str) else ""
