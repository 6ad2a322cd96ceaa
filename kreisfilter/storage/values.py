"""Numbers and arrays as JSON values and back. A reader raises TypeError or ValueError for another kind of value."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from kreisfilter.numerics.lti.systems import System

Kind = TypeVar("Kind")


def expect(kind: type[Kind], value: Any) -> Kind:
    """The value, if it is of this kind."""
    if not isinstance(value, kind):
        raise TypeError(f"a {type(value).__name__} stands where a {kind.__name__} belongs")
    return value


def read_float(value: Any) -> float:
    """Other writers of JSON drop the point of a whole number."""
    return float(value) if isinstance(value, int) else expect(float, value)


def write_limit(value: float) -> float | None:
    """JSON has no infinity, so null stands for no limit."""
    return None if value == np.inf else value


def read_limit(value: Any) -> float:
    return np.inf if value is None else read_float(value)


def read_floats(values: Any) -> list[float]:
    return [read_float(value) for value in expect(list, values)]


def read_named_floats(values: Any) -> dict[str, float]:
    return {name: read_float(value) for name, value in expect(dict, values).items()}


def read_texts(values: Any) -> tuple[str, ...]:
    return tuple(expect(str, value) for value in expect(list, values))


def write_poles(poles: Any) -> list[list[float]]:
    """Each as [real, imaginary]."""
    return [[float(pole.real), float(pole.imag)] for pole in poles]


def read_poles(values: Any) -> tuple[complex, ...]:
    return tuple(complex(*read_floats(pole)) for pole in expect(list, values))


def write_array(array: np.ndarray) -> dict[str, Any]:
    """The "shape" and, by rows, the "real" part; a complex array has "imag" too."""
    value = {"shape": list(array.shape), "real": array.real.ravel().tolist()}
    if np.iscomplexobj(array):
        value["imag"] = array.imag.ravel().tolist()
    return value


def read_array(value: Any) -> np.ndarray:
    array = np.array(value["real"], float)
    if "imag" in value:
        array = array + 1j * np.array(value["imag"], float)
    return array.reshape(value["shape"])


def write_system(system: System) -> dict[str, Any]:
    return {name: write_array(matrix) for name, matrix in zip("ABCD", system, strict=True)}


def read_system(value: Any) -> System:
    return System(*(read_array(value[name]) for name in "ABCD"))
