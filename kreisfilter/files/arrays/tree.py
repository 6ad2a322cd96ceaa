"""The signals among named and nested arrays, as in a .mat, .npz or JSON file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.arrays.to_signals import Late, Series, Unreadable, Vector, array_signals
from kreisfilter.files.arrays.tree_paths import array_at
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.quoting import LISTED_NAMES, cleaned, quoted
from kreisfilter.files.safeguards import check_signals
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.tables.columns import Column
from kreisfilter.files.time.time_signal import is_time
from kreisfilter.limits import MAX_FILE_SIGNALS

_SIMULINK_SETTINGS = ("dimensions", "plotStyle")  # numeric fields beside a logged signal's values


def read_tree(tree: dict[str, Any], options: ReadingOptions) -> Log:
    """Every vector in the tree, and every row or column of its matrices, in the file's order."""
    walk = _Walk(options)
    signals = sorted(walk.fields("", tree), key=lambda signal: signal in walk.late)
    if not signals:
        raise DataError(
            " ".join(["The file holds no numeric array with two or more samples.", *walk.notes[:LISTED_NAMES]])
        )
    listed = {signal.address(): signal for signal in signals if isinstance(signal, Vector)}

    def follow(path: str) -> list[Signal] | None:
        array = array_at(tree, path)
        if array is None:
            return None
        # The listed signal is preferred, so that it keeps its label and is noticed if it is chosen twice.
        return [listed.get(signal.address(), signal) for signal in array_signals(path, array)]

    return Log(signals, notes=walk.notes, follow=follow)


class _Walk:
    """One pass over a tree."""

    def __init__(self, options: ReadingOptions) -> None:
        self.options = options
        self.notes: list[str] = []  # on what cannot be read
        self.late: set[Signal] = set()

    def fields(self, prefix: str, fields: dict[str, Any]) -> list[Signal]:
        signals = _within_limit(self._each_field(prefix, fields))
        _share_time(signals)
        return signals

    def _each_field(self, prefix: str, fields: dict[str, Any]) -> Iterator[Signal]:
        from_simulink = bool(prefix) and "values" in fields and "dimensions" in fields
        for name, child in fields.items():
            if from_simulink and name in _SIMULINK_SETTINGS:
                continue
            signals = _within_limit(self._node(prefix + name, child))
            if from_simulink and name == "values" and len(signals) == 1 and isinstance(fields.get("label"), str):
                signals[0].label = cleaned(fields["label"])
            yield from signals

    def _node(self, path: str, node: Any) -> Iterator[Signal]:
        if isinstance(node, Late):
            signals = _within_limit(self._node(path, node.node))
            self.late.update(signals)
            yield from signals
        elif isinstance(node, Series):
            time = Vector(f"{path}.Time", node["Time"])
            for signal in [*self._array(path, node["Data"]), time]:
                signal.clock = time
                yield signal
        elif isinstance(node, dict):
            yield from self.fields(f"{path}.", node)
        elif isinstance(node, list):
            for index, child in enumerate(node):
                yield from self._node(f"{path}[{index}]", child)
        elif isinstance(node, Unreadable):
            self.notes.append(f"{quoted(path)} {node.reason}")
        elif isinstance(node, np.ndarray) and node.size > 1:
            yield from self._array(path, node)

    def _array(self, path: str, array: np.ndarray) -> Iterable[Signal]:
        if array.dtype.kind == "T":
            return [Column.alone(path, array, self.options)]
        try:
            return array_signals(path, array)
        except DataError as error:
            self.notes.append(str(error))
            return []


def _within_limit(signals: Iterator[Signal]) -> list[Signal]:
    taken = list(islice(signals, MAX_FILE_SIGNALS + 1))
    check_signals(len(taken))
    return taken


def _share_time(signals: list[Signal]) -> None:
    """Give those of a structure's signals that have no time yet the only one there that has their length."""
    loose = [signal for signal in signals if signal.clock is None]
    times = [signal for signal in loose if is_time(signal)]
    for signal in loose:
        fitting = [time for time in times if len(time) == len(signal)]
        if len(fitting) == 1:
            signal.clock = fitting[0]
