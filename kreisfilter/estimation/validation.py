"""Run a fitted predictor over other data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.estimation.predictor import Predictor, regress
from kreisfilter.experiment import Experiment
from kreisfilter.numerics.recursion import Recursion
from kreisfilter.record import readings


def replay(model: Predictor, experiments: Sequence[Experiment]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, outputs and one-step predictions in the user's units. Only initial states and offsets are refitted."""
    (record,) = readings(experiments, like=model.record)
    (n, p), units, whiten = model.K.shape, record.units, np.linalg.inv(model.noise)
    if record.samples * p <= 2 * (n + p) * len(record.runs):
        raise DataError(f"Too few samples: {record.samples} would only fix the initial state. Pass a longer log.")
    cold = replace(
        model, record=record, starts=np.zeros((len(record.runs), n)), offsets=np.zeros((len(record.runs), p))
    )
    free, rows = Recursion(model.F, np.zeros((n, 1)), model.C), []
    for run, errors in zip(record.runs, cold.residuals, strict=True):
        count = errors.shape[1]
        own = np.concatenate([free.run(np.zeros((n, 1, count)), np.eye(n))[0], np.eye(p)[..., None].repeat(count, 2)])
        columns = (whiten @ np.concatenate([own, errors[None]])).reshape(n + p + 1, -1)
        errors = errors - np.tensordot(regress(columns.T, n + p)[0][:, 0], own, 1)
        outputs = [(record.sensors @ y).T * units.y_scale + units.y_mean for y in (run.y, run.y - errors)]
        rows.append((run.start + units.step * np.arange(count), *outputs))
    t, measured, predicted = map(np.concatenate, zip(*rows, strict=True))
    return t, measured, predicted
