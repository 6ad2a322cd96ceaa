"""Which rows of u, y and t belong together, when they come with pandas indexes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from kreisfilter.data.arguments.channels import real_numbers
from kreisfilter.data.arguments.clocks import elapsed_seconds, holds_clock
from kreisfilter.errors import DataError

SAME_INSTANT = 0.01  # of the shortest step: times this close differ by rounding, and not by a shift


def index_of(values: Any) -> Any:
    """The index of a pandas Series or DataFrame, or None."""
    return values.index if hasattr(values, "iloc") else None


def holds_times(index: Any) -> bool:
    """Whether an index holds dates, durations or floats. Whole numbers only count the rows."""
    return index.dtype.kind in "fmM" or holds_clock(np.asarray(index[:1]))


def aligned(**tables: Any) -> list[Any]:
    """The tables with the same sample in the same row of each. The time, if any, is named t.

    Rows are paired by position unless indexes say otherwise. The same labels in another order are paired by label.
    Other labels are refused: u[:-5] beside y[5:] hides a dead time from the design, whether or not it is meant.
    """
    indexes = _telling_indexes(tables)
    if len({len(index) for index in indexes.values()}) != 1:  # none has labels, or the caller refuses their lengths
        return list(tables.values())
    first, *others = indexes
    differing = [name for name in others if not _same_rows(indexes[first], indexes[name])]
    if not differing:
        return list(tables.values())
    for name in differing:
        if not _same_labels(indexes[first], indexes[name]):
            raise _mismatch(first, name, indexes)
    unlabelled = set(tables) - set(indexes) - {"t"}
    order = None if unlabelled else _order_in_time(indexes, tables.get("t"))
    if order is None:
        raise DataError(
            f"{first} and {differing[0]} have the same index labels in different orders, and nothing shows which "
            "order the samples were taken in. Put both in that order, such as with sort_index()."
        )
    return [
        table.iloc[_positions(order, indexes[name])] if name in indexes else table for name, table in tables.items()
    ]


def _telling_indexes(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The indexes that identify rows. Beside one of times or text, pandas' default of 0, 1, 2, ... is ignored."""
    indexes = {name: index_of(table) for name, table in tables.items() if index_of(table) is not None}
    if all(index.dtype.kind in "iu" for index in indexes.values()):
        return indexes
    return {name: index for name, index in indexes.items() if not _counts_rows(index)}


def _counts_rows(index: Any) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _same_rows(first: Any, second: Any) -> bool:
    if first.equals(second):
        return True
    if not (holds_times(first) and holds_times(second)):
        return False
    try:
        return bool(abs(first - second).max() <= SAME_INSTANT * abs(first[1:] - first[:-1]).min())
    except (TypeError, ValueError):  # times of different kinds
        return False


def _same_labels(first: Any, second: Any) -> bool:
    return first.is_unique and second.is_unique and bool((_positions(first, second) >= 0).all())


def _positions(labels: Any, index: Any) -> np.ndarray:
    """Where each label stands in the index, or −1."""
    try:
        return index.get_indexer(labels)
    except (TypeError, ValueError):
        return np.full(len(labels), -1)


def _order_in_time(indexes: Mapping[str, Any], t: Any) -> Any:
    """The index along which t rises if t has labels, and otherwise the one whose own labels rise."""
    if "t" not in indexes:
        return next((index for index in indexes.values() if index.is_monotonic_increasing), None)
    seconds = elapsed_seconds(t)
    times = np.ravel(real_numbers(t, "t") if seconds is None else seconds)
    rising = (index for index in indexes.values() if (np.diff(times[_positions(index, indexes["t"])]) > 0).all())
    return next(rising, indexes["t"])  # a time that is faulty in every order is refused when it is read


def _mismatch(first: str, second: str, indexes: Mapping[str, Any]) -> DataError:
    where = ""
    for row, (ours, theirs) in enumerate(zip(indexes[first], indexes[second], strict=True)):
        if str(ours) != str(theirs):
            where = f": row {row} is labelled {ours} in {first} and {theirs} in {second}"
            break
    return DataError(
        f"The indexes of {first} and {second} differ{where}. Take both from the same rows, such as with "
        f"{first}.align({second}, join='inner', axis=0). If the rows were logged together as they stand, "
        f"pass {second}.to_numpy()."
    )
