"""Checks of the times, signals and sizes that an excitation or a simulation is given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.data.arguments.by_name import in_signal_order
from kreisfilter.data.arguments.clocks import elapsed_seconds
from kreisfilter.errors import ParameterError


def time_axis(t: ArrayLike) -> np.ndarray:
    """`t` in seconds, read as an `Experiment` reads it, and refused unless it is a finite, increasing vector."""
    wanted = "t must be two or more increasing times in seconds, such as np.arange(1000) * 0.01."
    elapsed = elapsed_seconds(t)
    try:
        times = np.asarray(t, dtype=float) if elapsed is None else elapsed
    except (TypeError, ValueError):
        raise ParameterError(wanted) from None
    if times.shape[1:] == (1,):
        times = times[:, 0]
    if times.ndim != 1 or len(times) < 2 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise ParameterError(wanted)
    return times


def per_channel(value: Any, names: Sequence[str], label: str) -> np.ndarray:
    """One size for all the channels or one for each, by position or by name, as a vector."""
    count = len(names)
    ordered = in_signal_order(value, names, label)
    wanted = f"{label} must be one number or {count}, one a channel, finite and not negative; got {value!r}."
    try:
        sizes = np.broadcast_to(np.asarray(ordered, dtype=float), count)
    except (TypeError, ValueError):
        raise ParameterError(wanted) from None
    if not np.isfinite(sizes).all() or (sizes < 0).any():
        raise ParameterError(wanted)
    return sizes


def checked_array(values: Any, shape: tuple[int, int], label: str, layout: str) -> np.ndarray:
    """Finite floats of this shape; a vector counts as one column. `layout` explains the shape in a message."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(f"{label} must hold real numbers, {layout}.") from None
    table = array.reshape(-1, 1) if array.ndim < 2 else array
    if table.shape != shape:
        raise ParameterError(f"{label} must have the shape {shape}, {layout}; got {array.shape}.")
    if not np.isfinite(array).all():
        raise ParameterError(f"{label} holds NaN or infinity. Pass finite numbers.")
    return table
