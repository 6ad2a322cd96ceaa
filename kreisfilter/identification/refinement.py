"""Move the filter's poles to the maximum of the likelihood: trust-region Gauss–Newton with variable projection."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kreisfilter.data.record import ROUNDING, Record
from kreisfilter.identification.predictor import Guess, Predictor, predict
from kreisfilter.identification.sensitivity import linearise

CONVERGED = 1.0  # a gain in the cost below one standard deviation changes nothing that matters
MAX_STEPS = 25
MAX_TRIALS = 6  # shorter and shorter steps from one linearisation
DAMPINGS = np.geomspace(1e-15, 1e2, 171)  # of the largest singular value
FAR_BELOW = 1e-3  # of the floor: no error of interpolation is left to refine
POLISH_STEPS = 2
NEARLY_QUADRATIC = 30.0  # after a full step that gains less than this, and as predicted, nothing is left


def attempt(record: Record, guess: Guess, noise: np.ndarray) -> Predictor | None:
    """`predict`, or None for a guess so wild that it has no stable predictor."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            model = predict(record, guess, noise)
            return model if np.isfinite(model.cost) else None
    except (np.linalg.LinAlgError, FloatingPointError, ValueError):
        return None


class _Steps:
    """The damped Gauss–Newton steps from one linearisation, longest first."""

    def __init__(self, model: Predictor) -> None:
        self._model, self._local = model, linearise(model)
        nonlinear = slice(self._local.linear, -1)
        U, sizes, Vt = np.linalg.svd(self._local.R[nonlinear, nonlinear])
        pull = U.T @ self._local.R[nonlinear, -1]
        damped = sizes / (sizes**2 + (sizes[0] * DAMPINGS[:, None]) ** 2 + 1e-300)
        self._steps = (damped * pull) @ Vt
        self.lengths = np.linalg.norm(self._steps, axis=1)
        self.gains = (pull**2 * (1 - (1 - damped * sizes) ** 2)).sum(axis=1)

    def within(self, radius: float) -> int:
        return min(int(np.searchsorted(-self.lengths, -radius)), len(self.lengths) - 1)

    def take(self, index: int) -> Predictor | None:
        model, (n, p) = self._model, self._model.K.shape
        change = np.tensordot(self._steps[index], self._local.directions[self._local.linear :], 1)
        K = model.K + change[:n, -p:] if model.coloured else None
        guess = replace(model.guess, A=model.A + change[:n, :n], C=model.C + change[n:, :n], K=K)
        return attempt(model.record, guess, model.noise)


def refine(model: Predictor, target: float = np.inf, steps: int = MAX_STEPS) -> Predictor:
    """The model after steps that lower its cost. Gives up early when the cost will not get below `target`."""
    radius, samples = np.inf, model.record.samples
    for done in range(steps):
        if model.exact:
            break
        options = _Steps(model)
        hope = -samples * np.log(max(1 - options.gains[0] / samples, 1e-300))
        if options.gains[0] < CONVERGED or model.cost - 2 * hope > target:
            break
        for _ in range(MAX_TRIALS):
            choice = options.within(radius)
            trial, expected = options.take(choice), options.gains[choice]
            achieved = (model.cost - trial.cost) / expected if trial else -1
            radius = options.lengths[choice] * (3 if achieved > 0.6 else 1 if achieved > 0.2 else 0.25)
            if achieved > 0 or expected < CONVERGED:
                break
        if trial is None or achieved <= 0:
            break
        gain, model = model.cost - trial.cost, trial
        if gain < CONVERGED or (choice == 0 and gain < NEARLY_QUADRATIC and abs(achieved - 1) < 0.1):
            break
        if done >= 2 and model.cost - gain * (steps - done) > target:
            break
    return model


def polish(model: Predictor) -> Predictor:
    """A model that is down at a floor of interpolation errors, refined below it now that its structure is settled."""
    record = model.record
    if not model.exact or record.floor.max() < 2 * ROUNDING:
        return model
    sharp = attempt(replace(record, floor=np.full_like(record.floor, ROUNDING)), model.guess, model.noise)
    if sharp and (sharp.exact or np.linalg.norm(sharp.noise / record.floor[:, None], 2) < FAR_BELOW):
        return model
    polished = sharp and attempt(record, refine(sharp, steps=POLISH_STEPS).guess, model.noise)
    return polished if polished and polished.exact else model
