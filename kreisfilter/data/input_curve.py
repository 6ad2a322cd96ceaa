"""The static curve through which an input acts, as a valve's or a propeller's does."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class InputCurve(NamedTuple):
    """Straight lines between rising points, which go on beyond the first and the last.

    Attributes
    ----------
    levels : array
        Of the input, over the range that the log covers.
    effects : array
        The input that would do the same to the linear model.
    """

    levels: np.ndarray
    effects: np.ndarray

    @property
    def gains(self) -> tuple[float, float]:
        """The least and the largest slope, which are factors on the linear model's gain."""
        slopes = np.diff(self.effects) / np.diff(self.levels)
        return float(slopes.min()), float(slopes.max())

    @property
    def inverse(self) -> InputCurve:
        return InputCurve(self.effects, self.levels)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        piece = np.clip(np.searchsorted(self.levels, u) - 1, 0, len(self.levels) - 2)
        slopes = np.diff(self.effects) / np.diff(self.levels)
        return self.effects[piece] + slopes[piece] * (u - self.levels[piece])


def through(curves: Mapping[int, InputCurve], u: np.ndarray) -> np.ndarray:
    """Inputs, with one channel along the first axis, after the curves that some channels have."""
    return np.array([curves[channel](each) if channel in curves else each for channel, each in enumerate(u)])
