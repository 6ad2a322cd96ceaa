"""JSON: arrays of numbers, of rows or of records, at any depth. JSON Lines is read as one array."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.errors import DataError
from kreisfilter.files.arrays.tree import read_tree
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.safeguards import check_arrays, check_depth, check_table_size, refusing_damage
from kreisfilter.files.signals import Log
from kreisfilter.files.text.lines import Text

WHOLE = "data"  # the name of an array that is the whole file
_OPENING = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|\[[^\[\]\n]*,[^\[\]\n]*\]\s*\n\[)')
_TITLE = re.compile(r"[^\n]*[\]}]\s*\n[^\s\[\]{},]")  # one line of settings in JSON, above a table


def is_json(text: Text) -> bool:
    return bool(_OPENING.match(text.opening)) and not _TITLE.match(text.opening)


def read_json(text: Text, options: ReadingOptions) -> Log:
    whole = text.whole().strip()
    check_table_size(sum(map(whole.count, ",[{")), 1)  # each value follows one of these, and becomes a Python object
    with refusing_damage("JSON"):
        tree = _Tree().node(_parsed(whole), depth=0)
    return read_tree(tree if isinstance(tree, dict) else {WHOLE: tree}, options)


def _parsed(whole: str) -> Any:
    decoder = json.JSONDecoder(object_pairs_hook=_fields)
    documents = []
    at = 0
    while at < len(whole):
        document, at = decoder.raw_decode(whole, at)
        documents.append(document)
        while whole[at : at + 1].isspace():
            at += 1
    return documents if len(documents) > 1 else documents[0]


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise DataError("An object has the same name twice. Give each signal its own.")
    return fields


class _Tree:
    """From JSON's values to dicts, lists and arrays."""

    def __init__(self) -> None:
        self.arrays = 0
        self.cells = 0  # with those that records leave out

    def node(self, value: Any, depth: int) -> Any:
        self.arrays += 1
        check_arrays(self.arrays)
        check_depth(depth)
        if isinstance(value, dict):
            return {name: self.node(field, depth + 1) for name, field in _as_columns(value).items()}
        if not isinstance(value, list):
            return value if isinstance(value, str) else ""
        kinds = set(map(type, value)) - {type(None)}
        if not kinds & {list, dict}:
            return _vector(value, kinds)
        if kinds == {dict} and not _holds_signals(value):
            return self._transposed(value, depth)
        if kinds == {list} and _is_table(value):
            return self._table(value, depth)
        return [self.node(element, depth + 1) for element in value]

    def _transposed(self, records: list[Any], depth: int) -> dict[str, Any]:
        names = dict.fromkeys(name for record in records for name in record or ())
        self._count(len(records) * len(names))
        return {name: self.node([(record or {}).get(name) for record in records], depth + 1) for name in names}

    def _table(self, rows: list[Any], depth: int) -> Any:
        """A matrix of numbers, or columns under a first row of names."""
        first = next(row for row in rows if row is not None)
        self._count(len(rows) * len(first))
        rows = [row or [None] * len(first) for row in rows]
        if all(isinstance(cell, str) for cell in first) and len(set(first)) == len(first) and rows[1] != first:
            return self.node({"columns": first, "data": rows[1:]}, depth)
        if any(isinstance(cell, str) for row in rows for cell in row):
            return [self.node(list(column), depth + 1) for column in zip(*rows, strict=True)]
        return np.array(rows, float)

    def _count(self, cells: int) -> None:
        self.cells += cells
        check_table_size(self.cells, 1)


def _as_columns(fields: dict[str, Any]) -> dict[str, Any]:
    """pandas' two ways to write a table: its names apart from its rows, or each column by the rows' numbers."""
    names, rows = fields.get("columns"), fields.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        columns = _fields(list(zip(map(str, names), map(list, zip(*rows, strict=True)), strict=True)))
        return columns | ({"index": fields["index"]} if "index" in fields else {})
    first = next(iter(fields.values()), None)
    labels = list(first) if isinstance(first, dict) else []
    same_rows = all(isinstance(column, dict) and list(column) == labels for column in fields.values())
    if labels and same_rows and all(re.fullmatch(r"[\d.]+", label) for label in labels):
        return {name: list(column.values()) for name, column in fields.items()} | {"index": labels}
    return fields


def _vector(values: list[Any], kinds: set[type]) -> np.ndarray:
    if str in kinds:
        return np.array(["" if value is None else str(value) for value in values], StringDType())
    return np.array(values, float)  # with NaN for null


def _holds_signals(records: list[Any]) -> bool:
    """Whether each is a whole run or a whole signal, and not one sample."""
    first = next(record for record in records if record is not None)
    return any(isinstance(field, list) and len(field) > len(records) for field in first.values())


def _is_table(rows: list[Any]) -> bool:
    given = [row for row in rows if row is not None]
    is_flat = not any(isinstance(cell, list | dict) for row in given for cell in row)
    return len(rows) > 1 and is_flat and len(set(map(len, given))) == 1
