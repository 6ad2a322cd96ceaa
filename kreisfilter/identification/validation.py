"""Run a fitted predictor over other data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.experiment import Experiment
from kreisfilter.data.record import record_like
from kreisfilter.errors import DataError
from kreisfilter.identification.predictor import Predictor
from kreisfilter.numerics.recursion import free_responses
from kreisfilter.numerics.regression import regress


@dataclass(frozen=True)
class OneStepPrediction:
    """In the user's units, one row a sample of the model's grid."""

    t: np.ndarray
    measured: np.ndarray
    predicted: np.ndarray

    def score(self) -> float:
        """The mean over the outputs that move of log10(standard deviation / rms error)."""
        moves = np.ptp(self.measured, axis=0) > 0
        if not moves.any():
            raise DataError("Every output is constant, so there is nothing to predict. Score on another experiment.")
        sizes = self.measured.std(axis=0)[moves]
        errors = np.sqrt(((self.measured - self.predicted) ** 2).mean(axis=0))[moves]
        return float(np.log10(sizes / np.maximum(errors, 1e-16 * sizes)).mean())


def predict_one_step(model: Predictor, experiments: Sequence[Experiment]) -> OneStepPrediction:
    """Only the initial states and the offsets are fitted to these experiments."""
    record = record_like(model.record, experiments)
    (n, p), units, whiten = model.K.shape, record.units, np.linalg.inv(model.noise)
    if record.samples * p <= 2 * (n + p) * len(record.runs):
        raise DataError(f"Too few samples: {record.samples} would only fix the initial state. Pass a longer log.")
    cold = replace(
        model, record=record, starts=np.zeros((len(record.runs), n)), offsets=np.zeros((len(record.runs), p))
    )
    rows = []
    for run, errors in zip(record.runs, cold.residuals, strict=True):
        count = errors.shape[1]
        own = np.concatenate([free_responses(model.F, model.C, count), np.eye(p)[..., None].repeat(count, 2)])
        columns = (whiten @ np.concatenate([own, errors[None]])).reshape(n + p + 1, -1)
        errors = errors - np.tensordot(regress(columns.T[:, :-1], columns.T[:, -1:])[0][:, 0], own, 1)
        outputs = [units.outputs.user((record.sensors @ y).T) for y in (run.y, run.y - errors)]
        rows.append((record.time_at(run, np.arange(count)), *outputs))
    t, measured, predicted = map(np.concatenate, zip(*rows, strict=True))
    return OneStepPrediction(t, measured, predicted)
