"""Named and nested arrays, from a .mat or .npz file, turned into signals."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.signals import LISTED_NAMES, Log, Signal, cleaned, quoted
from kreisfilter.limits import MAX_FILE_SIGNALS, MAX_FILE_VALUES

NUMERIC_KINDS = "biufcmM"
WIDEST_MATRIX = 256  # one with more channels is taken for an image or a model, and is read only by a path
_STEP = re.compile(r"\.\s*([^.\[\]({]+)|\[([-0-9:, ]{1,80})\]\s*")
_SIMULINK_SETTINGS = ("dimensions", "plotStyle")


@dataclass
class Unreadable:
    """A part of a file that holds no signal. A tree is made of these, dicts, lists, text and numeric arrays."""

    reason: str


class Vector(Signal):
    """One row or column of an array."""

    def __init__(self, path: str, array: np.ndarray) -> None:
        self.array, self.name = array, cleaned(path)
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
            return self._finite(self._bounded().astype(float))

    def is_clock(self) -> bool:
        return self.array.dtype.kind in "mM"

    def elapsed(self, unit: str | None) -> np.ndarray:
        try:
            return self._finite((self._bounded() - self.array[0]) / np.timedelta64(1, "s"))
        except (TypeError, OverflowError):
            raise DataError(f"{self.title} is of the type {self.array.dtype}. Save the time in seconds.") from None

    def _bounded(self) -> np.ndarray:
        if len(self) > MAX_FILE_VALUES:
            raise DataError(f"{self.title} exceeds the limit of {MAX_FILE_VALUES} values. Save a shorter stretch.")
        return self.array

    def _finite(self, values: np.ndarray) -> np.ndarray:
        faults = np.flatnonzero(~np.isfinite(values))
        if len(faults):
            raise DataError(
                f"{self.title} is {self.array[faults[0]]} at {self.place(faults[0])}: the log has a gap. "
                "Fill in the value, or cut the log there and read each part."
            )
        return values


def read_tree(tree: dict[str, Any]) -> Log:
    """Every vector in the tree, and every row or column of its matrices, in the file's order."""
    notes: list[str] = []
    found = (signal for name, node in tree.items() for signal in _walk(name, node, notes))
    signals = list(islice(found, MAX_FILE_SIGNALS + 1))
    if len(signals) > MAX_FILE_SIGNALS:
        raise DataError(f"The file exceeds the limit of {MAX_FILE_SIGNALS} signals. Save those that the loop needs.")
    if not signals:
        raise DataError(" ".join(["The file holds no numeric array with two or more samples.", *notes[:LISTED_NAMES]]))
    listed = {signal.address(): signal for signal in signals}
    return Log(list(signals), notes=notes, follow=partial(_follow, tree, listed))


def _walk(path: str, node: Any, notes: list[str]) -> Iterator[Vector]:
    if isinstance(node, dict):
        simulink = "values" in node and "dimensions" in node
        for name, child in node.items():
            if not (simulink and name in _SIMULINK_SETTINGS):
                signals = list(islice(_walk(f"{path}.{name}", child, notes), MAX_FILE_SIGNALS + 1))
                if simulink and name == "values" and len(signals) == 1 and isinstance(node.get("label"), str):
                    signals[0].label = cleaned(node["label"])
                yield from signals
    elif isinstance(node, list):
        for index, child in enumerate(node):
            yield from _walk(f"{path}[{index}]", child, notes)
    elif isinstance(node, Unreadable):
        notes.append(f"{quoted(path)} {node.reason}")
    elif isinstance(node, np.ndarray) and node.size > 1:
        try:
            yield from _channels(path, node)
        except DataError as error:
            notes.append(str(error))


def _channels(path: str, array: np.ndarray) -> list[Vector]:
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
    return [
        Vector(f"{path}[{','.join(map(str, (*index[:axis], ':', *index[axis:])))}]", series[index])
        for index in np.ndindex(series.shape[:-1])
    ]


def _follow(tree: dict[str, Any], listed: dict[Any, Vector], path: str) -> list[Signal] | None:
    """The signals at a path such as ``scope.signals[2].values[:,0]``; None if it starts at no variable."""
    roots = [name for name in tree if path.startswith(name) and path[len(name) :][:1] in ("", ".", "[", "(", "{")]
    if not roots:
        return None
    done = max(roots, key=len)
    node = tree[done]
    while done != path and not isinstance(node, Unreadable):
        step = _STEP.match(path, len(done))
        if not step:
            raise DataError(
                f"The path {quoted(path)} cannot be read after {quoted(done)}. "
                "Write it as in Python, with indices from 0: scope.signals[2].values[:,0]."
            )
        node = _field(node, step[1].strip(), done) if step[1] else _index(node, step[2], done)
        done = path[: step.end()]
    if isinstance(node, Unreadable):
        raise DataError(f"{quoted(done)} {node.reason}")
    if not isinstance(node, np.ndarray):
        raise DataError(f"{quoted(path)} is no numeric array: it {_contents(node)}.")
    return [listed.get(signal.address(), signal) for signal in _channels(path, node)]


def _contents(node: Any) -> str:
    if isinstance(node, dict):
        return f"has the fields {', '.join(map(quoted, islice(node, LISTED_NAMES)))}; choose one with a dot"
    if isinstance(node, list):
        return f"has {len(node)} elements; choose one from [0] to [{len(node) - 1}]"
    if isinstance(node, np.ndarray):
        return f"has the shape {node.shape}; give one index from 0, or a colon, for each axis"
    return "is text; choose a numeric signal"


def _field(node: Any, name: str, done: str) -> Any:
    fields = list(node) if isinstance(node, dict) else []
    matches = [name] if name in fields else [field for field in fields if field.casefold() == name.casefold()]
    if len(matches) != 1:
        raise DataError(f"{quoted(done)} has no field {quoted(name)}: it {_contents(node)}.")
    return node[matches[0]]


def _index(node: Any, text: str, done: str) -> Any:
    try:
        if isinstance(node, dict):
            return [node][int(text)]  # MATLAB does not tell one structure from an array of one
        if isinstance(node, list):
            return node[int(text)]
        index = tuple(
            slice(*(int(bound) if bound.strip() else None for bound in part.split(":"))) if ":" in part else int(part)
            for part in text.split(",")
        )
        if isinstance(node, np.ndarray) and len(index) == node.ndim:
            return np.asarray(node[index])
        if isinstance(node, np.ndarray) and len(index) == 1 and node.size in node.shape:
            return np.asarray(node.ravel()[index])
    except (IndexError, TypeError, ValueError):
        pass  # refused below, like an index with too few axes
    raise DataError(f"{quoted(done)} has no element [{text}]: it {_contents(node)}.")
