"""A file's signals as text, for choosing among them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.formats import naming_file, open_log
from kreisfilter.files.header_words import is_time_name
from kreisfilter.files.options import ReadingOptions, check_time_unit
from kreisfilter.files.quoting import quoted
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.tables import cells
from kreisfilter.files.tables.columns import Column
from kreisfilter.files.time.time_signal import marked_time, seconds

EVEN_STEPS = 1e-3  # steps within this share of each other are shown as one


def describe_signals(
    path: str | os.PathLike[str],
    *,
    time_unit: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> str:
    """A table of a file's signals, with the indices and names that `read_experiment` takes. The options are its own.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = pathlib.Path(folder, "tank.csv")
    ...     _ = log.write_text("t,pump,level\\n0,1,0.5\\n2,1,0.75\\n4,1,0.7\\n")
    ...     print(describe_signals(log))
    index  name   samples  range        remarks
    0      t      3        0 to 4       time-like, step 2 s
    1      pump   3        1            constant
    2      level  3        0.5 to 0.75
    <BLANKLINE>
    Unless another time or a step is given, the time is column 0 ('t').
    """
    check_time_unit(time_unit)
    with naming_file(path) as (file,):
        log = open_log(file, ReadingOptions(header, decimal, date_order, encoding, sheet))
    rows = [("index", "name", "samples", "range", "remarks")]
    # Where names are numbers, a bare number could be either; "#2" is always an index.
    mark = "#" if any(signal.name.isdigit() for signal in log.signals) else ""
    for index, signal in enumerate(log.signals):
        count, extent, finding = _survey(signal, time_unit)
        rows.append((f"{mark}{index}", signal.name, str(count), extent, _remarks(signal, finding)))
    return "\n".join([*_in_columns(rows), "", _default_time(log), *log.changes, *log.notes])


def _in_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _remarks(signal: Signal, finding: str) -> str:
    remarks = []
    if signal.label:
        remarks.append(f"also named {signal.label!r}")
    if signal.unit:
        remarks.append(f"in {signal.unit}")
    if finding:
        remarks.append(finding)
    return ", ".join(remarks)


def _survey(signal: Signal, time_unit: str | None) -> tuple[int, str, str]:
    """How many values a signal has, their range, and whether it is faulty, constant or like a time."""
    if signal.is_clock():
        return len(signal), "dates or times", _time_steps(signal, time_unit)
    if isinstance(signal, Column) and (word := cells.word_for_on(signal.cells)):
        return len(signal), "0 to 1", f"1 for {quoted(word)}"
    if isinstance(signal, Column) and signal.holds_words():
        return len(signal), "text", ""
    try:
        values = signal.values()
    except DataError as error:
        return len(signal), "", str(error)
    values = values[~np.isnan(values)]
    extent, finding = _range_and_finding(signal, values, time_unit) if len(values) else ("", "")
    if len(values) < len(signal):
        finding = ", ".join(filter(None, [finding, f"no value in {len(signal) - len(values)} row(s)"]))
    return len(values), extent, finding


def _range_and_finding(signal: Signal, values: np.ndarray, time_unit: str | None) -> tuple[str, str]:
    low, high = values.min(), values.max()
    if low == high:
        return f"{low:.6g}", "constant"
    extent = f"{low:.6g} to {high:.6g}"
    if is_time_name(signal.name, signal.unit):
        return extent, _time_steps(signal, time_unit)
    if (values[1:] > values[:-1]).all():
        return extent, "time-like, always rising"
    return extent, ""


def _time_steps(signal: Signal, time_unit: str | None) -> str:
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            times = seconds(signal, time_unit)
            steps = np.diff(times[~np.isnan(times)])
    except DataError as error:
        return str(error)
    if not len(steps):
        return ""
    if steps.min() < 0 < steps.max():
        return "time-like, but not in order"
    steps = abs(steps)
    if steps.min() >= steps.max() * (1 - EVEN_STEPS):
        return f"time-like, step {np.median(steps):.4g} s"
    return f"time-like, steps from {steps.min():.4g} to {steps.max():.4g} s"


def _default_time(log: Log) -> str:
    if log.step:
        return f"The header states a step of {log.step:.6g} s."
    with suppress(DataError):
        return f"Unless another time or a step is given, the time is {marked_time(log).title}."
    if any(signal.clock is not None for signal in log.signals):
        return "Unless another time or a step is given, each signal has the time that is stored with it."
    return "No single signal is marked as the time: choose one, or give the step."
