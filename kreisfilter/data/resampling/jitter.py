"""Time stamps that scatter about a steady clock.

A controller that runs at a steady rate often has its rows stamped on arrival, by another computer. Then the stamps are
wrong and the samples even. But the samples may really have been taken at those times, and the outputs tell which.
"""

from __future__ import annotations

import numpy as np

from kreisfilter.data.resampling.holes import stretches

MOST_SCATTER = 0.45  # of a step; beyond a half, a row could belong to either tick
LEAST_SCATTER = 1e-3  # of a step; less is rounding, which the grid allows for
MOST_LOST = 0.4  # of the ticks
FEWEST_ROWS = 50  # with fewer, chance could put any times near some clock
FITS = 3  # of the clock, each with the ticks that the last one gives


def steady_times(t: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """The ticks of the clock, if there is one and the outputs (N, p) were read on it."""
    steps = np.diff(t)
    if np.ptp(steps) * len(t) < LEAST_SCATTER * steps.min():
        return None
    parts = stretches(t)
    longest = max(parts, key=lambda part: part.stop - part.start)
    step = _step(t[longest]) if longest.stop - longest.start >= FEWEST_ROWS else None
    if step is None:
        return None
    steady = t.copy()
    for part in parts:  # the clock may have been started again after a hole
        elapsed = t[part] - t[part.start]
        ticks = step * _ticks(elapsed, step)
        steady[part] = t[part.start] + ticks + (elapsed - ticks).mean()
    scatter = (t - steady) / step
    if not LEAST_SCATTER < abs(scatter).max() < MOST_SCATTER or (np.diff(steady) <= 0).any():
        return None
    return None if _outputs_follow(scatter, steady / step, y) else steady


def _step(t: np.ndarray) -> float | None:
    elapsed = t - t[0]
    step = float(np.median(np.diff(elapsed)))
    for _ in range(FITS):
        ticks = _ticks(elapsed, step)
        step = float(np.polyfit(ticks, elapsed, 1)[0])
    return step if len(t) > (1 - MOST_LOST) * ticks[-1] else None


def _ticks(elapsed: np.ndarray, step: float) -> np.ndarray:
    """Counted from row to row, and then mended where two rows' errors added up to half a step."""
    ticks = np.append(0, np.cumsum(np.maximum(np.rint(np.diff(elapsed) / step), 1)))
    phase = np.exp(2j * np.pi * elapsed / step).mean()
    if abs(phase) < 0.3:  # the step is not yet known well enough to hold over the whole log
        return ticks
    return np.rint(elapsed / step - np.angle(phase) / (2 * np.pi))


def _outputs_follow(scatter: np.ndarray, ticks: np.ndarray, y: np.ndarray) -> bool:
    """Whether the readings were really taken at the scattered times of their stamps.

    A reading that was taken late differs by its slope times the delay. The regression of the readings on that product
    gives 1 if the stamps are true, and 0 if the clock was steady.
    """
    no_tick_lost = np.rint(ticks[2:] - ticks[:-2]) == 2
    slopes, bends = ((y[2:] - y[:-2]) / 2)[no_tick_lost], np.diff(y, 2, axis=0)[no_tick_lost]
    sizes = np.linalg.norm(bends, axis=0) + 1e-300
    expected = slopes * np.diff(scatter, 2)[no_tick_lost, None] / sizes
    return bool((expected * bends / sizes).sum() > (expected**2).sum() / 2)
