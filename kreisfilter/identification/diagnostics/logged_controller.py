"""The controller that was running while a log was taken, recovered from the log alone.

With Δ for the change over one sample, a digital controller obeys

    Δu[k] = Σ a_i Δu[k−i] + Σ b_i Δy[k−i] + Σ c_i Δw[k−i] + G y[k] + H r[k] + constant,

where w are the set points r and the measured disturbances, and G is its integral action. That fails only near the rows
where it is at a limit, or where a dither or a set point that was not logged takes a step. So a regression that ignores
outliers gives the controller. A set point that was not logged is constant between its steps, and drops out when the
equation is differenced.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record, Run
from kreisfilter.identification.constants import MOSTLY, SAME_LEVEL, SLIGHT
from kreisfilter.model.diagnosis import VISIBLE
from kreisfilter.model.plant_model import EXACT_CONTROLLER, LoggedController
from kreisfilter.numerics.linalg.regression import outlier_weights
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.loops import loop_poles
from kreisfilter.numerics.lti.systems import System

LAGS = (1, 2, 4)  # a filtered PID needs 1
MOST_ROWS = 2000
ROWS_PER_COEFFICIENT = 5  # at least
LAG_PRICE = 1.1  # the factor by which each further lag must lower the error
INTEGRAL_ROWS = 8  # over which the equation is differenced; over a single row, rounding would hide the integral
ONE_INTEGRATOR = 1e-3  # of G's largest singular value: inputs whose rows of G differ by less share an integrator


class _Rows(NamedTuple):
    """Of the regression. The last columns of `levels` are the constant and the logged set points."""

    change: np.ndarray  # Δu[k]
    changes: np.ndarray  # Δy[k], then (Δy, Δu) at each lag, then all lags of Δw
    levels: np.ndarray


class _Equation(NamedTuple):
    """Of one input."""

    on_changes: np.ndarray
    on_levels: np.ndarray
    unexplained: float


def logged_controllers(record: Record) -> list[LoggedController]:
    """Those that explain every input, the best first."""
    found = []
    for lags in LAGS:
        runs = [_rows(record, run, lags) for run in record.runs]
        has_set_points = runs[0].levels.shape[1] > len(record.sensors) + 1
        equations = [_equation(runs, channel, has_set_points) for channel in range(record.commanded)]
        unexplained = max(equation.unexplained for equation in equations)
        if unexplained < MOSTLY:
            # Outside excitation disturbs the regression, so with little of it even a rough fit can be relied on.
            reliable = unexplained < EXACT_CONTROLLER or record.feedback.share > MOSTLY
            controller = LoggedController(_realized(equations, len(record.sensors), lags), unexplained, reliable)
            found.append((unexplained * LAG_PRICE**lags, controller))
        if unexplained < SLIGHT:
            break
    return [controller for _, controller in sorted(found, key=lambda pair: pair[0])]


def first_to_stabilise(controllers: list[LoggedController], plant: System) -> LoggedController | None:
    """The first of these digital controllers that stabilises the continuous-time plant, if any does."""
    sampled = zero_order_hold(plant, 1.0)
    return next((each for each in controllers if loop_poles(sampled, each.system, 1.0).real.max() < 0), None)


def logged_set_points(record: Record, run: Run) -> np.ndarray:
    """The rows of a run's set points that every run has."""
    return run.set_points[np.isfinite([each.set_points[:, 0] for each in record.runs]).all(axis=0)]


def lagged(signals: np.ndarray, lags: range, first: int) -> np.ndarray:
    """From signals (channel, N), a table with a row for each sample from `first` on, and columns by lag and channel."""
    count = max(signals.shape[1] - first, 0)
    return np.hstack([signals[:, first - lag : first - lag + count].T for lag in lags])


def _rows(record: Record, run: Run, lags: int) -> _Rows:
    u, d = np.split(run.u[:, :MOST_ROWS], [record.commanded])
    y, r = record.sensors @ run.y[:, :MOST_ROWS], logged_set_points(record, run)[:, :MOST_ROWS]
    now, before = range(1), range(1, lags + 1)
    changes = [
        lagged(np.diff(y), now, lags),
        lagged(np.diff(np.vstack([y, u])), before, lags),
        lagged(np.diff(np.vstack([r, d])), range(lags + 1), lags),
    ]
    levels = np.vstack([y, np.ones(y.shape[1]), r])
    return _Rows(lagged(np.diff(u), now, lags), np.hstack(changes), lagged(levels, now, lags + 1))


def _equation(runs: list[_Rows], channel: int, has_set_points: bool) -> _Equation:
    """With integral action if the log shows it clearly."""
    tables = [np.column_stack([run.change[:, channel], run.changes, run.levels]) for run in runs]
    moves = [abs(table[:, 0]) > SAME_LEVEL for table in tables]  # an input that stands still may be at a limit
    table = for_integral = np.vstack([table[rows] for table, rows in zip(tables, moves, strict=True)])[:MOST_ROWS]
    if not has_set_points:
        apart = INTEGRAL_ROWS
        pairs = zip(tables, moves, strict=True)
        for_integral = np.vstack([(t[apart:] - t[:-apart])[rows[apart:] & rows[:-apart]] for t, rows in pairs])
    plain = 1 + runs[0].changes.shape[1]  # columns
    if len(for_integral) < ROWS_PER_COEFFICIENT * table.shape[1]:
        return _Equation(np.zeros(0), np.zeros(0), np.inf)

    weighted = outlier_weights(for_integral[:MOST_ROWS]) * for_integral[:MOST_ROWS]
    (coefficients, errors), (_, errors_without) = _solved(weighted), _solved(weighted[:, :plain])
    variance = (errors**2).mean() + SAME_LEVEL**2
    if (errors_without**2).sum() - (errors**2).sum() > VISIBLE * variance:
        table = for_integral
    else:
        without = table[:, :plain]
        coefficients = np.pad(_solved(outlier_weights(without) * without)[0], (0, table.shape[1] - plain))
    unexplained = np.median(abs(table[:, 0] - table[:, 1:] @ coefficients)) / np.median(abs(table[:, 0]))
    return _Equation(coefficients[: plain - 1], coefficients[plain - 1 :], float(unexplained + SAME_LEVEL))


def _solved(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first column regressed on the others, and the errors. Of several exact fits it takes the smallest."""
    coefficients = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=SAME_LEVEL)[0]
    return coefficients, table[:, 0] - table[:, 1:] @ coefficients


def _realized(equations: list[_Equation], p: int, lags: int) -> System:
    """The equations summed over time. The state is (y, u) at each of the last `lags` samples, then the integrals."""
    width = p + len(equations)
    on_y, on_past = np.split(np.array([each.on_changes[: p + lags * width] for each in equations]), [p], axis=1)
    G = np.array([each.on_levels[:p] for each in equations])
    U, sizes, Vt = np.linalg.svd(G, full_matrices=False)
    kept = sizes > ONE_INTEGRATOR * sizes[0]
    C, D = np.hstack([on_past, U[:, kept]]), on_y + G
    past = lags * width
    A, B = np.eye(C.shape[1]), np.vstack([np.eye(past, p), sizes[kept, None] * Vt[kept]])
    A[:past, :past] = np.eye(past, k=-width)
    A[p:width], B[p:width] = C, D
    return System(A, B, C, D)
