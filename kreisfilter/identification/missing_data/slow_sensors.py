"""Search for the structure when most of a sensor's readings are missing.

Filled-in readings agree with the model that they were drawn from. If they are most of the log, they outweigh the real
readings, and a new search only confirms that model. Linear interpolation between the real readings keeps their
low-frequency content independent of any model, so the structure is searched for on that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from kreisfilter.data.record import Record
from kreisfilter.identification.constants import TINY
from kreisfilter.identification.missing_data.missing_readings import filled_towards, missing_shares
from kreisfilter.identification.missing_data.whitening import Whitening
from kreisfilter.identification.prediction_error.predictor import Predictor

SLOW_SENSOR_SHARE = 0.1  # with more of an output missing, the filled readings can hide a misfit
MISFIT_LAGS = 5  # of a slow sensor's readings, over which the errors are tested for correlation
MISFIT_LEVEL = 1e-3  # that test's false-alarm rate; an alarm costs one more search


def with_rough_guesses(record: Record) -> Record:
    """The record for the first search, with noisy lines across the gaps. A model would learn smooth ones."""
    in_a_row = np.any([(run.missing[:, 1:] & run.missing[:, :-1]).any(axis=1) for run in record.runs], axis=0)
    gapped = sorted({*_slow_channels(record), *np.flatnonzero(in_a_row)})  # a lone guess is no line
    if not gapped:
        return record
    rng, runs = np.random.default_rng(0), []
    for run in record.runs:
        y = run.y.copy()
        for channel in gapped:
            y[channel] = _rough_lines(y[channel], run.missing[channel], rng)
        runs.append(replace(run, y=y))
    return replace(record, runs=runs)


def with_misfit_shown(model: Predictor) -> Record | None:
    """The model's log with lines between its errors at a slow sensor's readings. None if those errors are white."""
    record = model.record
    misfits = [channel for channel in _slow_channels(record) if _correlated(model, channel)]
    if not misfits:
        return None
    whitening, rng, runs = Whitening(model), np.random.default_rng(0), []
    for run, residuals in zip(record.runs, model.residuals, strict=True):
        target = residuals.copy()
        for channel in misfits:
            target[channel] = _rough_lines(residuals[channel], run.missing[channel], rng)
        runs.append(filled_towards(whitening.whitened(target), run, whitening, whitening.whitened(residuals)))
    return replace(record, runs=runs)


def _slow_channels(record: Record) -> list[int]:
    return [int(channel) for channel in np.flatnonzero(missing_shares(record) > SLOW_SENSOR_SHARE)]


def _rough_lines(values: np.ndarray, missing: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Linear interpolation, plus white noise as large as its error, so that no states are spent on that error."""
    known, rows = values[~missing], np.arange(len(values))
    if len(known) < 3:
        return values
    size = np.sqrt((np.diff(known, 2) ** 2).mean())
    return np.interp(rows, rows[~missing], known) + size * missing * rng.standard_normal(len(values))


def _correlated(model: Predictor, channel: int) -> bool:
    """Box and Pierce's test of the errors at the real readings."""
    pairs = zip(model.record.runs, model.residuals, strict=True)
    errors = np.hstack([residuals[channel, ~run.missing[channel]] for run, residuals in pairs])
    products = np.array([errors[lag:] @ errors[:-lag] for lag in range(1, MISFIT_LAGS + 1)])
    statistic = len(errors) * ((products / (errors @ errors + TINY)) ** 2).sum()
    return bool(statistic > chdtri(MISFIT_LAGS, MISFIT_LEVEL))
