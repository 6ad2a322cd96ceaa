"""From a log to the set of plants that agree with it, for any bound on its noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from kreisfilter.data.record import Record
from kreisfilter.identification.noise_modes import PlantPart, plant_part
from kreisfilter.identification.predictor import Predictor, mirroring_gain, slowest_pole
from kreisfilter.model.consistent_set import ConsistentSet
from kreisfilter.numerics.cascade import at_midpoints, cascade, expand_continuous
from kreisfilter.numerics.filter_pass import Signals, filter_pass
from kreisfilter.numerics.pole_placement import similarity
from kreisfilter.numerics.recursion import respond
from kreisfilter.numerics.regression import regress, triangle
from kreisfilter.numerics.systems import System

UNDO = 0.95  # 1 would undo the averaging exactly, with a pole on the unit circle


def consistent_set(predictor: Predictor, poles: np.ndarray) -> ConsistentSet:
    """Filter the log, and a noise-free replay of it."""
    record, parts, (F, g) = predictor.record, plant_part(predictor), cascade(poles)
    m, p = record.inputs, record.outputs
    size, eye = len(g) * (m + p), np.eye(m + p)
    rows = _regressors(record, poles)
    H, residual = regress(rows[:, :size], rows[:, size:])
    L, B = np.split(np.kron(eye, g[:, None]), [p], axis=1)
    centre = System(np.kron(eye, F) + L @ H.T, B, H.T, np.zeros((p, m)))
    replay = _regressors(_replay(parts), poles)
    sampling = replay[:, size:] - replay[:, :size] @ output_map(parts.plant(), poles).T
    return ConsistentSet(poles, centre, L, triangle(rows[:, :size].copy()), residual, sampling, record.samples)


def output_map(plant: System, poles: np.ndarray) -> np.ndarray:
    """The H with y = H ξ, which is unique when the filter's order times p is n."""
    (F, g), eye = cascade(poles), np.eye(len(plant.C))
    F, G = np.kron(eye, F), np.kron(eye, g[:, None])
    T = similarity(plant.A, plant.C, F, G)
    terms = np.linalg.solve(T.T, plant.C.T).T @ expand_continuous(poles, F) @ np.hstack([G, T @ plant.B])
    return terms.transpose(1, 2, 0).reshape(len(eye), -1)


def _regressors(record: Record, poles: np.ndarray) -> np.ndarray:
    """Rows with the inner products of (ξ, y), with each run's transients and offset projected out.

    Averaging over a step hides half of the noise from the residual, and the bound would grant that half again. So
    every signal passes a filter that nearly undoes the averaging; together the two have a gain of at most 1.
    """
    runs = []
    for run in record.runs:
        signals = lfilter([1 + UNDO], [1, UNDO], record.averaged(run))
        runs.append(Signals([signals], [signals, (-UNDO) ** np.arange(signals.shape[1])[None]]))
    data, rows = filter_pass(poles, runs), []
    for R in data.runs:
        signals, transient = np.split(data.plain(R), [-1], axis=1)
        states = at_midpoints(data.F, data.g, data.states(R), signals).reshape(len(R), -1)
        nuisance = np.hstack([R[:, : data.order + 1], transient])
        rows.append(regress(nuisance, np.hstack([states, signals[:, : record.outputs]]))[1])
    return np.vstack(rows)


def _replay(parts: PlantPart) -> Record:
    """An exact trajectory of the fitted plant, which a little feedback keeps near the logged one."""
    model, record, runs = parts.model, parts.model.record, []
    A, B, C, D = parts.strip(System(model.A, parts.B, model.C, model.D))
    K = mirroring_gain(A.T, B.T, np.eye(record.inputs), slowest_pole(record)).T
    for index, run in enumerate(record.runs):
        drive = run.u + K @ parts.left @ model.states(index)
        x = respond(A - B @ K, B, np.eye(len(A)), drive, parts.left @ model.starts[index])
        u = drive - K @ x
        runs.append(replace(run, u=u, y=C @ x + D @ u))
    return replace(record, runs=runs)
