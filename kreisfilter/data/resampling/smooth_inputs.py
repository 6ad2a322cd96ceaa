"""Inputs that follow a smooth curve between their samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

SMOOTH = 0.9  # `top_frequency` of a smooth input is below this; that of steps or noise is 1.8
GAUSS_CORRECTIONS = (-1 / 12, 11 / 720, -191 / 60480)  # of the second, fourth and sixth differences
MIN_SAMPLES = 8  # for a sixth difference and its extrapolation to the ends


def top_frequency(inputs: Sequence[np.ndarray]) -> float:
    """About the highest frequency in any input, in radians a sample: a second difference scales a tone by ω²."""

    def energy(difference: int) -> np.ndarray:
        return np.sum([(np.diff(u[:, :100_000], difference) ** 2).sum(axis=1) for u in inputs], axis=0) + 1e-300

    return float(np.max(energy(4) / energy(2)) ** 0.25)


def sharpen(u: np.ndarray) -> np.ndarray:
    """Samples whose straight-line interpolation acts on a plant as the smooth curve through `u` does.

    These are Gauss's corrections to the trapezoidal rule, so they are exact to high order for an integrator, which
    is what most plants are at the frequencies where the error lies.
    """
    if u.shape[1] < MIN_SAMPLES:
        return u
    result, difference = u.copy(), u
    for weight in GAUSS_CORRECTIONS:
        inner = np.diff(difference, 2)
        ends = 4 * inner[:, [0, -1]] - 6 * inner[:, [1, -2]] + 4 * inner[:, [2, -3]] - inner[:, [3, -4]]  # by a cubic
        difference = np.hstack([ends[:, :1], inner, ends[:, 1:]])
        result += weight * difference
    return result
