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

from kreisfilter.data.record import Record
from kreisfilter.data.rest import EARLY
from kreisfilter.identification.constants import FASTEST_FILTER, FASTEST_RESOLVED, MOSTLY
from kreisfilter.identification.diagnostics.error_regression import whitened_errors
from kreisfilter.identification.diagnostics.fault_tests import share_from_noise
from kreisfilter.identification.prediction_error.modes import Modes
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable
from kreisfilter.numerics.filter_bank.cascade import spread
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.linalg.regression import regress
from kreisfilter.numerics.lti.recursion import respond_each

NOISE_DRIVEN = 0.1  # the most of an input's power that the errors explain by chance, even in a short log
# Feedback puts the present noise into the present input, which mimics a linear hold or a feedthrough. So under
# feedback these must halve an error variance, which lowers the cost per sample by this.
HALVED_VARIANCE = math.log(2)

# The filter that takes the noise's part out of the inputs
OUTSIDE_STATES = 12  # enough to resolve the loop's modes
OUTSIDE_SLOWEST = 50  # its slowest pole, in units of 1/N. With slower ones, chance would explain the slow excitation
OUTSIDE_SAMPLES_PER_COEFFICIENT = 100  # so that chance explains only a hundredth of a white input


def carries_the_noise(model: Predictor) -> bool:
    """Whether the errors of a model that predicts from the past alone explain more of an input than chance does."""
    return share_from_noise(model.record, whitened_errors(model)) > NOISE_DRIVEN


def as_if_held(linear: Record) -> Record:
    """The same samples under a zero-order hold, which keeps the present input out of the prediction."""
    finding = (
        'Fitted with held inputs in spite of hold="linear": the inputs seem to carry the noise of the same sample.'
    )
    return replace(linear, hold="zoh", history=replace(linear.history, findings=[*linear.history.findings, finding]))


def under_linear_hold(model: Predictor, linear: Record) -> Predictor | None:
    """A held model's resolved modes under a linear hold, if that halves the error variance; otherwise None.

    With these modes fixed, the hold's feedthrough C φ B is tied to the response at later samples. So it can explain the
    errors only if the plant really answers that way, and not if the controller does. A PID's inverse comes near enough
    to that, so the hold is not tried where the signals themselves show that much feedback.
    """
    if model.record.feedback.share > MOSTLY:
        return None
    modes = Modes(model.modal_A)
    unresolved = [mode for mode in modes.indices if abs(modes.poles[mode] - 1) > FASTEST_RESOLVED]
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
    """The outside excitation in each run: the inputs, less what the errors explain, and without the start-up.

    A loop that starts away from rest moves its inputs with no help from outside. A stable model with the loop's poles
    fits that motion as well as the plant does. So the start of a run is replaced by a mirror image of what follows it.
    """
    poles = spread(OUTSIDE_SLOWEST / record.longest, FASTEST_FILTER, _outside_order(record))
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
    moved = (np.arange(record.inputs) < record.commanded)[:, None]  # no controller moves a measured disturbance
    outside = [run.u - moved * (past + on_present @ e) for (run, e), past in zip(pairs, from_past, strict=True)]
    for u in () if record.at_rest else outside:
        early = int(EARLY * u.shape[1])
        u[: record.commanded, :early] = u[: record.commanded, early : 2 * early][:, ::-1]
    return outside


def _outside_order(record: Record) -> int:
    affordable = record.samples // (OUTSIDE_SAMPLES_PER_COEFFICIENT * record.outputs)
    return int(np.clip(affordable, 1, OUTSIDE_STATES))
