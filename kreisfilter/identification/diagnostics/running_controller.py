"""The controller that was running while a log was taken, recovered from the log.

A digital controller makes Δu[k] an exact linear function of Δy[k], Δy[k−1], … and Δu[k−1], …, where Δ is the change
over one sample. That fails only near the rows where its set point or the outside excitation steps, and where it is at
a limit. So a regression that ignores outliers gives the controller.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.loops import loop_poles
from kreisfilter.numerics.lti.systems import System

MOST_LAGS = 4  # a filtered PID needs 2
MOST_ROWS = 3000
ROWS_PER_COEFFICIENT = 5  # at least
REWEIGHTINGS = 25  # at most
SETTLED = 0.002  # a smaller relative change of the median error ends them
EXACT = 1e-9  # of an input's spread: a smaller error is rounding
UNEXPLAINED = 0.5  # the most error that a controller may leave, as a share of the input's typical change


class _Estimate(NamedTuple):
    controller: System
    unexplained: float


def running_controller(record: Record, plant: System) -> System | None:
    """From y to u in normalised units, with the log's period: the best estimate that stabilises the plant, if any."""
    changes = [
        np.diff(np.vstack([record.sensors @ run.y[:, :MOST_ROWS], run.u[:, :MOST_ROWS]])).T for run in record.runs
    ]
    estimates = [_regressed(changes, len(record.sensors), lags) for lags in range(1, MOST_LAGS + 1)]
    sampled = zero_order_hold(plant, 1.0)
    for controller, unexplained in sorted(filter(None, estimates), key=lambda estimate: estimate.unexplained):
        if unexplained < UNEXPLAINED and loop_poles(sampled, controller, 1.0).real.max() < 0:
            return controller
    return None


def _regressed(changes: list[np.ndarray], p: int, lags: int) -> _Estimate | None:
    """From each run's rows of (Δy, Δu). The controller's state is (y, u) at each of the last `lags` samples."""
    width = changes[0].shape[1]
    windows = [np.hstack([run[lags - lag : len(run) - lag] for lag in range(lags + 1)]) for run in changes]
    table = np.vstack(windows)[:MOST_ROWS]
    table = table[(abs(table[:, p:width]) > EXACT).all(axis=1)]  # an input that stands still may be at a limit
    y, u, past = np.split(table, [p, width], axis=1)
    regressors = np.hstack([y, past])
    if len(table) < ROWS_PER_COEFFICIENT * regressors.shape[1]:
        return None
    gains = _robust_regression(regressors, u).T
    unexplained = np.median(abs(u - regressors @ gains.T), axis=0) / np.median(abs(u), axis=0)
    D, C = gains[:, :p], gains[:, p:]
    A, B = np.eye(lags * width, k=-width), np.eye(lags * width, p)
    A[p:width], B[p:width] = C, D
    return _Estimate(System(A, B, C, D), float(unexplained.max()))


def _robust_regression(regressors: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Iteratively reweighted least squares with Cauchy's weights. Of several exact fits it takes the smallest."""
    sizes = np.linalg.norm(np.hstack([regressors, targets]), axis=1, keepdims=True)  # at first all rows count alike
    typical = np.inf
    for _ in range(REWEIGHTINGS):
        coefficients = np.linalg.lstsq(regressors / sizes, targets / sizes)[0]
        errors = np.linalg.norm(targets - regressors @ coefficients, axis=1, keepdims=True)
        before, typical = typical, np.median(errors) + EXACT
        if abs(before - typical) < SETTLED * typical:
            break
        sizes = np.hypot(errors, typical)
    return coefficients
