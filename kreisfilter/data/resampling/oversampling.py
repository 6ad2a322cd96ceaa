"""Logs with far more rows than the plant needs.

From one row to the next such a log shows only its noise, and a model that predicts the next row is a model of the
noise. Means over blocks of rows obey the same linear plant, and keep what the log knows of it.
"""

from __future__ import annotations

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter, uniform_filter1d

FEWEST_ROWS = 1000  # that are left of the longest run
LEAST_BLOCK = 8  # rows; a log with less to spare is used as it is
INPUT_LOSS = 0.01  # of an input's variance: blocks that lose more are too long for it
LARGEST_MOVE = 0.15  # of an output's range, from one block to the next, so that a lag still spans several
SPIKE_WINDOW = 5  # blocks
CORRELATED = 5.5  # standard errors: chance gives no such correlation at any of 100,000 lags
ROUGH = 1.0  # a third difference's energy over a second's; 3.3 for white noise, and near 0 for a smooth response


def block_length(inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
    """The longest block over which the inputs hardly change, and the outputs' response is straight but for noise."""
    longest = max(u.shape[1] for u in inputs)
    length = 2 ** int(np.log2(max(longest / FEWEST_ROWS, 1)))
    while length >= LEAST_BLOCK and not _can_average(np.hstack(inputs), np.hstack(outputs), length):
        length //= 2
    return length if length >= LEAST_BLOCK else 1


def _can_average(u: np.ndarray, y: np.ndarray, length: int) -> bool:
    u_means = means_after(u, length)
    if not (u_means.var(axis=1) > (1 - INPUT_LOSS) * u.var(axis=1)).all():
        return False
    y_means = means_after(y, length)
    without_spikes = median_filter(y_means, (1, SPIKE_WINDOW), mode="nearest")
    slow = abs(np.diff(without_spikes)).max(axis=1) < LARGEST_MOVE * np.ptp(without_spikes, axis=1)
    bends = np.diff(y_means, 2)
    rough = (np.diff(bends) ** 2).sum(axis=1) > ROUGH * (bends**2).sum(axis=1)
    return bool((slow & rough).all()) and not _follow(np.sign(bends), np.diff(u_means))


def _follow(signs: np.ndarray, steps: np.ndarray) -> bool:
    """Whether the signs correlate with the inputs' steps at some lag. Unlike sizes, they are not swayed by spikes."""
    size = scipy.fft.next_fast_len(2 * steps.shape[1], real=True)
    of_signs = scipy.fft.rfft(signs, size)
    of_steps = scipy.fft.rfft(steps / np.linalg.norm(steps, axis=1, keepdims=True), size)
    return any(abs(scipy.fft.irfft(of_signs * each.conj(), size)).max() > CORRELATED for each in of_steps)


def means_after(signals: np.ndarray, length: int) -> np.ndarray:
    """Over each block, as a held input is averaged. The last block may be cut short."""
    starts = np.arange(0, signals.shape[1], length)
    return np.add.reduceat(signals, starts, axis=1, dtype=float) / np.diff(starts, append=signals.shape[1])


def means_around(signals: np.ndarray, length: int) -> np.ndarray:
    """About each block's first row, with half the weight on the two rows at the ends."""
    means = [uniform_filter1d(signals, length, mode="nearest", origin=origin)[:, ::length] for origin in (0, -1)]
    return np.mean(means, axis=0)
