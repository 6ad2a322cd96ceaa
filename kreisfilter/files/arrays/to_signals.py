"""One array of a file that holds arrays, turned into signals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.quoting import cleaned, quoted
from kreisfilter.files.signals import Signal
from kreisfilter.files.time.dates import duration_text
from kreisfilter.limits import MAX_FILE_VALUES

NUMERIC_KINDS = "biufcmM"
WIDEST_MATRIX = 256  # one with more channels is taken for an image or a model, and is read only by a path


@dataclass
class Unreadable:
    """A part of a file that holds no signal. A tree is made of these, dicts, lists, text and arrays."""

    reason: str


@dataclass
class Late:
    """A part whose signals come after all others, so that their indices are the same with and without an extra."""

    node: Any


class Series(dict[str, np.ndarray]):
    """The fields Data and Time. A path may leave out the word Data."""


class Vector(Signal):
    """One row or column of an array."""

    def __init__(self, path: str, array: np.ndarray) -> None:
        self.array = array
        self.name = cleaned(path)
        self.title = quoted(self.name)

    def __len__(self) -> int:
        return len(self.array)

    def address(self) -> tuple[object, ...]:
        """The same for every path that leads to these very samples."""
        return self.array.ctypes.data, self.array.shape, self.array.strides

    def place(self, sample: int) -> str:
        return f"sample {sample} (counting from 0)"

    def values(self) -> np.ndarray:
        if self.is_clock():
            raise DataError(f"{self.title} holds dates or time spans. It can serve only as the time.")
        if self.array.dtype.kind == "c":
            raise DataError(f"{self.title} holds complex numbers. Save the real signal.")
        with np.errstate(invalid="ignore", over="ignore"):
            values = self._bounded().astype(float)
        values[np.isinf(values)] = np.nan
        return values

    def is_clock(self) -> bool:
        return self.array.dtype.kind in "mM"

    def elapsed(self, unit: str | None) -> np.ndarray:
        try:
            return (self._bounded() - self._first()) / np.timedelta64(1, "s")
        except (TypeError, OverflowError):
            raise DataError(f"{self.title} is of the type {self.array.dtype}. Save the time in seconds.") from None

    def first_moment(self) -> str:
        first = self._first()
        return str(first) if self.array.dtype.kind == "M" else duration_text(first / np.timedelta64(1, "s"))

    def _first(self) -> Any:
        return self.array[np.isnat(self.array).argmin()]

    def _bounded(self) -> np.ndarray:
        if len(self) > MAX_FILE_VALUES:
            raise DataError(f"{self.title} exceeds the limit of {MAX_FILE_VALUES} values. Save a shorter stretch.")
        return self.array


def array_signals(path: str, array: np.ndarray) -> list[Vector]:
    """An array's signals. Samples run along its longest axis."""
    if array.size < 2:
        raise DataError(f"{quoted(path)} holds {array.size} value(s), not a signal. Choose a whole row or column.")
    length = max(array.shape)
    if array.size == length:
        return [Vector(path, array.reshape(length))]
    if array.shape.count(length) > 1 or array.size > length * WIDEST_MATRIX:
        raise DataError(
            f"{quoted(path)} has the shape {array.shape}, which does not show where the samples run. "
            "Choose a column by adding [:,0] to its name, or a row by adding [0,:]."
        )
    axis = array.shape.index(length)
    series = np.moveaxis(array, axis, -1)
    signals = []
    for index in np.ndindex(series.shape[:-1]):
        subscripts = [str(position) for position in index]
        subscripts.insert(axis, ":")
        signals.append(Vector(f"{path}[{','.join(subscripts)}]", series[index]))
    return signals
