"""Short signals side by side, so that a thousand runs take few calls."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

BATCH_SAMPLES = 4096  # with the padding: bounds the memory, and keeps a batch near the processor's cache
MOST_PADDING = 1.5  # the longest of a batch over its shortest


def batches(lengths: Sequence[int]) -> list[list[int]]:
    """The indices in groups of like length. A long signal is alone in its group."""
    groups: list[list[int]] = []
    longest = 0  # of the last group
    for index in sorted(range(len(lengths)), key=lengths.__getitem__, reverse=True):
        if groups and longest <= MOST_PADDING * lengths[index] and longest * (len(groups[-1]) + 1) <= BATCH_SAMPLES:
            groups[-1].append(index)
        else:
            groups.append([index])
            longest = lengths[index]
    return groups


def side_by_side(signals: Sequence[np.ndarray], length: int) -> np.ndarray:
    """Signals (channels, N) as (signal, channels, length), with zeros after the end of each."""
    if all(signal.shape[1] == length for signal in signals):
        return np.array(signals)
    stack = np.zeros((len(signals), len(signals[0]), length))
    for place, signal in zip(stack, signals, strict=True):
        place[:, : signal.shape[1]] = signal
    return stack
