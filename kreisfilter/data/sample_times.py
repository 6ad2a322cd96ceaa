"""The time of each sample of an `Experiment`, from numbers, dates, a step or a pandas index."""

from __future__ import annotations

from typing import Any

import numpy as np

from kreisfilter.arguments import is_integer
from kreisfilter.data.channels import check_finite, real_numbers
from kreisfilter.errors import DataError, ParameterError

CLOCK_KINDS = ("m", "M")  # numpy's time spans and dates


def time_index(u: Any) -> Any:
    """The index of a DataFrame or Series, if it holds times. Whole numbers only count the rows."""
    index = getattr(u, "index", None)
    if _kind(index) not in ("f", *CLOCK_KINDS):
        raise DataError("No time was given. Pass t= with the time of each sample, or dt= with the step in seconds.")
    return index


def sample_times(t: Any, dt: float | None, count: int) -> np.ndarray:
    """`count` increasing times in seconds, from either `t` or `dt`."""
    if dt is None:
        return _given_times(t, count)
    if t is not None:
        raise ParameterError("Both t and dt were given. Pass only one of them.")
    is_number = is_integer(dt) or isinstance(dt, float | np.floating)
    if not is_number or not 0 < dt < np.inf:
        raise ParameterError(f"dt must be a positive number of seconds; got {dt!r}.")
    return float(dt) * np.arange(count)


def _kind(values: Any) -> str:
    dtype = getattr(values, "dtype", None)
    return getattr(dtype, "kind", "")


def _given_times(t: Any, count: int) -> np.ndarray:
    if _kind(t) in CLOCK_KINDS:
        stamps = np.asarray(getattr(t, "values", t))
        t = (stamps - stamps.flat[0]) / np.timedelta64(1, "s")
    times = real_numbers(t, "t")
    if times.size != count or times.squeeze().ndim != 1:
        raise DataError(
            f"The lengths differ: t has the shape {times.shape} and the log has {count} rows. "
            "Give one time a sample, or the step as dt=."
        )
    times = times.ravel().copy()
    check_finite(times[:, None], ["The time"])
    _check_increasing(times)
    return times


def _check_increasing(times: np.ndarray) -> None:
    stalls = np.flatnonzero(np.diff(times) <= 0)
    if not len(stalls):
        return
    row = stalls[0] + 1
    if times[row] == times[row - 1]:
        fault = "repeats"
        remedy = "Remove the repeated row, or pass dt= if the clock is too coarse"
    else:
        fault = "runs backwards"
        remedy = "Sort the rows, or split the log there and pass a list of experiments"
    raise DataError(f"The time {fault} at row {row} ({times[row - 1]:.15g}, then {times[row]:.15g}). {remedy}.")
