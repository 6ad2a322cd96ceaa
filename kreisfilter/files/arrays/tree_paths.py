"""Paths into nested arrays, such as ``scope.signals[2].values[:,0]``."""

from __future__ import annotations

import re
from itertools import islice
from typing import Any

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.arrays.to_signals import Late, Series, Unreadable
from kreisfilter.files.quoting import LISTED_NAMES, quoted

_STEP = re.compile(r"\.\s*(?P<field>[^.\[\]({]+)|\[(?P<index>[-0-9:, ]{1,80})\]\s*")
_STEP_STARTS = (".", "[", "(", "{")  # with MATLAB's brackets, so that the refusal can say how to write them


def array_at(tree: dict[str, Any], path: str) -> np.ndarray | None:
    """The array that a path leads to; None if the path starts at no variable."""
    variables = [name for name in tree if _starts_at(path, name)]
    if not variables:
        return None
    done = max(variables, key=len)  # the part of the path that leads to `node`
    node = _opened(tree[done])
    while done != path and not isinstance(node, Unreadable):
        step = _STEP.match(path, len(done))
        if not step:
            raise DataError(
                f"The path {quoted(path)} cannot be read after {quoted(done)}. "
                "Write it as in Python, with indices from 0: scope.signals[2].values[:,0]."
            )
        if isinstance(node, Series) and not step["field"]:
            node = node["Data"]
        node = _field(node, step["field"].strip(), done) if step["field"] else _element(node, step["index"], done)
        node = _opened(node)
        done = path[: step.end()]
    if isinstance(node, Series):
        return node["Data"]
    if isinstance(node, Unreadable):
        raise DataError(f"{quoted(done)} {node.reason}")
    if not isinstance(node, np.ndarray) or node.dtype.kind == "T":
        raise DataError(f"{quoted(path)} is no numeric array: it {_contents(node)}.")
    return node


def _opened(node: Any) -> Any:
    return node.node if isinstance(node, Late) else node


def _starts_at(path: str, variable: str) -> bool:
    return path == variable or any(path.startswith(variable + start) for start in _STEP_STARTS)


def _contents(node: Any) -> str:
    if isinstance(node, dict):
        return f"has the fields {', '.join(map(quoted, islice(node, LISTED_NAMES)))}; choose one with a dot"
    if isinstance(node, list):
        return f"has {len(node)} elements; choose one from [0] to [{len(node) - 1}]"
    if isinstance(node, np.ndarray) and node.dtype.kind != "T":
        return f"has the shape {node.shape}; give one index from 0, or a colon, for each axis"
    return "is text; choose a numeric signal"


def _field(node: Any, name: str, done: str) -> Any:
    fields = list(node) if isinstance(node, dict) else []
    if name in fields:
        return node[name]
    matches = [field for field in fields if field.casefold() == name.casefold()]
    if len(matches) != 1:
        raise DataError(f"{quoted(done)} has no field {quoted(name)}: it {_contents(node)}.")
    return node[matches[0]]


def _element(node: Any, text: str, done: str) -> Any:
    try:
        if isinstance(node, dict):
            return [node][int(text)]  # MATLAB does not tell one structure from an array of one
        if isinstance(node, list):
            return node[int(text)]
        index = tuple(_subscript(part) for part in text.split(","))
        if isinstance(node, np.ndarray) and len(index) == node.ndim:
            return np.asarray(node[index])
        if isinstance(node, np.ndarray) and len(index) == 1 and node.size in node.shape:  # a row or a column
            return np.asarray(node.ravel()[index])
    except (IndexError, TypeError, ValueError):
        pass  # refused below, like an index with too few axes
    raise DataError(f"{quoted(done)} has no element [{text}]: it {_contents(node)}.")


def _subscript(text: str) -> int | slice:
    if ":" not in text:
        return int(text)
    bounds = [int(bound) if bound.strip() else None for bound in text.split(":")]
    return slice(*bounds)
