"""Run a fitted model over data: freely over its own log, and one step ahead over any other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.experiment import Experiment
from kreisfilter.data.preparation import record_like
from kreisfilter.data.record import ROUNDING, Record
from kreisfilter.errors import DataError
from kreisfilter.identification.constants import MOST_RUNS, MOST_SAMPLES, PRECISION
from kreisfilter.identification.missing_data.missing_readings import filled_towards
from kreisfilter.identification.missing_data.whitening import Whitening
from kreisfilter.identification.prediction_error.delayed_log import aligned, as_logged
from kreisfilter.identification.prediction_error.plant_part import PlantPart
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.model.free_run import answers_the_log, fit_percent, free_run
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.linalg.regression import regress

VALIDATION_VALUES_PER_UNKNOWN = 2  # with fewer, fitting the initial states and offsets would decide the score


@dataclass(frozen=True)
class OneStepPrediction:
    """In the user's units, one row a sample of the model's grid."""

    t: np.ndarray
    measured: np.ndarray
    predicted: np.ndarray
    sound: np.ndarray  # whether each measured value is a reading, and not a guess in place of a bad one

    def score(self) -> float:
        """The mean over the outputs that move of log10(standard deviation / rms error)."""
        moves = np.ptp(self.measured, axis=0) > 0
        if not moves.any():
            raise DataError("Every output is constant, so there is nothing to predict. Score on another experiment.")
        sizes = self.measured.std(axis=0, where=self.sound)[moves]
        errors = np.sqrt(((self.measured - self.predicted) ** 2).mean(axis=0, where=self.sound))[moves]
        return float(np.log10(sizes / np.maximum(errors, PRECISION * sizes)).mean())


def free_run_fit(part: PlantPart) -> np.ndarray:
    """Of each sensor over the model's own log, in per cent."""
    logged = as_logged(part.model.record)
    plant, delays = part.plant(), part.delays
    measured, simulated = [], []
    for run in sorted(logged.runs, key=lambda run: -run.samples)[:MOST_RUNS]:
        u, y = run.u[:, :MOST_SAMPLES].T, (logged.sensors @ run.y[:, :MOST_SAMPLES]).T
        t = np.arange(len(y), dtype=float)
        counted = answers_the_log(t, delays[: logged.inputs].max() + delays[logged.inputs :].max())
        measured.append(y[counted])
        simulated.append(free_run(plant, delays, t, u, y, logged.held)[counted])
    return fit_percent(np.vstack(measured), np.vstack(simulated))


def free_run_share(part: PlantPart) -> float:
    """The share of the outputs' variance that the plant leaves in a free run, as a geometric mean."""
    shares = (1 - free_run_fit(part) / 100) ** 2
    return geometric_mean(shares[~part.model.record.dead_sensors])


def predict_one_step(model: Predictor, experiments: Sequence[Experiment]) -> OneStepPrediction:
    """Only the initial states, the offsets and the amplitudes of any tones are fitted to these experiments."""
    record = record_like(model.record, experiments)
    if model.record.delays.any():
        record = aligned(record, model.record.delays)
    n, p, runs = model.order, model.record.outputs, len(record.runs)
    if record.samples * p <= VALIDATION_VALUES_PER_UNKNOWN * (n + p) * runs:
        raise DataError(f"Too few samples: {record.samples} would only fix the initial state. Pass a longer log.")
    if any(run.missing.any() for run in record.runs):
        record = _with_drawn_readings(model, record)
    times = np.hstack([record.time_at(run, np.arange(run.samples)) for run in record.runs])
    y, errors = np.hstack([run.y for run in record.runs]), np.hstack(_errors(model, record))
    guessed = (abs(record.sensors) > 10 * ROUNDING) @ np.hstack([run.missing for run in record.runs])
    return OneStepPrediction(times, _readings(record, y), _readings(record, y - errors), ~guessed.T)


def _errors(model: Predictor, record: Record) -> list[np.ndarray]:
    runs = len(record.runs)
    starts, offsets = np.zeros((runs, model.order)), np.zeros((runs, record.outputs))
    from_rest = replace(model, record=record, starts=starts, offsets=offsets)
    return [_without_transient_and_offset(model, errors) for errors in from_rest.residuals]


def _with_drawn_readings(model: Predictor, record: Record) -> Record:
    """As in the fit. The errors of the first guesses would otherwise spoil the predictions after them."""
    whitening, rng = Whitening(model), np.random.default_rng(0)
    runs = [
        filled_towards(rng.standard_normal(errors.shape), run, whitening, whitening.whitened(errors))
        for run, errors in zip(record.runs, _errors(model, record), strict=True)
    ]
    return replace(record, runs=runs)


def _without_transient_and_offset(model: Predictor, errors: np.ndarray) -> np.ndarray:
    """The errors (p, N) that the best initial state, offset and tones leave, with the outputs weighted by the noise."""
    p, samples = errors.shape
    phases = np.outer([tone.frequency for tone in model.record.tones], np.arange(samples))
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    tones = np.einsum("io,wk->iwok", np.eye(p), waves).reshape(-1, p, samples)
    effects = np.concatenate([model.run_effects(samples), tones])  # (unknown, output, sample)
    whitened = np.linalg.inv(model.noise) @ np.concatenate([effects, errors[None]])
    table = whitened.reshape(len(whitened), -1).T  # (output and sample, the unknowns and then the errors)
    unknowns = regress(table[:, :-1], table[:, -1:]).coefficients[:, 0]
    return errors - np.tensordot(unknowns, effects, 1)


def _readings(record: Record, y: np.ndarray) -> np.ndarray:
    """Every sensor's values in the user's units, one row a sample."""
    return record.units.outputs.user((record.sensors @ y).T)
