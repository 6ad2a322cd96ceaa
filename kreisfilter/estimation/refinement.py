"""Move the filter's poles to the maximum of the likelihood: trust-region Gauss–Newton with variable projection."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kreisfilter.estimation.predictor import Guess, Predictor, predict
from kreisfilter.estimation.sensitivity import Sensitivity, linearise
from kreisfilter.record import Record

CONVERGED = 1.0  # a gain in the cost below one standard deviation changes nothing that matters
MAX_STEPS = 25
MAX_TRIALS = 6  # shorter and shorter steps from one linearisation
DAMPINGS = np.geomspace(1e-15, 1e2, 171)  # of the largest singular value
STATS = {"predict": 0, "lin": 0}


def attempt(record: Record, guess: Guess, noise: np.ndarray) -> Predictor | None:
    """`predict`, or None for a guess so wild that it has no stable predictor."""
    STATS["predict"] += 1
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            model = predict(record, guess, noise)
            return model if np.isfinite(model.cost) else None
    except (np.linalg.LinAlgError, FloatingPointError, ValueError):
        return None


def refine(model: Predictor, target: float = np.inf, steps: int = MAX_STEPS) -> Predictor:
    """The model after steps that lower its cost. Gives up early when the cost will not get below `target`."""
    radius, samples = np.inf, model.record.samples
    for done in range(steps):
        STATS["lin"] += 1
        local = linearise(model)
        nonlinear = slice(local.linear, -1)
        U, sizes, Vt = np.linalg.svd(local.R[nonlinear, nonlinear])
        pull = U.T @ local.R[nonlinear, -1]
        damped = sizes / (sizes**2 + (sizes[0] * DAMPINGS[:, None]) ** 2 + 1e-300)
        lengths = np.linalg.norm(damped * pull, axis=1)
        gains = (pull**2 * (1 - (1 - damped * sizes) ** 2)).sum(axis=1)
        hope = -samples * np.log(max(1 - gains[0] / samples, 1e-300))
        if gains[0] < CONVERGED or model.cost - 2 * hope > target:
            break
        better = None
        for _ in range(MAX_TRIALS):
            choice = min(int(np.searchsorted(-lengths, -radius)), len(lengths) - 1)
            trial = attempt(model.record, _moved(model, local, Vt.T @ (damped[choice] * pull)), model.noise)
            achieved = (model.cost - trial.cost) / gains[choice] if trial else -1
            radius = lengths[choice] * (3 if achieved > 0.6 else 1 if achieved > 0.2 else 0.25)
            if achieved > 0:
                better = trial
                break
            if gains[choice] < CONVERGED:
                break
        if better is None:
            break
        gain, model = model.cost - better.cost, better
        if gain < CONVERGED or (choice == 0 and gain < 30 and abs(achieved - 1) < 0.1):
            break
        if done >= 2 and model.cost - gain * (steps - done) > target:
            break
    return model


def _moved(model: Predictor, local: Sensitivity, step: np.ndarray) -> Guess:
    n, p = model.K.shape
    change = np.tensordot(step, local.directions[local.linear :], 1)
    K = model.K + change[:n, -p:] if model.coloured else None
    return replace(model.guess, A=model.A + change[:n, :n], C=model.C + change[n:, :n], K=K)
