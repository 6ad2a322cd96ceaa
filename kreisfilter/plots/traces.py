"""Logged signals, made fit to draw."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

BUCKETS = 2000  # more than the pixels across a plot
NARROWEST_BUCKET = 3  # samples; each bucket keeps two, so narrower ones would save nothing
FAR_ORIGIN = 100  # durations from zero, beyond which the ticks of a clock differ only in their last digits


def thinned(t: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a long signal and the extremes of each short stretch, which look the same and keep every spike."""
    width = len(t) // BUCKETS
    if width < NARROWEST_BUCKET:
        return t, values
    stretches = np.pad(values, (0, -len(t) % width), mode="edge").reshape(-1, width)
    starts = np.arange(0, len(t), width)
    lowest = starts + stretches.argmin(axis=1)
    highest = starts + stretches.argmax(axis=1)
    kept = np.unique(np.hstack([0, lowest, highest, len(t) - 1]))
    return t[kept], values[kept]


def readable_clocks(clocks: Sequence[np.ndarray]) -> tuple[list[np.ndarray], str]:
    """The times of each run and a label for them. Times of day, and the like, count from each run's start."""
    longest = max(t[-1] - t[0] for t in clocks)
    if any(abs(t[0]) > FAR_ORIGIN * longest for t in clocks):
        return [t - t[0] for t in clocks], "Time from the start (s)"
    return list(clocks), "Time (s)"
