"""How the prediction errors change with the fitted matrices and with spare lags, sample by sample.

Every change adds something to the predictor's next state and to its output. For a direction, that is linear in the
state, the inputs and the innovations. For a spare lag, it is one input or one predicted output behind that lag. The
whitened errors get such lags too. They let the noise have any smooth spectrum, so that only outside excitation counts
as evidence about the plant.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter, sosfilt, zpk2sos

from kreisfilter.identification.constants import MOST_SAMPLES, NEGLIGIBLE, RATE_RATIO, TABLE_FLOATS, TINY, WELL_RESOLVED
from kreisfilter.identification.diagnostics.error_regression import ChiSquareTest
from kreisfilter.identification.prediction_error.local_coordinates import Change
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.variable_projection import run_basis
from kreisfilter.numerics.linalg.regression import (
    GRAM_RIDGE,
    LARGE,
    householder_triangle,
    regress,
    ridged_root,
    triangle,
)
from kreisfilter.numerics.lti.recursion import STRIDE, Recursion

FASTEST_LAG = 2.0  # per sample. The slowest has the log's length as its time constant
LEAST_PIECE = 500  # samples. A long run is cut into pieces, each with an initial state of its own
HARMLESS_RIDGE = 0.1  # over the whole log: a hundredth of the information in the widest prior on a lag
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
                part.append(_factor_with_offsets(table[..., start:stop], record.samples))
        edges -= table.shape[2]
    with_offsets = [triangle(np.vstack(part)) for part in parts]
    whole = triangle(np.vstack([R[:, p:] for R in with_offsets]))
    return Linearised([R[p:, p:] for R in with_offsets], whole, _shared_offsets(model) + p * len(of_noise))


def _factor_with_offsets(table: np.ndarray, samples: int) -> np.ndarray:
    """The triangular factor of an offset for each output and these columns, which are a piece of so many samples.

    The lags are collinear, so Cholesky's quicker way needs a ridge. That would pass for evidence in a very clean log.
    """
    _, p, count = table.shape
    columns = np.concatenate([np.eye(p)[..., None].repeat(count, axis=2), table]).reshape(-1, p * count)
    ridge = GRAM_RIDGE * np.einsum("ij,ij->i", columns, columns).max() * samples / count
    if columns.size * len(columns) > LARGE and ridge < HARMLESS_RIDGE:
        return ridged_root(columns @ columns.T)
    return householder_triangle(columns.T)


def _tables(model: Predictor, directions: Change, poles: np.ndarray, of_noise: np.ndarray) -> Iterator[np.ndarray]:
    """[J, e] as (column, output, sample), for each piece of each run."""
    record, p, whiten = model.record, model.record.outputs, np.linalg.inv(model.noise)
    errors = [whiten @ each for each in model.residuals]
    filters = [_whitening_filter(model, [each[output] for each in errors], of_noise, output) for output in range(p)]
    count = len(directions.matrix) + len(poles) * len(spare_channels(record.commanded, p)) + len(of_noise) * p
    piece = max(TABLE_FLOATS // (count * max(model.order, p)), LEAST_PIECE) // STRIDE * STRIDE
    of_a_run = model.run_effects(min(piece, record.longest))
    at_the_start, shared = run_basis(record, model.F, model.K, model.C), _shared_offsets(model)
    for changes, e, first in _pieces(model, directions, errors, poles, of_noise, piece):
        own = of_a_run[..., : e.shape[1]]
        own = np.tensordot(at_the_start, own, (0, 0)) if first else np.concatenate([own, 0 * own[:shared]])
        table = np.concatenate([whiten @ own, *changes, e[None]])
        for output, sections in enumerate(filters):
            if sections is not None:
                table[:, output] = sosfilt(sections, table[:, output])
        nuisance, columns = np.split(table.reshape(len(table), -1), [len(own) - shared])
        basis = np.linalg.svd(nuisance / (np.linalg.norm(nuisance, axis=1, keepdims=True) + TINY), full_matrices=False)
        spanned = basis.Vh[NEGLIGIBLE * basis.S.max(initial=0) < basis.S]  # a drift's initial state is also an offset
        columns -= columns @ spanned.T @ spanned
        yield columns.reshape(-1, *e.shape)


def _shared_offsets(model: Predictor) -> int:
    return model.record.outputs if model.one_offset and len(model.record.runs) > 1 else 0


def _pieces(
    model: Predictor, directions: Change, errors: list[np.ndarray], poles: np.ndarray, of_noise: np.ndarray, piece: int
) -> Iterator[tuple[list[np.ndarray], np.ndarray, bool]]:
    """The whitened columns of the noise's lags, the directions and the spare lags; e; and whether a run starts.

    A lag commutes with the predictor, so each channel passes through the predictor once, and then through every lag.
    """
    record, n, m, p = model.record, model.order, model.record.commanded, model.record.outputs
    whiten, channels = np.linalg.inv(model.noise), spare_channels(m, p)
    recursion = Recursion(model.F, np.eye(n), whiten @ model.C)
    at_outputs = np.vstack([np.zeros((n, p)), np.eye(p)])
    at_channels = np.hstack([np.vstack([model.B, model.D])[:, :m], at_outputs])[:, channels]
    entries = np.hstack([at_outputs @ model.noise, at_channels]).T[..., None]
    # From what is added to the next state and to the output, to what drives the predictor and what passes it by.
    folded = np.block([[np.eye(n), -model.K], [np.zeros((p, n)), whiten]])
    by_direction, by_channel = folded @ directions.matrix, folded @ entries
    for run, states, v, e in zip(record.runs, model.states(), model.residuals, errors, strict=True):
        state = np.zeros((len(entries), n))
        noise_lags, spare_lags = _Lags(of_noise, (p, p)), _Lags(poles, (len(channels), p))
        for start in range(0, run.samples, piece):
            now = slice(start, start + piece)
            x, u = states[:, now] - states[:, :1], run.u[:, now] - run.u[:, :1]
            added = np.tensordot(by_direction, np.vstack([x, u, v[:, now]]), 1)
            of_directions = recursion.run(added[:, :n], np.zeros((len(added), n)))[0] + added[:, n:]
            lagging = np.vstack([u[:m], model.C @ x + model.D @ u])[channels]
            added = by_channel * np.vstack([e[:, now], lagging])[:, None]
            through, state = recursion.run(added[:, :n], state)
            of_errors, of_channels = np.split(through + added[:, n:], [p])
            yield [*noise_lags.run(of_errors), of_directions, *spare_lags.run(of_channels)], e[:, now], not start


class _Lags:
    """Lags with these poles, which start at rest and keep their states from one piece to the next."""

    def __init__(self, poles: np.ndarray, shape: tuple[int, ...]) -> None:
        self._poles, self._states = poles, np.zeros((len(poles), *shape, 1))

    def run(self, signals: np.ndarray) -> Iterator[np.ndarray]:
        """The signals behind each lag in turn."""
        for index, pole in enumerate(self._poles):
            lagged, self._states[index] = lfilter([0, 1 - pole], [1, -pole], signals, zi=self._states[index])
            yield lagged


def _whitening_filter(model: Predictor, errors: list[np.ndarray], poles: np.ndarray, output: int) -> np.ndarray | None:
    """Second-order sections that whiten one output's errors, or None if they are white already.

    Misfit is smooth, so it says much less about slow motions than white noise of its size would, and more about fast
    ones.
    """
    if model.exact or not len(poles):
        return None
    factors, samples = [], model.record.samples
    for run in errors:
        lags = _Lags(poles, ())
        for piece in np.split(run, range(MOST_SAMPLES, len(run), MOST_SAMPLES)):
            factors.append(triangle(np.vstack([*lags.run(piece), piece]).T))
    past, e = np.split(np.vstack(factors), [len(poles)], axis=1)
    coefficients, left = regress(past, e)
    variance = left.item() ** 2 / samples
    if not ChiSquareTest((e**2).sum() / variance - samples, len(poles)).significant:
        return None
    zeros = np.linalg.eigvals(np.diag(poles) + np.outer(1 - poles, coefficients))
    least = model.record.floor[output] / np.linalg.norm(model.noise[output])
    return zpk2sos(zeros, poles, 1 / max(np.sqrt(variance), least))
