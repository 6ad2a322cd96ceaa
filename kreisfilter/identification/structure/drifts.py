"""Find the states of a model that only wander, and make drifts of them.

A free model of a log with a load has poles near 1 that the inputs seem to reach a little. Some lie outside the unit
circle, and a controller would try to move them. As drifts they are no part of the plant.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as sl

from kreisfilter.identification.constants import SOME_SAMPLES
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.numerics.linalg.regression import triangle

PREDICTABLE_SHARE = 0.1  # of the variance of its random steps: the most that a drift's predictable steps have
PREDICTABLE_RIDGE = 1e-2  # of one random step: keeps that ratio finite for states that are drifts already


def with_drifts(model: Predictor) -> list[Dynamics]:
    """The model with more of its states as drifts, in every number that is plausible: at most one for each output.

    A mix W x of the states is a random walk if W (A − I) = 0 and W B = 0. So the candidates are the mixes whose
    predictable steps W ((A − I) x + B u) are least, beside their random steps W K e. That is a reduced-rank regression,
    as in Johansen's test for cointegration.
    """
    most = min(model.record.outputs, model.order - 1)
    if model.drifts >= most:
        return []
    x = model.centred_states
    u = np.hstack([run.u[:, :SOME_SAMPLES] for run in model.record.runs])
    samples = x.shape[1]
    spread = triangle(x.T.copy()).T / np.sqrt(samples)
    predictable = (model.A - np.eye(model.order)) @ x + model.B @ (u - u.mean(axis=1, keepdims=True))
    # With white noise nothing is random, and the steps of a random walk of the states' size stand in.
    random = model.K @ model.noise if model.coloured else spread / np.sqrt(samples)
    whiten = np.linalg.pinv(triangle(np.hstack([predictable, PREDICTABLE_RIDGE * random]).T)).T
    mixes, ratios, sources = np.linalg.svd(whiten @ random, full_matrices=False)
    plausible = int((ratios**2 * samples * PREDICTABLE_SHARE > 1).sum())
    reads = (mixes.T @ whiten)[:plausible] / ratios[:plausible, None]
    moves = random @ sources.T  # reads @ moves = I
    counts = range(model.drifts + 1, min(plausible, most) + 1)
    return [_as_drifts(model, reads[:count], moves[:, :count], spread) for count in counts]


def without_a_drift(model: Predictor) -> list[Dynamics]:
    """For each of the model's drifts."""
    starts = []
    for drift in range(model.drifts):
        kept = np.arange(model.order) != drift
        A, C, K = model.A[kept][:, kept], model.C[:, kept], model.K[kept] if model.coloured else None
        starts.append(replace(model.dynamics, A=A, C=C, K=K, drifts=model.drifts - 1))
    return starts


def _as_drifts(model: Predictor, reads: np.ndarray, moves: np.ndarray, spread: np.ndarray) -> Dynamics:
    """The predictable steps are taken away along the random ones, where the predictor makes up for them best."""
    right = np.hstack([moves, spread @ sl.null_space(reads @ spread)])
    right /= np.linalg.norm(np.linalg.pinv(spread) @ right, axis=0)
    left = np.linalg.pinv(right)
    increment = left @ (model.A - np.eye(model.order)) @ right
    increment[: len(reads)] = 0
    K = left @ model.K if model.coloured else None
    return replace(model.dynamics, A=np.eye(model.order) + increment, C=model.C @ right, K=K, drifts=len(reads))
