"""Dataclasses, named tuples and arrays as JSON values and back, guided by their type annotations.

Only the types that the annotations name are ever built, so a file cannot choose what runs.
"""

from __future__ import annotations

import dataclasses
import typing
from typing import Any

import numpy as np


def encode(value: Any) -> Any:
    """Fields become keys, a real array {"shape", "real"}, and a complex one has "imag" too."""
    if dataclasses.is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "_asdict"):
        return encode(value._asdict())
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, np.ndarray):
        parts = ("real", "imag") if np.iscomplexobj(value) else ("real",)
        return {"shape": list(value.shape)} | {part: getattr(value, part).ravel().tolist() for part in parts}
    if isinstance(value, complex):
        return [value.real, value.imag]
    return value.item() if isinstance(value, np.generic) else value


def decode(kind: Any, value: Any) -> Any:
    """The inverse of `encode`. Raises KeyError, TypeError or ValueError when the value is not of that kind."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is dict:
        return {key: decode(arguments[1], item) for key, item in _expect(dict, value).items()}
    if origin in (list, tuple):
        return origin(decode(arguments[0], item) for item in _expect(list, value))
    if kind is np.ndarray:
        array = np.array(value["real"], float)
        return (array + 1j * np.array(value["imag"], float) if "imag" in value else array).reshape(value["shape"])
    if kind is complex:
        return complex(*_expect(list, value))
    if kind is float:
        return float(_expect(int | float, value))
    if kind in (bool, int, str):
        return _expect(kind, value)
    return kind(**{name: decode(hint, value[name]) for name, hint in typing.get_type_hints(kind).items()})


def _expect(kind: Any, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"a {type(value).__name__} stands where another type belongs")
    return value
