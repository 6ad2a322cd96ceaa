"""Logs under a running controller.

A PID makes u[k] depend on y[k], and so on the present noise. A model that uses the present input, through a
feedthrough or a linear hold, can then explain that noise, and the likelihood rewards it for becoming the controller's
inverse. No second-order statistic tells this from a plant that answers within the sample. So where feedback is
possible, the model predicts from the past alone, and the log counts only for what the noise does not explain of u.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from kreisfilter.data.record import Record, once_a_record
from kreisfilter.identification.constants import SAME_LEVEL, TEST_FASTEST, TINY
from kreisfilter.identification.diagnostics.error_regression import whitened_errors
from kreisfilter.identification.diagnostics.fault_tests import input_tests
from kreisfilter.identification.prediction_error.modes import Modes
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable
from kreisfilter.identification.subspace import first_pass
from kreisfilter.numerics.filter_bank.cascade import spread
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.linalg.regression import regress
from kreisfilter.numerics.lti.recursion import respond_each

# An input that steps between a few levels
STEP_LEVELS = 16  # a sum of a few binary signals has no more levels, and a controller's output has far more
CONSECUTIVE_STEPS = 0.25  # the share of changes that may directly follow another; noise gives a half

# An input of random values
RANDOM_LAGS = 2  # of each signal, from which an input's new value is predicted. A PID needs no more
RANDOM_MEMORY = 0.95  # the pole of the running means that are subtracted, which span about twenty samples
RANDOM_MARGIN = 4  # the values are not random if the past explains this many times what chance would
RANDOM_SAMPLES = 20_000  # the most that are used of a run
MIN_RANDOM_VALUES = 10  # for each regressor
PREDICTABLE = 0.5  # if the past explains this share of the outputs, a controller's output would be predictable too

CLOSED_LOOP_SHARE = 0.05  # if past outputs explain this share of an input's prediction error, there is feedback
NOISE_DRIVEN = 0.1  # the most of an input's power that the errors explain by chance, even in a short log
RESOLVED_RATE = 0.5  # a faster mode is over within a sample or two, and so can mimic a feedthrough
# Feedback puts the present noise into the present input, which mimics a linear hold or a feedthrough. So under
# feedback these must halve an error variance, which lowers the cost per sample by this.
HALVED_VARIANCE = math.log(2)

# The filter that takes the noise's part out of the inputs
OUTSIDE_STATES = 12  # enough to resolve the loop's modes
OUTSIDE_SLOWEST = 50  # its slowest pole, in units of 1/N. With slower ones, chance would explain the slow excitation
OUTSIDE_SAMPLES_PER_COEFFICIENT = 100  # so that chance explains only a hundredth of a white input


@once_a_record
def feedback_is_possible(record: Record) -> bool:
    """False for inputs that cannot carry the present noise: smooth ones, scheduled steps and random levels."""
    if record.hold == "smooth":
        return False
    averaged = record.history.block > 1  # which takes only inputs that hardly change within a block
    scheduled = averaged or all(_is_stepped(record, each) or _is_random(record, each) for each in range(record.inputs))
    return not scheduled or past_outputs_move_inputs(record)


def carries_the_noise(model: Predictor) -> bool:
    """Whether the errors of a model that predicts from the past alone explain more of an input than chance does."""
    return input_tests(model.record, whitened_errors(model)).feedback > NOISE_DRIVEN


def as_if_held(linear: Record) -> Record:
    """The same samples under a zero-order hold, which keeps the present input out of the prediction."""
    finding = (
        'Fitted with held inputs in spite of hold="linear": the inputs seem to carry the noise of the same sample.'
    )
    return replace(linear, hold="zoh", history=replace(linear.history, findings=[*linear.history.findings, finding]))


def past_outputs_move_inputs(record: Record) -> bool:
    """Granger's test. It misses much feedback, since past inputs tell nearly all that past outputs do."""
    return first_pass(record).feedback_share() > CLOSED_LOOP_SHARE


def _is_stepped(record: Record, channel: int) -> bool:
    """Whether an input moves between a few levels and rests on each. Noise would move it at every sample."""
    runs = [run.u[channel] for run in record.runs]
    changes = np.hstack([abs(np.diff(u)) > SAME_LEVEL for u in runs])
    consecutive = (changes[1:] & changes[:-1]).sum()
    levels = max(np.count_nonzero(np.diff(np.sort(u)) > SAME_LEVEL) + 1 for u in runs)
    return bool(levels <= STEP_LEVELS and consecutive <= CONSECUTIVE_STEPS * changes.sum())


