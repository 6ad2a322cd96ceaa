"""Put samples taken at any times on an even grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from kreisfilter.data.resampling.holes import stretches
from kreisfilter.data.resampling.smooth_inputs import SMOOTH, top_frequency

ON_GRID = 1e-6  # of a step: closer to the grid than this is on it


@dataclass(frozen=True)
class Resampled:
    """Signals (channels, N) on the grid: if the input was held between samples, and if it moved continuously."""

    held_u: np.ndarray
    held_y: np.ndarray
    joined_u: np.ndarray
    joined_y: np.ndarray
    interpolated: bool  # False if the samples were on the grid already
    lost: np.ndarray  # for each point of the grid, whether it is a tick of the log's own clock that has no row


def common_step(times: Sequence[np.ndarray]) -> float:
    """The logger's own step when it only lost a few samples, and otherwise the mean step."""
    steps = np.concatenate([np.diff(t[part]) for t in times for part in stretches(t)])
    usual = np.quantile(steps, 0.5, method="lower")
    multiples = np.round(steps / usual)
    on_one_clock = _is_rounding(abs(steps - multiples * usual).max() / 1.5, times, usual)
    single = multiples == 1
    if on_one_clock and single.mean() > 0.5:
        return float(steps[single].mean())
    return float(steps.mean())


def resample(t: np.ndarray, u: np.ndarray, y: np.ndarray, step: float) -> Resampled:
    """Interpolate signals (channels, N) to the grid that starts at t[0]. Those that are on it stay as they are."""
    at = (t - t[0]) / step
    if _is_rounding(step * abs(at - np.arange(len(at))).max(), [t], step):
        u = np.ascontiguousarray(u)
        return Resampled(u, y, u, y, interpolated=False, lost=np.zeros(len(t), bool))
    on_ticks = _is_rounding(step * abs(at - np.round(at)).max(), [t], step) and (np.diff(np.round(at)) > 0).all()
    if on_ticks:
        at = np.round(at)
    edges = np.arange(int(at[-1] + ON_GRID) + 2.0)  # of the grid's steps, so one more than its samples

    def curve(signals: np.ndarray, degree: int) -> np.ndarray:
        return make_interp_spline(at, signals.T, k=min(degree, len(at) - 1))(edges[:-1]).T

    # A held input keeps its integral over each step of the grid.
    knots = np.append(at, at[-1] + 2)
    integral = np.hstack([np.zeros((len(u), 1)), np.cumsum(u * np.diff(knots), axis=1)])
    grid_integral = np.array([np.interp(edges, knots, row) for row in integral])
    kinks = _kinks(at, u, y)
    held_y = curve(y - kinks @ integral[:, :-1], 3) + kinks @ grid_integral[:, :-1]
    cubic_u = curve(u, 3)
    joined_u = cubic_u if top_frequency([cubic_u]) < SMOOTH else curve(u, 1)
    lost = ~np.isin(edges[:-1], at) & on_ticks
    return Resampled(np.diff(grid_integral), held_y, joined_u, curve(y, 3), interpolated=True, lost=lost)


def _kinks(at: np.ndarray, u: np.ndarray, y: np.ndarray) -> np.ndarray:
    """C B: how the outputs' slopes jump with a held input. Without those jumps the outputs suit a spline."""
    steps = np.diff(at)
    slopes = np.diff(y) / steps
    widths = (at[2:] - at[:-2]) / 2
    bends = widths * np.vstack([y[:, 1:-1], u[:, :-2] + u[:, 1:-1], np.ones(len(widths))])  # the smooth curvature
    weights = 1 / np.hypot(1 / steps[1:], 1 / steps[:-1])  # a short step magnifies the noise on a slope
    regressors = np.vstack([np.diff(u)[:, :-1], bends])
    coefficients = np.linalg.lstsq((regressors * weights).T, (np.diff(slopes) * weights).T)[0]
    return coefficients[: len(u)].T


def _is_rounding(error: float, times: Sequence[np.ndarray], step: float) -> bool:
    """Whether an error of this many seconds is negligible, or within the resolution of some of these times."""
    return error <= ON_GRID * step or any(error <= _resolution(t, step) for t in times)


def _resolution(t: np.ndarray, step: float) -> float:
    """How far rounding alone (epoch seconds, float32, a few printed decimals) moves these times."""
    size = abs(t[[0, -1]]).max()
    error = 4 * np.spacing(size)
    single_precision = float(np.spacing(np.float32(size)))
    if (t.astype(np.float32) == t).all() and single_precision < step / 20:
        error = 2 * single_precision
    fewest_decimals = int(np.ceil(-np.log10(step / 5)))
    for unit in 10.0 ** -np.arange(fewest_decimals, fewest_decimals + 5):
        if abs(t[:1000] - unit * np.round(t[:1000] / unit)).max() <= 4 * np.spacing(size):
            return max(error, unit)
    return error
