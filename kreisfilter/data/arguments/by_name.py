"""Values for each signal that come with names: a dict, a pandas Series, or a pandas or polars DataFrame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kreisfilter.arguments import is_real
from kreisfilter.data.arguments.indexes import index_of
from kreisfilter.errors import ParameterError


def named_values(value: Any, label: str) -> dict[Any, Any] | None:
    """A number for each name, or for a matrix a dict for each row's name. None if the values have no names.

    A square table with names on one side has the same ones on the other. A single row or column is a vector.
    """
    if isinstance(value, Mapping):
        return {name: named_values(entry, label) or entry for name, entry in value.items()}
    rows = _names(index_of(value), label)
    columns = _names(getattr(value, "columns", None), label)
    names = rows or columns
    if not names:
        return None
    table = np.asarray(value)
    if table.ndim == 1:
        return dict(zip(names, table.tolist(), strict=True))
    if rows and table.shape[1] == 1:
        return dict(zip(rows, table[:, 0].tolist(), strict=True))
    if columns and len(table) == 1:
        return dict(zip(columns, table[0].tolist(), strict=True))
    if len(table) != table.shape[1]:
        raise ParameterError(f"{label} must be one row, one column or a square table; got the shape {table.shape}.")
    entries = [dict(zip(columns or names, row, strict=True)) for row in table.tolist()]
    return dict(zip(names, entries, strict=True))


def in_signal_order(value: Any, names: Sequence[str], label: str) -> Any:
    """Named values as lists in the order of `names`, and any other value as it is. `label` is the argument's name."""
    named = named_values(value, label)
    if named is None:
        return value
    unknown = [name for name in named if name not in names]
    missing = [name for name in names if name not in named]
    if unknown or missing:
        fault = f"has the unknown name {unknown[0]!r}" if unknown else f"has no value for {missing[0]!r}"
        raise ParameterError(f"{label} {fault}. Give one value for each of {list(names)}, or a list in that order.")
    return [in_signal_order(named[name], names, label) for name in names]


def number_for_each(value: Any, names: Sequence[str], label: str) -> np.ndarray:
    """From one finite number for all, or one for each by position or by name."""
    numbers = np.array(in_signal_order(value, names, label), object)
    if numbers.shape not in ((), (len(names),)) or not all(
        is_real(each) and np.isfinite(each) for each in numbers.flat
    ):
        raise ParameterError(f"{label} must be one number, or one for each of {list(names)}; got {value!r}.")
    return np.full(len(names), numbers, float)


def reordered_if_named(value: Any, names: Sequence[str]) -> Any:
    """A Series, or a table's columns, in the order of `names` if those are its labels. Anything else as it is."""
    labels = getattr(value, "columns", index_of(value))
    if labels is None or len(labels) != len(names) or set(map(str, labels)) != set(names):
        return value
    texts = list(map(str, labels))
    return np.asarray(value)[..., [texts.index(name) for name in names]]


def _names(axis: Any, label: str) -> list[Any]:
    """The labels along an axis, or none if they are not text or are polars' default ones."""
    labels = [] if axis is None else list(axis)
    if not any(isinstance(item, str) for item in labels):
        _check_not_shuffled(labels, label)
        return []
    if labels == [f"column_{index}" for index in range(len(labels))]:
        return []
    for name in labels:
        if labels.count(name) > 1:
            raise ParameterError(f"{label} has the name {name!r} twice. Give one value for each signal.")
    return labels


def _check_not_shuffled(labels: list[Any], label: str) -> None:
    positions = list(range(len(labels)))
    if all(isinstance(item, int | np.integer) for item in labels) and labels != sorted(labels) == positions:
        raise ParameterError(
            f"{label} has the labels {labels}, so it could be meant by label or by position. "
            "Label it with the signals' names, or pass a list in their order."
        )
