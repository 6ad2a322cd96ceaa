"""How the prediction errors change with the fitted matrices and with spare lags, sample by sample.

Every change is linear in the signals z = (x, u, v, φ u, φ ŷ, φ e): the predictor's state, the inputs, its innovations,
and the inputs, the predicted outputs and the whitened errors behind each spare lag φ. It drives the predictor's state
by `drives` z and adds `directs` z to its output. The lags of the errors let the noise have any smooth spectrum, so that
only outside excitation counts as evidence about the plant.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter, sosfilt, zpk2sos

from kreisfilter.identification.constants import NEGLIGIBLE, RATE_RATIO, TABLE_FLOATS, TINY, WELL_RESOLVED
from kreisfilter.identification.diagnostics.error_regression import ChiSquareTest
from kreisfilter.identification.prediction_error.local_coordinates import Change
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.variable_projection import run_basis
from kreisfilter.numerics.linalg.regression import regress, triangle
from kreisfilter.numerics.lti.recursion import Recursion

FASTEST_LAG = 2.0  # per sample. The slowest has the log's length as its time constant
LEAST_PIECE = 500  # samples. A long run is cut into pieces, each with an initial state of its own
PARTS = 3  # of the log, whose models are compared


def spare_rates(longest: int) -> np.ndarray:
    """The fastest first."""
    count = int(np.ceil(np.log(FASTEST_LAG * longest) / np.log(RATE_RATIO))) + 1
    return np.geomspace(FASTEST_LAG, 1 / longest, count)


def spare_channels(inputs: int, outputs: int) -> np.ndarray:
    """Which of the inputs and then the outputs have spare lags. Those of a single one would repeat the others'."""
    return np.flatnonzero([inputs > 1 or outputs == 1] * inputs + [outputs > 1] * outputs)


@dataclass(frozen=True)
class Linearised:
    """Triangular factors of [J, e] for whitened errors e. J has nuisances, the directions, and the spare lags."""

    parts: list[np.ndarray]  # of each part of the log, with an offset of its own
    whole: np.ndarray
    nuisance: int  # the number of columns for shared offsets and the noise's lags


def linearise(model: Predictor, directions: Change, poles: np.ndarray) -> Linearised:
    """Each run's initial state is projected out, and its offsets unless the runs share them."""
    record, p = model.record, model.record.outputs
    # A log has too few cycles of slower noise to show its spectrum.
    of_noise = poles[(1 - poles) * record.longest > WELL_RESOLVED]
    edges = np.linspace(0, record.samples, PARTS + 1).round().astype(int)
    parts: list[list[np.ndarray]] = [[] for _ in range(PARTS)]
    for table in _tables(model, directions, poles, of_noise):
        for part, (start, stop) in zip(parts, pairwise(edges.clip(0, table.shape[2])), strict=True):
            if stop > start:
                offsets = np.eye(p)[..., None].repeat(stop - start, axis=2)
                columns = np.concatenate([offsets, table[..., start:stop]])
                part.append(triangle(columns.reshape(len(columns), -1).T))
        edges -= table.shape[2]
    with_offsets = [triangle(np.vstack(part)) for part in parts]
    whole = triangle(np.vstack([R[:, p:] for R in with_offsets]))
    return Linearised([R[p:, p:] for R in with_offsets], whole, _shared_offsets(model) + p * len(of_noise))