def _is_random(record: Record, channel: int) -> bool:
    """Whether an input's new values are unpredictable from the last samples, although the outputs are predictable.

    A controller that passed on the outputs' noise would pass on their predictable part too, so such an input is
    open-loop. Running means are subtracted first, since an experiment may move its operating point.
    """
    lags, memory = RANDOM_LAGS, RANDOM_MEMORY
    runs = [np.vstack([run.u[channel], run.y])[:, :RANDOM_SAMPLES].T for run in record.runs]
    present = np.vstack([run[lags:] for run in runs])
    past = np.vstack([np.hstack([run[lags - lag : -lag] for lag in range(1, lags + 1)]) for run in runs])
    means = np.vstack([lfilter([0, 1 - memory], [1, -memory], run, axis=0)[lags:] for run in runs])
    changed = abs(present[:, 0] - past[:, 0]) > SAME_LEVEL
    if changed.sum() < MIN_RANDOM_VALUES * past.shape[1]:
        return False

    def by_chance(rows: np.ndarray) -> bool:
        share = _explained(present[rows, :1], past[rows], beyond=means[rows])[0]
        return bool(share < RANDOM_MARGIN * past.shape[1] / rows.sum())

    outputs_predictable = _explained(present[:, 1:], past, beyond=means).min() > PREDICTABLE
    # A held level is new only where it changes, and a binary one is new also where it happens to repeat.
    return bool(outputs_predictable) and (by_chance(changed) or by_chance(np.ones_like(changed)))


def _explained(targets: np.ndarray, regressors: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """For each target, the share that the regressors explain of what the other columns and a constant leave."""
    known = np.column_stack([beyond, np.ones(len(beyond))])
    before = (regress(known, targets).residual ** 2).sum(axis=0)
    after = (regress(np.hstack([known, regressors]), targets).residual ** 2).sum(axis=0)
    return 1 - after / np.maximum(before, TINY)


def under_linear_hold(model: Predictor, linear: Record) -> Predictor | None:
    """A held model's resolved modes under a linear hold, if that halves the error variance; otherwise None.

    With these modes fixed, the hold's feedthrough C φ B is tied to the response at later samples. So it can explain
    the errors only if the plant really answers that way, and not if the controller does.
    """
    modes = Modes(model.modal_A)
    unresolved = [mode for mode in modes.indices if abs(modes.poles[mode] - 1) > RESOLVED_RATE]
    if len(unresolved) == len(modes.indices):
        return None
    kept = modes.without(unresolved)
    A, C = kept.state_matrix(model.modal_A), model.C[:, model.modal] @ kept.right
    dynamics = replace(model.dynamics, A=A, C=C, K=None, drifts=0)
    candidate = fit_if_stable(linear, dynamics, model.noise)
    if candidate is None or candidate.cost > model.cost - HALVED_VARIANCE * linear.samples:
        return None
    return candidate


def outside_inputs(record: Record, errors: list[np.ndarray]) -> list[np.ndarray]:
    """The outside excitation in each run: the inputs, less what the present and past errors explain of them."""
    poles = spread(OUTSIDE_SLOWEST / record.longest, TEST_FASTEST, _outside_order(record))
    pairs = list(zip(record.runs, errors, strict=True))
    data = filter_pass(poles, (Signals(filtered=[e], plain=[e, run.u]) for run, e in pairs))
    R = data.stacked()
    e, u = np.split(data.plain(R), [record.outputs], axis=1)
    past = data.states(R).reshape(len(R), -1)
    gains = regress(np.hstack([past, e, data.constant(R)]), u).coefficients.T
    on_past, on_present = gains[:, : past.shape[1]], gains[:, past.shape[1] : -1]
    eye = np.eye(record.outputs)
    F, G = np.kron(eye, data.F), np.kron(eye, data.g[:, None])
    from_past = respond_each(F, G, on_past, errors)
    return [run.u - past - on_present @ e for (run, e), past in zip(pairs, from_past, strict=True)]


def _outside_order(record: Record) -> int:
    affordable = record.samples // (OUTSIDE_SAMPLES_PER_COEFFICIENT * record.outputs)
    return int(np.clip(affordable, 1, OUTSIDE_STATES))
