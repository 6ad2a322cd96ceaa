"""Fit around readings that are missing, and find the spikes that only a model can show.

Each missing reading is drawn from its distribution given the model and all the others, and the model is fitted again
to the completed log, until it settles. This is the stochastic EM algorithm, with the same random numbers in each round.
Draws, unlike means, leave the errors white and of their true size, so every test and the noise model stay valid.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.sparse.linalg import LinearOperator, lsqr

from kreisfilter.data.record import Record, Run
from kreisfilter.identification.constants import CONVERGED_DECREASE, OUTLIER_SIZE, SAME_LEVEL
from kreisfilter.identification.missing_data.lost_rows import guess_inputs
from kreisfilter.identification.missing_data.whitening import Whitening
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.refinement import refine
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable

MAX_FILL_ROUNDS = 30  # each closes the gap by the share of the readings that is there, a fifth for a slow sensor
FILL_SHARE = 0.01  # the same tolerance for each lost input, which the log determines only weakly
FILL_TOLERANCE = 1e-4  # of the least squares for the missing readings; the next round takes up what is left
FILL_ITERATIONS = 50

SPIKE_ACCOUNTS = 0.85  # of the largest error nearby, which one reading must explain: 1 for a spike, √½ for a jump
MAX_SPIKE_SHARE = 0.03  # of the readings. More are the noise's own heavy tail, or the model's fault
MEDIAN_SIZE = 0.6745  # of a standard Gaussian


def completed(model: Predictor) -> Predictor | None:
    """The model on its log with the missing readings and any spikes filled in. None if there are neither."""
    result, lost = None, sum(run.lost.sum() for run in model.record.runs)
    for _ in range(MAX_FILL_ROUNDS):
        whitening, rng = Whitening(model), np.random.default_rng(0)
        runs, found, whitened = [], 0, [whitening.whitened(residuals) for residuals in model.residuals]
        for run, errors, spikes in zip(model.record.runs, whitened, _spikes(model, whitening, whitened), strict=True):
            found += spikes.sum()
            marked = replace(run, missing=run.missing | spikes, spikes=run.spikes | spikes) if spikes.any() else run
            runs.append(filled_towards(rng.standard_normal(errors.shape), marked, whitening, errors))
        if not any(run.missing.any() for run in runs):
            return None
        start = fit_if_stable(replace(model.record, runs=runs), model.dynamics, model.noise)
        if start is None:
            break
        result = refine(start, max_steps=1)  # the next round moves the optimum anyway
        settled = not found and abs(model.cost - result.cost) < max(CONVERGED_DECREASE, FILL_SHARE * lost)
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
        replace(
            own, u=own.u + own.lost * (new.u - old.u), y=own.y + new.y - old.y, missing=new.missing, spikes=new.spikes
        )
        for own, new, old in zip(record.runs, source.runs, before.runs, strict=True)
    ]
    return replace(record, runs=runs)


def _spikes(model: Predictor, whitening: Whitening, errors: list[np.ndarray]) -> list[np.ndarray]:
    """For each run, the readings whose removal alone would gain much more than that of the readings around them."""
    runs = model.record.runs
    if model.exact:
        return [np.zeros_like(run.missing) for run in runs]
    components = whitening.along_readings(errors)
    sizes = [abs(each) for each in components]  # the root of that gain: a standard Gaussian's size, if all is well
    for own, run in zip(sizes, runs, strict=True):
        own[run.missing] = np.minimum(own[run.missing], MEDIAN_SIZE)
    overall = np.median(np.hstack(sizes), axis=1, keepdims=True) / MEDIAN_SIZE
    each_run = zip(runs, errors, components, sizes, strict=True)
    return [_spikes_in(run, whitening, e, along, own, overall) for run, e, along, own in each_run]


def _spikes_in(
    run: Run, whitening: Whitening, errors: np.ndarray, components: np.ndarray, sizes: np.ndarray, overall: np.ndarray
) -> np.ndarray:
    """The outliers of one run. Large errors that no single reading explains stay, so that the verdict sees them."""
    if (sizes <= OUTLIER_SIZE * overall).all():
        return np.zeros_like(run.missing)
    # One run may be noisier than the others, but a short one's own median can be low by chance.
    usual = np.maximum(np.median(sizes, axis=1, keepdims=True) / MEDIAN_SIZE, overall)
    peaks = sizes.max(axis=0)
    suspects = (sizes > OUTLIER_SIZE * usual) & (sizes == maximum_filter1d(peaks, 3)) & ~run.missing
    if not suspects.any() or (run.spikes | suspects).mean() > MAX_SPIKE_SHARE:
        return np.zeros_like(suspects)
    # A jump that stays is no spike. It also leaves one large error, but no single reading accounts for that.
    largest_error = maximum_filter1d(np.linalg.norm(errors, axis=0), 2, origin=-1)  # here or at the next sample
    accounts = whitening.joint_sizes(components) > SPIKE_ACCOUNTS * largest_error
    return suspects & accounts


def filled_towards(target: np.ndarray, run: Run, whitening: Whitening, errors: np.ndarray) -> Run:
    """The run with the missing readings that bring its whitened `errors` nearest to the target.

    With fresh white noise as the target, that draws them with the right law. Lost inputs are also held near a draw
    from what their neighbours say, since the outputs may show little of them.
    """
    if not run.missing.any():
        return run
    guess = guess_inputs(run)
    doubtful = guess.spread > SAME_LEVEL
    unknown, spreads = np.vstack([run.missing, doubtful]), guess.spread[doubtful]
    of_inputs = slice(run.missing.sum(), None)
    lengths = np.broadcast_to(whitening.lengths, unknown.shape)[unknown]  # by which the unknowns are scaled
    lengths[of_inputs] = np.hypot(lengths[of_inputs], 1 / spreads)

    def change(unknowns: np.ndarray) -> np.ndarray:
        table = np.zeros(unknown.shape)
        table[unknown] = unknowns / lengths
        return table

    def forwards(unknowns: np.ndarray) -> np.ndarray:
        return np.append(whitening.apply(change(unknowns)), (unknowns / lengths)[of_inputs] / spreads)

    def backwards(values: np.ndarray) -> np.ndarray:
        unknowns = whitening.adjoint(values[: errors.size].reshape(errors.shape))[unknown]
        unknowns[of_inputs] += values[errors.size :] / spreads
        return unknowns / lengths

    operator = LinearOperator((errors.size + len(spreads), len(lengths)), forwards, backwards, dtype=float)
    to_draw = (guess.mean - run.u)[doubtful] / spreads + np.random.default_rng(1).standard_normal(len(spreads))
    wanted, tolerance = np.append(target - errors, to_draw), FILL_TOLERANCE
    unknowns = lsqr(operator, wanted, atol=tolerance, btol=tolerance, iter_lim=FILL_ITERATIONS)[0]
    of_y, of_u = np.split(change(unknowns), [len(errors)])
    return replace(run, u=run.u + of_u, y=run.y + of_y)
