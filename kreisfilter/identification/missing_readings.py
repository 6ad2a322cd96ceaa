"""Fit around readings that are missing, and find the spikes that only a model can show.

The prediction errors are linear in y: a change δ of the readings adds T δ = Σ^(−½) (I − G K) δ to the whitened errors.
Each missing reading is drawn from its distribution given the model and all the others, and the model is fitted again
to the completed log, until it settles. This is the stochastic EM algorithm, with the same random numbers in each round.
Draws, unlike means, leave the errors white and of their true size, so every test and the noise model stay valid.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.sparse.linalg import LinearOperator, lsqr

from kreisfilter.data.record import Record, Run
from kreisfilter.identification import tuning
from kreisfilter.identification.predictor import Predictor
from kreisfilter.identification.refinement import refine
from kreisfilter.identification.variable_projection import fit_if_stable
from kreisfilter.numerics.gramians import gramian_root
from kreisfilter.numerics.recursion import Recursion

MEDIAN_SIZE = 0.6745  # of a standard Gaussian


class Whitening:
    """T and its adjoint, on signals (p, N). Each channel of δ is scaled so that its column of T has unit length."""

    def __init__(self, model: Predictor) -> None:
        self._whiten = np.linalg.inv(model.noise)
        self.noise_rms = np.linalg.norm(model.noise, axis=1, keepdims=True)
        later = gramian_root(model.F, self._whiten @ model.C) @ model.K
        columns = np.vstack([self._whiten, later])  # with the inner products of T's columns for one sample
        self.gains = 1 / np.linalg.norm(columns, axis=0)[:, None]
        self._to_orthonormal = np.linalg.pinv(self.gains * columns.T)
        self._forwards = Recursion(model.F, model.K, model.C)
        self._backwards = Recursion(model.F.T, model.C.T, model.K.T)
        self._rest = np.zeros((1, model.order))

    def apply(self, delta: np.ndarray) -> np.ndarray:
        change = self.gains * delta
        return self._whiten @ (change - self._forwards.run(change[None], self._rest)[0][0])

    def adjoint(self, errors: np.ndarray) -> np.ndarray:
        weighted = self._whiten.T @ errors
        return self.gains * (weighted - self._backwards.run(weighted[None, :, ::-1], self._rest)[0][0, :, ::-1])

    def joint_sizes(self, adjoint: np.ndarray) -> np.ndarray:
        """The length of the errors' projection on the columns of all of one sample's readings."""
        return np.linalg.norm(self._to_orthonormal @ adjoint, axis=0)

    def whitened(self, residuals: np.ndarray) -> np.ndarray:
        return self._whiten @ residuals


def completed(model: Predictor) -> Predictor | None:
    """The model on its log with the missing readings and any spikes filled in. None if there are neither."""
    result = None
    for _ in range(tuning.MAX_FILL_ROUNDS):
        whitening, rng = Whitening(model), np.random.default_rng(0)
        runs, found = [], 0
        for run, residuals in zip(model.record.runs, model.residuals, strict=True):
            errors = whitening.whitened(residuals)
            spikes = _spikes(whitening, errors, run) if not model.exact else np.zeros_like(run.missing)
            found += spikes.sum()
            marked = replace(run, missing=run.missing | spikes, spikes=run.spikes | spikes)
            runs.append(filled_towards(rng.standard_normal(errors.shape), marked, whitening, errors))
        if not any(run.missing.any() for run in runs):
            return None
        start = fit_if_stable(replace(model.record, runs=runs), model.dynamics, model.noise)
        if start is None:
            break
        result = refine(start, max_steps=tuning.FILL_STEPS)
        settled = not found and abs(model.cost - result.cost) < tuning.FILL_SETTLED
        model = result
        if settled:
            break
    return result


def missing_shares(record: Record) -> np.ndarray:
    """Of each output's readings."""
    return np.sum([run.missing.sum(axis=1) for run in record.runs], axis=0) / record.samples


def lost_information(record: Record) -> float:
    """How many times the estimate's variance exceeds what the completed log suggests.

    With the share f of an output missing, the readings hold 1 − f of the information, and the draws add f again.
    """
    share = float(missing_shares(record).max())
    return (1 + share) / (1 - share)


def with_readings_of(source: Record, before: Record, record: Record) -> Record:
    """A record under another hold, with the readings that `source` has filled in since it was `before`."""
    runs = [
        replace(own, y=own.y + new.y - old.y, missing=new.missing, spikes=new.spikes)
        for own, new, old in zip(record.runs, source.runs, before.runs, strict=True)
    ]
    return replace(record, runs=runs)


def _spikes(whitening: Whitening, errors: np.ndarray, run: Run) -> np.ndarray:
    """Readings whose removal alone would gain much more than that of the readings around them.

    A misfit or a disturbance raises the errors over a stretch, and must stay in the log for the verdict to see it.
    """
    adjoint = whitening.adjoint(errors)
    sizes = abs(adjoint)  # the root of that gain: a standard Gaussian's size, if all is well
    sizes[run.missing] = np.minimum(sizes[run.missing], MEDIAN_SIZE)
    usual = np.median(sizes, axis=1, keepdims=True) / MEDIAN_SIZE
    peaks = sizes.max(axis=0)
    suspects = (sizes > tuning.SPIKE_SIZE * usual) & (sizes == maximum_filter1d(peaks, 3)) & ~run.missing
    suspects &= sizes * whitening.gains > whitening.noise_rms  # where sensors share their noise, far less shows
    if not suspects.any() or (run.spikes | suspects).mean() > tuning.MAX_SPIKE_SHARE:
        return np.zeros_like(suspects)
    nearby = np.array([median_filter(row, tuning.SPIKE_WINDOW, mode="mirror") for row in sizes]) / MEDIAN_SIZE
    # A jump that stays is no spike. It also leaves one large error, but no single reading accounts for that.
    largest_error = maximum_filter1d(np.linalg.norm(errors, axis=0), 2, origin=-1)  # here or at the next sample
    accounts = whitening.joint_sizes(adjoint) > tuning.SPIKE_ACCOUNTS * largest_error
    return suspects & accounts & (sizes > tuning.SPIKE_ISOLATION * nearby)


def filled_towards(target: np.ndarray, run: Run, whitening: Whitening, errors: np.ndarray) -> Run:
    """The run with the missing readings that bring its whitened `errors` nearest to the target.

    With fresh white noise as the target, that draws them with the right law.
    """
    if not run.missing.any():
        return run

    def spread(unknowns: np.ndarray) -> np.ndarray:
        delta = np.zeros(errors.shape)
        delta[run.missing] = unknowns
        return delta

    operator = LinearOperator(
        (errors.size, int(run.missing.sum())),
        matvec=lambda unknowns: whitening.apply(spread(unknowns)).ravel(),
        rmatvec=lambda values: whitening.adjoint(values.reshape(errors.shape))[run.missing],
        dtype=float,
    )
    wanted = target - errors
    tolerance = tuning.FILL_TOLERANCE
    unknowns = lsqr(operator, wanted.ravel(), atol=tolerance, btol=tolerance, iter_lim=tuning.FILL_ITERATIONS)[0]
    return replace(run, y=run.y + whitening.gains * spread(unknowns))
