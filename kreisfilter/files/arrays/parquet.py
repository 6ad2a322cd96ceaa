"""Parquet, through pyarrow."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.files.arrays.to_signals import Unreadable
from kreisfilter.files.arrays.tree import read_tree
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.safeguards import check_bytes, check_table_size, needing_extra, refusing_damage
from kreisfilter.files.signals import Log

WIDEST_NUMBER = 32  # bytes of a decimal; a column of wider fixed size holds no signal
_PANDAS_INDEX = "__index_level_0__"


def read_parquet(path: Path, options: ReadingOptions) -> Log:
    """The columns, with those of a structure under dotted names."""
    with needing_extra("parquet", "Parquet"):
        import pyarrow as pa
        from pyarrow import parquet
    with refusing_damage("Parquet"), path.open("rb") as stream:
        layout = parquet.read_metadata(stream)
        groups = [layout.row_group(index) for index in range(layout.num_row_groups)]
        check_table_size(max(layout.num_rows, sum(group.num_rows for group in groups)), layout.num_columns)
        check_bytes(sum(group.total_byte_size for group in groups), "The file unpacks to")
        leaves = [layout.schema.column(index) for index in range(layout.num_columns)]
        flat = [leaf.path for leaf in leaves if not leaf.max_repetition_level and leaf.length <= WIDEST_NUMBER]
        # Text stays in its dictionary until its size is known, since one long text can stand in every row.
        table = parquet.ParquetFile(stream, read_dictionary=flat).read(flat)
        while any(pa.types.is_struct(column.type) for column in table.columns):
            table = table.flatten()
        check_bytes(sum(map(_text_bytes, table.columns)), "The file unpacks to")
        tree = {name: _node(column) for name, column in zip(table.column_names, table.columns, strict=True)}
        if len(tree) < table.num_columns:
            raise ValueError("two columns have the same name")
        for name, index in _range_indices(layout).items():
            tree.setdefault(name, index)
    for leaf in leaves:
        if leaf.path not in flat:
            tree.setdefault(leaf.path.partition(".list")[0], Unreadable("holds lists. Save each element as a column."))
    return read_tree({"index" if name == _PANDAS_INDEX else name: node for name, node in tree.items()}, options)


def _range_indices(layout: Any) -> dict[str, np.ndarray]:
    """pandas saves an evenly spaced index as a start and a step in the metadata. Only a named one is a signal."""
    indices = json.loads((layout.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    ranges = [each for each in indices if isinstance(each, dict) and each.get("kind") == "range" and each.get("name")]
    return {
        str(each["name"]): float(each["start"]) + float(each["step"]) * np.arange(layout.num_rows) for each in ranges
    }


def _text_bytes(column: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as compute

    if not pa.types.is_dictionary(column.type) or pa.types.is_primitive(column.type.value_type):
        return 0
    lengths = (compute.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(compute.sum(each).as_py() or 0 for each in lengths)


def _node(column: Any) -> Any:
    import pyarrow as pa

    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    column = column.cast(kind)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_time(kind):
        return np.array(column.cast(pa.large_string()).fill_null("").to_numpy(), StringDType())
    if pa.types.is_temporal(kind):
        return column.to_numpy()
    if pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64(), safe=False).to_numpy()
    return Unreadable(f"is of the type {kind}. Save it as numbers.")
