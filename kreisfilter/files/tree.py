"""The signals among the named and nested arrays of a .mat or .npz file."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.arrays import Unreadable, Vector, array_signals
from kreisfilter.files.quoting import LISTED_NAMES, cleaned, quoted
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.tree_paths import array_at
from kreisfilter.limits import MAX_FILE_SIGNALS

_SIMULINK_SETTINGS = ("dimensions", "plotStyle")  # numeric fields beside a logged signal's values


def read_tree(tree: dict[str, Any]) -> Log:
    """Every vector in the tree, and every row or column of its matrices, in the file's order."""
    notes: list[str] = []
    signals = _up_to_limit(_walk_variables(tree, notes))
    if len(signals) > MAX_FILE_SIGNALS:
        raise DataError(f"The file exceeds the limit of {MAX_FILE_SIGNALS} signals. Save those that the loop needs.")
    if not signals:
        raise DataError(" ".join(["The file holds no numeric array with two or more samples.", *notes[:LISTED_NAMES]]))
    listed = {signal.address(): signal for signal in signals}

    def follow(path: str) -> list[Signal] | None:
        array = array_at(tree, path)
        if array is None:
            return None
        # The listed signal is preferred, so that it keeps its label and is noticed if it is chosen twice.
        return [listed.get(signal.address(), signal) for signal in array_signals(path, array)]

    return Log(list(signals), notes=notes, follow=follow)


def _up_to_limit(signals: Iterator[Vector]) -> list[Vector]:
    """At most one signal more than the limit, which is enough to show that it is exceeded."""
    return list(islice(signals, MAX_FILE_SIGNALS + 1))


def _walk_variables(tree: dict[str, Any], notes: list[str]) -> Iterator[Vector]:
    for name, node in tree.items():
        yield from _walk(name, node, notes)


def _walk(path: str, node: Any, notes: list[str]) -> Iterator[Vector]:
    """The signals at and below a node. What cannot be read is added to `notes`."""
    if isinstance(node, dict):
        yield from _walk_fields(path, node, notes)
    elif isinstance(node, list):
        for index, child in enumerate(node):
            yield from _walk(f"{path}[{index}]", child, notes)
    elif isinstance(node, Unreadable):
        notes.append(f"{quoted(path)} {node.reason}")
    elif isinstance(node, np.ndarray) and node.size > 1:
        try:
            yield from array_signals(path, node)
        except DataError as error:
            notes.append(str(error))


def _walk_fields(path: str, fields: dict[str, Any], notes: list[str]) -> Iterator[Vector]:
    from_simulink = "values" in fields and "dimensions" in fields
    for name, child in fields.items():
        if from_simulink and name in _SIMULINK_SETTINGS:
            continue
        signals = _up_to_limit(_walk(f"{path}.{name}", child, notes))
        if from_simulink and name == "values" and len(signals) == 1 and isinstance(fields.get("label"), str):
            signals[0].label = cleaned(fields["label"])
        yield from signals
