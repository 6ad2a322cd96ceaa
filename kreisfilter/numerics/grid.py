"""Put samples taken at any times on an even grid."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

Signals = tuple[np.ndarray, np.ndarray]

ON_GRID = 1e-6  # of a step: closer to the grid than this is on it
GAP = 4.0  # a step this many times the log's long steps is a hole, not a step
LONG_STEP = 0.9  # the quantile of the steps that counts as long
MIN_STRETCH = 8  # samples; less, between two holes, cannot even fix its own initial state
MAX_GROWTH = 14.0  # e-foldings, about a million times
SMOOTH = 0.9  # `top_frequency` of a smooth input is below this; that of steps or noise is 1.8


def _resolution(t: np.ndarray, step: float) -> float:
    """How far rounding alone (epoch seconds, float32, a few printed decimals) moves these times."""
    size = abs(t[[0, -1]]).max()
    error = 4 * np.spacing(size)
    if (t.astype(np.float32) == t).all() and np.spacing(np.float32(size)) < step / 20:
        error = 2 * float(np.spacing(np.float32(size)))
    coarsest = int(np.ceil(-np.log10(step / 5)))
    for unit in 10.0 ** -np.arange(coarsest, coarsest + 5):
        if abs(t[:1000] - unit * np.round(t[:1000] / unit)).max() <= 4 * np.spacing(size):
            return max(error, unit)
    return max(error, ON_GRID * step)


def stretches(t: np.ndarray) -> list[slice]:
    """The parts of a log between its holes."""
    steps = np.diff(t)
    edges = [0, *(1 + np.flatnonzero(steps > GAP * np.quantile(steps, LONG_STEP))), len(t)]
    return [slice(a, b) for a, b in pairwise(edges) if b - a >= MIN_STRETCH] or [slice(0, len(t))]


def before_blowup(y: np.ndarray) -> int:
    """How many rows of an unstable plant's outputs come before steady growth drowns the input's effect."""
    reach = np.array([np.ptp(y[: max(len(y) * quarters // 4, 1)], axis=0) for quarters in (2, 3, 4)])
    growth = 4 * np.diff(np.log(reach + 1e-300), axis=0).min(axis=0).max()  # e-foldings over the log, if it is steady
    return len(y) if growth <= MAX_GROWTH else max(int(len(y) * MAX_GROWTH / growth), MIN_STRETCH)


def common_step(times: Sequence[np.ndarray]) -> float:
    """The logger's own step when most samples keep to it, and otherwise the mean step."""
    steps = np.concatenate([np.diff(t[part]) for t in times for part in stretches(t)])
    usual = np.quantile(steps, 0.5, method="lower")
    multiples = np.round(steps / usual)
    near = abs(steps - multiples * usual) <= 1.5 * max(_resolution(t, usual) for t in times)
    regular = near & (multiples == 1)
    return float(steps[regular].mean() if regular.mean() > 0.5 and not regular.all() and near.all() else steps.mean())


def resample(t: np.ndarray, u: np.ndarray, y: np.ndarray, step: float) -> tuple[Signals, Signals]:
    """(u, y) on the grid if the input was held, and if it moved continuously. Signals are (channels, N).

    Those on the grid already come back as they are, as one pair for both.
    """
    at, tolerance = (t - t[0]) / step, _resolution(t, step) / step
    if abs(at - np.arange(len(at))).max() <= tolerance:
        same = np.ascontiguousarray(u), y
        return same, same
    if abs(at - np.round(at)).max() <= tolerance and (np.diff(np.round(at)) > 0).all():
        at = np.round(at)
    grid = np.arange(int(at[-1] + ON_GRID) + 2.0)

    def curve(signals: np.ndarray, degree: int) -> np.ndarray:
        return make_interp_spline(at, signals.T, k=min(degree, len(at) - 1))(grid[:-1]).T

    knots = np.append(at, at[-1] + 2)
    area = np.hstack([np.zeros((len(u), 1)), np.cumsum(u * np.diff(knots), axis=1)])
    on_grid, kinks = np.array([np.interp(grid, knots, row) for row in area]), _kinks(at, u, y)
    held = np.diff(on_grid), curve(y - kinks @ area[:, :-1], 3) + kinks @ on_grid[:, :-1]
    smooth = top_frequency([curve(u, 3)]) < SMOOTH
    return held, (curve(u, 3 if smooth else 1), curve(y, 3))


def _kinks(at: np.ndarray, u: np.ndarray, y: np.ndarray) -> np.ndarray:
    """C B: how the outputs' slopes jump with a held input. Without those jumps the outputs suit a spline."""
    slopes, widths = np.diff(y) / np.diff(at), (at[2:] - at[:-2]) / 2
    bends = widths * np.vstack([y[:, 1:-1], u[:, :-2] + u[:, 1:-1], np.ones(len(widths))])
    weights = 1 / np.hypot(1 / np.diff(at)[1:], 1 / np.diff(at)[:-1])  # a short step magnifies the noise on a slope
    known = np.vstack([np.diff(u)[:, :-1], bends])
    return np.linalg.lstsq((known * weights).T, (np.diff(slopes) * weights).T)[0][: len(u)].T


def top_frequency(inputs: Sequence[np.ndarray]) -> float:
    """About the highest frequency in any input, in radians a sample: a second difference scales a tone by ω²."""
    second, fourth = (sum((np.diff(u[:, :100_000], n) ** 2).sum(axis=1) for u in inputs) for n in (2, 4))
    return float(np.max((fourth + 1e-300) / (second + 1e-300)) ** 0.25)


def sharpen(u: np.ndarray) -> np.ndarray:
    """Samples whose straight-line interpolation acts on a plant as the smooth curve through `u` does.

    These are Gauss's corrections to the trapezoidal rule, so they are exact to high order for an integrator, which
    is what most plants are at the frequencies where the error lies.
    """
    if u.shape[1] < MIN_STRETCH:
        return u
    result, curvature = u.copy(), u
    for weight in (-1 / 12, 11 / 720, -191 / 60480):
        inner = np.diff(curvature, 2)
        ends = 4 * inner[:, [0, -1]] - 6 * inner[:, [1, -2]] + 4 * inner[:, [2, -3]] - inner[:, [3, -4]]
        curvature = np.hstack([ends[:, :1], inner, ends[:, 1:]])
        result += weight * curvature
    return result