def _tables(model: Predictor, directions: Change, poles: np.ndarray, of_noise: np.ndarray) -> Iterator[np.ndarray]:
    """[J, e] as (column, output, sample), for each piece of each run."""
    record, p, whiten = model.record, model.record.outputs, np.linalg.inv(model.noise)
    drives, directs = _on_signals(model, directions, len(poles), len(of_noise))
    errors = [whiten @ each for each in model.residuals]
    filters = [_whitening_filter(model, [each[output] for each in errors], of_noise, output) for output in range(p)]
    recursion = Recursion(model.F, np.eye(model.order), model.C)
    piece = max(TABLE_FLOATS // (len(drives) * max(model.order, p)), LEAST_PIECE)
    of_a_run = model.run_effects(min(piece, record.longest))
    at_the_start, shared = run_basis(record, model.F, model.K, model.C), _shared_offsets(model)
    for signals, e, first in _pieces(model, errors, poles, of_noise, piece):
        changes = recursion.run(drives @ signals, np.zeros(drives.shape[:2]))[0] + directs @ signals
        own = of_a_run[..., : e.shape[1]]
        own = np.tensordot(at_the_start, own, (0, 0)) if first else np.concatenate([own, 0 * own[:shared]])
        table = np.concatenate([whiten @ own, whiten @ changes, e[None]])
        for output, sections in enumerate(filters):
            if sections is not None:
                table[:, output] = sosfilt(sections, table[:, output])
        nuisance, columns = np.split(table.reshape(len(table), -1), [len(own) - shared])
        basis = np.linalg.svd(nuisance / (np.linalg.norm(nuisance, axis=1, keepdims=True) + TINY), full_matrices=False)
        spanned = basis.Vh[NEGLIGIBLE * basis.S.max(initial=0) < basis.S]  # a drift's initial state is also an offset
        yield (columns - columns @ spanned.T @ spanned).reshape(-1, *e.shape)


def _shared_offsets(model: Predictor) -> int:
    return model.record.outputs if model.one_offset and len(model.record.runs) > 1 else 0


def _on_signals(model: Predictor, directions: Change, lags: int, noise_lags: int) -> tuple[np.ndarray, np.ndarray]:
    """`drives` (column, state, signal) and `directs` (column, output, signal)."""
    n, m, p = model.order, model.record.commanded, model.record.outputs
    at_inputs = np.vstack([model.B, model.D])[:, :m]
    at_outputs = np.vstack([np.zeros((n, p)), np.eye(p)])
    spare = np.hstack([at_inputs, at_outputs])[:, np.tile(spare_channels(m, p), lags)]
    of_noise = np.tile(at_outputs @ model.noise, noise_lags)
    filtered = np.hstack([spare, of_noise])  # each column goes with one signal
    own, count = directions.matrix.shape[2], filtered.shape[1]
    by_filtered = np.pad(filtered.T[:, :, None] * np.eye(count)[:, None], ((0, 0), (0, 0), (own, 0)))
    by_directions = np.pad(directions.matrix, ((0, 0), (0, 0), (0, count)))
    matrices = np.concatenate([by_filtered[spare.shape[1] :], by_directions, by_filtered[: spare.shape[1]]])
    return matrices[:, :n] - model.K @ matrices[:, n:], matrices[:, n:]


def _pieces(
    model: Predictor, errors: list[np.ndarray], poles: np.ndarray, of_noise: np.ndarray, piece: int
) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """The signals z and the whitened errors, and whether the piece starts its run."""
    record, m = model.record, model.record.commanded
    for run, states, v, e in zip(record.runs, model.states(), model.residuals, errors, strict=True):
        x, u = states - states[:, :1], run.u - run.u[:, :1]
        lagging = np.vstack([u[:m], model.C @ x + model.D @ u])[spare_channels(m, record.outputs)]
        signals = np.vstack([x, u, v, _behind(poles, lagging), _behind(of_noise, e)])
        for start in range(0, run.samples, piece):
            yield signals[:, start : start + piece], e[:, start : start + piece], not start


def _behind(poles: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """All the signals behind the first lag, then behind the second, and so on."""
    return np.reshape([lfilter([0, 1 - pole], [1, -pole], signals) for pole in poles], (-1, signals.shape[1]))


def _whitening_filter(model: Predictor, errors: list[np.ndarray], poles: np.ndarray, output: int) -> np.ndarray | None:
    """Second-order sections that whiten one output's errors, or None if they are white already.

    Misfit is smooth, so it says much less about slow motions than white noise of its size would, and more about fast
    ones.
    """
    if model.exact or not len(poles):
        return None
    e, past = np.hstack(errors), np.hstack([_behind(poles, each[None]) for each in errors])
    coefficients, left = regress(past.T, e[:, None])
    variance = left.item() ** 2 / len(e)
    if not ChiSquareTest((e @ e) / variance - len(e), len(poles)).significant:
        return None
    zeros = np.linalg.eigvals(np.diag(poles) + np.outer(1 - poles, coefficients))
    least = model.record.floor[output] / np.linalg.norm(model.noise[output])
    return zpk2sos(zeros, poles, 1 / max(np.sqrt(variance), least))
