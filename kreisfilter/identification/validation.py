"""Run a fitted predictor over other data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.experiment import Experiment
from kreisfilter.data.record import Record, record_like
from kreisfilter.errors import DataError
from kreisfilter.identification import tuning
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
        return float(np.log10(sizes / np.maximum(errors, tuning.BEST_RELATIVE_ERROR * sizes)).mean())


def predict_one_step(model: Predictor, experiments: Sequence[Experiment]) -> OneStepPrediction:
    """Only the initial states and the offsets are fitted to these experiments."""
    record = record_like(model.record, experiments)
    n, p, runs = model.order, record.outputs, len(record.runs)
    if record.samples * p <= tuning.VALIDATION_VALUES_PER_UNKNOWN * (n + p) * runs:
        raise DataError(f"Too few samples: {record.samples} would only fix the initial state. Pass a longer log.")
    from_rest = replace(model, record=record, starts=np.zeros((runs, n)), offsets=np.zeros((runs, p)))
    times, measured, predicted = [], [], []
    for run, errors_from_rest in zip(record.runs, from_rest.residuals, strict=True):
        errors = _without_transient_and_offset(model, errors_from_rest)
        times.append(record.time_at(run, np.arange(run.samples)))
        measured.append(_readings(record, run.y))
        predicted.append(_readings(record, run.y - errors))
    return OneStepPrediction(np.concatenate(times), np.concatenate(measured), np.concatenate(predicted))


def _without_transient_and_offset(model: Predictor, errors: np.ndarray) -> np.ndarray:
    """The errors (p, N) that the best initial state and offset leave, with the outputs weighted by the noise."""
    p, samples = errors.shape
    offsets = np.eye(p)[..., None].repeat(samples, axis=2)
    effects = np.concatenate([free_responses(model.F, model.C, samples), offsets])  # (unknown, output, sample)
    whitened = np.linalg.inv(model.noise) @ np.concatenate([effects, errors[None]])
    table = whitened.reshape(len(whitened), -1).T  # (output and sample, the unknowns and then the errors)
    unknowns = regress(table[:, :-1], table[:, -1:]).coefficients[:, 0]
    return errors - np.tensordot(unknowns, effects, 1)


def _readings(record: Record, y: np.ndarray) -> np.ndarray:
    """Every sensor's values in the user's units, one row a sample."""
    return record.units.outputs.user((record.sensors @ y).T)
