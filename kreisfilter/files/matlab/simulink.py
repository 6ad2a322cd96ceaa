"""Simulink's objects, from the properties that mat-io finds stored in them."""

from __future__ import annotations

from typing import Any

import numpy as np

from kreisfilter.files.arrays.to_signals import Series, Unreadable
from kreisfilter.files.header_words import seconds_in


def stored_fields(value: Any) -> dict[str, Any]:
    """An object's properties, or a structure's fields. A class that saves itself puts them in one named "any"."""
    if isinstance(value, np.ndarray):
        return {name: value[name].item() for name in value.dtype.names or ()} if value.size == 1 else {}
    properties = getattr(value, "properties", None)
    if not isinstance(properties, dict):
        return {}
    return stored_fields(properties["any"]) if "any" in properties else properties


def text_in(value: Any) -> str:
    return str(value.item()) if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind == "U" else ""


def timeseries(fields: dict[str, Any]) -> Series | Unreadable:
    """Evenly spaced times are stored as a start and an increment."""
    about_time, data = stored_fields(fields.get("TimeInfo")), _numbers(fields.get("Data_"))
    if data.size < 2:
        return Unreadable("is a timeseries with fewer than two samples.")
    data = data if _numbers(fields.get("IsTimeFirst_")).all() else np.moveaxis(data, -1, 0)
    data = data.reshape(len(data), -1)
    times = max((_numbers(each.get("Time_")).ravel() for each in (fields, about_time)), key=len)
    start, step = (_numbers(about_time.get(name)) for name in ("Start_", "Increment_"))
    if not times.size and start.size == step.size == 1:
        times = start.item() + step.item() * np.arange(len(data))
    seconds = seconds_in(text_in(about_time.get("Units")) or "s")
    if len(times) != len(data) or seconds is None:
        return Unreadable(
            "is a timeseries whose times are not in a known unit, or not one a sample. Save it as arrays."
        )
    return Series(Time=seconds * times, Data=data)


def dataset_elements(fields: dict[str, Any]) -> dict[str, Any] | None:
    """The values of a Dataset's signals by name, or by "signal" and their index. None if it holds them elsewhere."""
    elements = (stored_fields(fields.get("Storage_")) or fields).get("Elements")
    if not isinstance(elements, np.ndarray) or elements.dtype != object:
        return None
    found: dict[str, Any] = {}
    for index, element in enumerate(elements.ravel("F")):
        own = stored_fields(element)
        name = text_in(own.get("Name"))
        found[name if name and name not in found else f"signal{index}"] = own.get("Values", element)
    return found


def _numbers(value: Any) -> np.ndarray:
    return value if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" else np.zeros(0)
