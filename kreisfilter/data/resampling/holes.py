"""Where a log pauses for so long that the plant's state must start afresh."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

GAP = 4.0  # a step this many times the log's long steps is a hole, not a step
LONG_STEP = 0.9  # the quantile of the steps that counts as long
MIN_STRETCH = 8  # samples; less, between two holes, cannot even fix its own initial state


def longest_step(t: np.ndarray) -> float:
    """The longest pause between these times that is not yet a hole."""
    return GAP * float(np.quantile(np.diff(t), LONG_STEP))


def holes(t: np.ndarray) -> np.ndarray:
    """The rows that a hole follows."""
    steps = np.diff(t)
    if steps.max() <= GAP * steps.min():  # the usual case, found without the cost of a quantile
        return np.zeros(0, int)
    return np.flatnonzero(steps > longest_step(t))


def stretches(t: np.ndarray) -> list[slice]:
    """The parts of a log between its holes."""
    edges = [0, *(holes(t) + 1), len(t)]
    parts = [slice(first, last) for first, last in pairwise(edges) if last - first >= MIN_STRETCH]
    return parts or [slice(0, len(t))]
