"""The time of each sample of an `Experiment`, from numbers, dates, a step or a pandas index."""

from __future__ import annotations

from typing import Any

import numpy as np

from kreisfilter.arguments import Duration, positive_seconds
from kreisfilter.data.arguments.channels import check_finite, real_numbers
from kreisfilter.data.arguments.clocks import elapsed_seconds
from kreisfilter.data.arguments.indexes import holds_times, index_of
from kreisfilter.errors import DataError, ParameterError


def has_time_index(u: Any, y: Any) -> bool:
    return any(index is not None and holds_times(index) for index in (index_of(u), index_of(y)))


def time_index(u: Any, y: Any) -> Any:
    """The index of the inputs or else of the outputs, if it holds times."""
    for index in (index_of(u), index_of(y)):
        if index is not None and holds_times(index):
            return index
    raise DataError("No time was given. Pass t= with the time of each sample, or dt= with the step in seconds.")


def sample_times(t: Any, dt: Duration | None, count: int) -> np.ndarray:
    """`count` increasing times in seconds, from either `t` or `dt`."""
    if dt is None:
        return _given_times(t, count)
    if t is not None:
        raise ParameterError("Both t and dt were given. Pass only one of them.")
    return checked_step(dt) * np.arange(count)


def checked_step(dt: Duration) -> float:
    """In seconds."""
    step = positive_seconds(dt)
    if step is None:
        raise ParameterError(f"dt must be a positive number of seconds, or a duration of fixed length; got {dt!r}.")
    return step


def in_seconds(t: Any) -> np.ndarray:
    """Numbers as they are, and dates, durations or times of day as the seconds since the first."""
    elapsed = elapsed_seconds(t)
    return real_numbers(t, "t") if elapsed is None else elapsed


def _given_times(t: Any, count: int) -> np.ndarray:
    times = in_seconds(t)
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
