"""The inputs and outputs that an `Experiment` is given: their tables and their names, checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from kreisfilter.data.arguments.clocks import holds_clock
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.limits import MAX_CHANNELS

TRANSPOSED_RATIO = 10  # columns over rows, beyond which two tables of the same width are both taken as transposed


def real_numbers(values: Any, label: str) -> np.ndarray:
    """A copy as floats, with NaN for masked values."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(f"{label} must be a table of real numbers, one row a sample: {error}.") from None


def checked_table(values: Any, label: str) -> np.ndarray:
    """A copy with the shape (samples, channels)."""
    if values is None:
        raise DataError(f"{label} is missing. Pass the inputs and the outputs, one row a sample.")
    check_no_clock(values, label)
    table = real_numbers(values, label)
    if table.ndim == 1:
        table = table[:, None].copy()
    if table.ndim != 2 or not table.size:
        raise DataError(f"{label} must have the shape (samples, channels) and not be empty; got {table.shape}.")
    return table


def check_no_clock(values: Any, label: str) -> None:
    """Refuse dates and durations among the signals, which would convert to counts of ticks."""
    for name, column in _columns(values):
        if holds_clock(column):
            raise DataError(
                f"{label} holds dates or durations in column {name!r}. Leave that column out, and pass it as t= if "
                "it is the time. If it is a signal, convert it to numbers."
            )


def _columns(values: Any) -> list[tuple[Any, np.ndarray]]:
    """Those that may hold something other than numbers, each with its name or its index."""
    if hasattr(values, "get_columns"):  # polars, which casts a whole table to one type
        return [(column.name, np.asarray(column)) for column in values.get_columns()]
    if hasattr(values, "column_names"):  # pyarrow
        return list(zip(values.column_names, map(np.asarray, values.columns), strict=True))
    try:
        table = np.asarray(values)
    except (TypeError, ValueError):
        return []
    if table.dtype.kind not in "OmM" or table.ndim not in (1, 2):
        return []
    columns = np.atleast_2d(table.T)
    return list(zip(getattr(values, "columns", range(len(columns))), columns, strict=False))


def check_shapes(u: np.ndarray, y: np.ndarray) -> None:
    """Refuse tables that are transposed, of different lengths, too short or too wide."""
    _check_not_transposed(u, y)
    if len(u) != len(y):
        raise DataError(f"The lengths differ: u has {len(u)} rows and y has {len(y)}. Cut both to the same samples.")
    if len(u) < 2:
        raise DataError("Too few samples: the log has one row. Log for longer.")
    if u.shape[1] + y.shape[1] > MAX_CHANNELS:
        raise DataError(
            f"{u.shape[1]} inputs and {y.shape[1]} outputs exceed the limit of {MAX_CHANNELS} channels. "
            "Keep the channels that the loop needs."
        )


def _check_not_transposed(u: np.ndarray, y: np.ndarray) -> None:
    for label, table, other in (("u", u, y), ("y", y, u)):
        rows, columns = table.shape
        if columns <= rows:
            continue
        columns_may_be_samples = columns in other.shape or columns > MAX_CHANNELS
        if columns_may_be_samples and columns > min(other.shape):
            raise DataError(
                f"{label} has the shape {table.shape} and looks transposed: one row must be one sample. Pass {label}.T."
            )
        if columns == other.shape[1] and columns > TRANSPOSED_RATIO * rows:
            raise DataError(f"u {u.shape} and y {y.shape} look transposed: one row is one sample. Pass u.T and y.T.")


def default_names(prefix: str, count: int) -> tuple[str, ...]:
    """python-control's names: u[0], u[1], ..."""
    return tuple(f"{prefix}[{index}]" for index in range(count))


def channel_names(given: Sequence[str] | None, source: Any, count: int, prefix: str, label: str) -> tuple[str, ...]:
    """The given names, else those of a pandas or polars `source`, else the default ones. `label` names `given`."""
    if given is None:
        labels = list(source.columns) if hasattr(source, "columns") else [getattr(source, "name", None)]
        return tuple(map(str, labels)) if _are_names(labels, count) else default_names(prefix, count)
    names = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
    if not _are_names(names, count):
        raise ParameterError(f"{label} must be {count} non-empty strings, one a channel; got {given!r}.")
    return tuple(map(str, names))


def _are_names(names: Sequence[Any], count: int) -> bool:
    return len(names) == count and all(isinstance(name, str) and name.strip() for name in names)


def check_distinct(names: Sequence[str]) -> None:
    """Refuse a name that two channels share."""
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"The name {name!r} is repeated. Give every signal a name of its own.")


def check_finite(table: np.ndarray, labels: Sequence[str]) -> None:
    """Refuse the first NaN or infinity. `labels` says what a message calls each column."""
    finite = np.isfinite(table)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        value = "NaN" if np.isnan(table[row, column]) else table[row, column]
        raise DataError(
            f"{labels[column]} is {value} at row {row} (counting from 0). "
            "Remove that row, or split the log there and pass a list of experiments."
        )
