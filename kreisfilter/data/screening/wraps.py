"""An angle or a counter that wraps around."""

from __future__ import annotations

import numpy as np

PERIODS = (2 * np.pi, 360.0)
COUNTER_PERIODS = tuple(2.0**bits for bits in range(8, 33))  # of an encoder or a register, which reads whole numbers
SLACK = 0.05  # of the period: how far noise or rounding may take a reading out of its range
STRAYS = 0.02  # share of the readings that may be out of the range altogether, as spikes are
LARGEST_STEP = 0.2  # of the period. A signal that moves further in one sample cannot be followed through a wrap


def unwrapped(values: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The continuous signal and its period, or None if the signal does not wrap."""
    largest_jump = abs(np.diff(values)).max()
    if largest_jump < (1 - LARGEST_STEP) * PERIODS[0]:
        return None
    whole = (values == np.round(values)).all()
    for period in PERIODS + (COUNTER_PERIODS if whole else ()):
        if largest_jump < (1 - LARGEST_STEP) * period:
            continue
        for lowest in (0.0, -period / 2):
            in_range = abs(values - lowest - period / 2) <= (0.5 + SLACK) * period
            if in_range.mean() >= 1 - STRAYS and _wraps(values[in_range], period):
                result = values.copy()
                result[in_range] = np.unwrap(values[in_range], period=period)
                return result, period
    return None


def _wraps(values: np.ndarray, period: float) -> bool:
    """Whether some steps are nearly a whole period, and hardly any lie between those and the small ones."""
    steps = abs(np.diff(values)) / period
    around = int((steps > 1 - LARGEST_STEP).sum())
    between = int((steps > LARGEST_STEP).sum()) - around
    return around > 0 and between <= min(around, STRAYS * len(values))
