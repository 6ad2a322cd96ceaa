"""A file's signals as text, for choosing among them."""

from __future__ import annotations

import os
from contextlib import suppress

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.files.formats import check_time_unit, naming_file, open_log
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.table import Options
from kreisfilter.files.timing import marked_time, seconds
from kreisfilter.files.units import is_time_name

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
    with naming_file(path) as file:
        log = open_log(file, Options(header, decimal, date_order), encoding, sheet)
    rows = [("index", "name", "samples", "range", "remarks")]
    # Where names are numbers, a bare number could be either; "#2" is always an index.
    mark = "#" if any(signal.name.isdigit() for signal in log.signals) else ""
    for index, signal in enumerate(log.signals):
        extent, remarks = _survey(signal, time_unit)
        details = [f"also named {signal.label!r}" if signal.label else "", f"in {signal.unit}" if signal.unit else ""]
        rows.append(
            (f"{mark}{index}", signal.name, str(len(signal)), extent, ", ".join(filter(None, details + remarks)))
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, "", _default_time(log), *log.notes])


def _survey(signal: Signal, time_unit: str | None) -> tuple[str, list[str]]:
    """A signal's range, and what else a reader should know of it."""
    extent = "dates or times" if signal.is_clock() else ""
    try:
        if not signal.is_clock():
            values = signal.values()
            low, high = values.min(), values.max()
            if low == high:
                return f"{low:.6g}", ["constant"]
            extent = f"{low:.6g} to {high:.6g}"
            if not is_time_name(signal.name, signal.unit):
                return extent, ["time-like, always rising"] if (values[1:] > values[:-1]).all() else []
        with np.errstate(over="ignore", invalid="ignore"):
            steps = np.diff(seconds(signal, time_unit))
    except DataError as error:
        return extent, [str(error)]
    if not len(steps):
        return extent, []
    if steps.min() >= steps.max() * (1 - EVEN_STEPS):
        return extent, [f"time-like, step {np.median(steps):.4g} s"]
    return extent, [f"time-like, steps from {steps.min():.4g} to {steps.max():.4g} s"]


def _default_time(log: Log) -> str:
    if log.step:
        return f"The header states a step of {log.step:.6g} s."
    with suppress(DataError):
        return f"Unless another time or a step is given, the time is {marked_time(log).title}."
    return "No single signal is marked as the time: choose one, or give the step."
