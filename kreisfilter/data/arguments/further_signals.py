"""The set points and the measured disturbances that an `Experiment` is given, checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kreisfilter.data.arguments.channels import channel_names, check_finite, checked_table, real_numbers
from kreisfilter.data.arguments.indexes import index_of
from kreisfilter.errors import DataError, ParameterError


def labelled_tables(label: str, given: Any) -> dict[str, Any]:
    """The tables in an argument whose rows have to be paired with those of u and y, by what a message calls each."""
    tables = {f"{label}[{name!r}]": table for name, table in given.items()} if isinstance(given, Mapping) else {}
    candidates = tables or {label: given}
    return {name: table for name, table in candidates.items() if index_of(table) is not None}


def with_tables(label: str, given: Any, paired: Mapping[str, Any]) -> Any:
    """The argument with its `labelled_tables` replaced by those that have been paired."""
    if isinstance(given, Mapping):
        return {name: paired.get(f"{label}[{name!r}]", table) for name, table in given.items()}
    return paired.get(label, given)


def checked_set_points(given: Any, outputs: Sequence[str], rows: int) -> np.ndarray:
    """(N, p), with a column of NaN for each output that has none."""
    table = np.full((rows, len(outputs)), np.nan)
    for name, values in _by_output(given, outputs, rows).items():
        if name not in outputs:
            raise ParameterError(f"set_points has the unknown name {name!r}. Its keys are outputs: {list(outputs)}.")
        table[:, outputs.index(name)] = _column(values, rows, f"The set point of {name!r}")
    logged = ~np.isnan(table).all(axis=0)
    check_finite(np.where(logged, table, 0), [f"The set point of {name!r}" for name in outputs])
    return table


def _by_output(given: Any, outputs: Sequence[str], rows: int) -> Mapping[Any, Any]:
    if given is None or isinstance(given, Mapping):
        return given or {}
    columns = list(getattr(given, "columns", ()))
    if any(name in outputs for name in columns):
        return {name: given[name] for name in columns}
    if np.ndim(given) == 0 or (np.shape(given) == (len(outputs),) and len(outputs) != rows):
        table = real_numbers(given, "set_points").reshape(1, -1).repeat(rows, axis=0)
    else:
        table = checked_table(given, "set_points")
    if table.shape[1] != len(outputs):
        raise DataError(
            f"set_points has {table.shape[1]} column(s) for the {len(outputs)} output(s) {list(outputs)}. Give one "
            f"for each output, or say whose they are, as in {{{outputs[0]!r}: r}}."
        )
    return dict(zip(outputs, table.T, strict=True))


def checked_disturbances(given: Any, names: Sequence[str] | None, rows: int) -> tuple[np.ndarray, tuple[str, ...]]:
    """(N, q), and their names."""
    if isinstance(given, Mapping) and given:
        names = list(given) if names is None else names
        given = np.column_stack([_column(values, rows, f"Disturbance {name!r}") for name, values in given.items()])
    none = given is None or isinstance(given, Mapping) or getattr(given, "shape", None) == (rows, 0)
    table = np.zeros((rows, 0)) if none else checked_table(given, "disturbances")
    if len(table) != rows:
        raise DataError(f"The lengths differ: disturbances has {len(table)} rows and u has {rows}. Cut both alike.")
    checked = channel_names(names, given, table.shape[1], "d", "disturbance_names")
    check_finite(table, [f"Disturbance {name!r}" for name in checked])
    return table, checked


def _column(values: Any, rows: int, label: str) -> np.ndarray:
    """From one signal, or from one number for all rows."""
    if np.ndim(values) == 0:
        return np.full(rows, real_numbers(values, label))
    table = checked_table(values, label)
    if table.shape != (rows, 1):
        raise DataError(f"{label} has the shape {table.shape}, and u has {rows} rows. Give one value for each row.")
    return table[:, 0]
