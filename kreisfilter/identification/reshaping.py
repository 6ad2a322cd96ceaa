"""Guesses with a mode more or a mode less than a fitted model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as sl
from scipy.signal import lfilter

from kreisfilter.identification.predictor import Guess, Predictor
from kreisfilter.numerics.gramians import balancing, gramian_root
from kreisfilter.numerics.regression import triangle

HORIZON = 50  # a state counts by its effect on the outputs over the log's length divided by this
SPARE_RATE = (1.2,)  # in inverse lengths of a run: slow enough for other modes to stand in for
TWO_SPARE_RATES = (2.3, 9.3)
BRIEF = 8.0  # time constants
SAMPLES = 1 << 14  # of a run's states, enough to rank the modes


def with_mode(model: Predictor, pole: complex, direction: np.ndarray) -> Guess:
    """The model beside one more real mode or complex pair."""
    block = np.array([[pole.real, pole.imag], [-pole.imag, pole.real]] if pole.imag else [[pole.real]])
    return _beside(model, block, np.column_stack([direction.real, direction.imag][: len(block)]))


def extensions(model: Predictor) -> list[Guess]:
    """The model with one more real mode, among its slow poles and among its fast ones, and with both.

    The fitted modes absorb most of a missing neighbour, so the errors hardly show it: it has to be tried.
    """
    rates = np.clip(abs(np.linalg.eigvals(model.A) - 1), 3 / model.record.longest, 0.3)
    typical = np.exp(np.log(rates).mean())
    slow, fast = 0.7 * np.sqrt(typical * rates.min()), 1.5 * np.sqrt(typical * rates.max())
    return [_with_real_modes(model, pick) for pick in ([slow], [fast], [slow, fast])]


def with_spare_modes(model: Predictor) -> Guess:
    """The model with a slow mode on each output; with two where they hide more easily.

    They do behind a single output, and when the log is not long even for the model's fastest mode.
    """
    p, longest = len(model.C), model.record.longest
    brief = abs(np.linalg.eigvals(model.A) - 1).max() * model.record.samples < BRIEF
    rates = np.array(TWO_SPARE_RATES if p == 1 or brief else SPARE_RATE) / longest
    return _beside(model, np.kron(np.diag(np.exp(-rates)), np.eye(p)), np.tile(model.noise, len(rates)))


def _with_real_modes(model: Predictor, rates: list[float]) -> Guess:
    """Each new mode is seen from the outputs along which its own filter finds the most in the errors."""
    poles, seen = np.exp(-np.array(rates)), []
    for pole in poles:
        pairs = zip(model.record.runs, model.residuals, strict=True)
        match = sum(errors @ lfilter([0, 1], [1, -pole], run.u).T for run, errors in pairs)
        seen.append(model.noise @ np.linalg.svd(np.linalg.solve(model.noise, match))[0][:, 0])
    return _beside(model, np.diag(poles), np.array(seen).T)


def _beside(model: Predictor, A: np.ndarray, C: np.ndarray) -> Guess:
    K = np.vstack([model.K, np.zeros(C.T.shape)]) if model.coloured else None
    return replace(model.guess, A=sl.block_diag(model.A, A), C=np.hstack([model.C, C]), K=K)


def reductions(model: Predictor) -> list[Guess]:
    """The model without each of its two weakest modes, and truncated by one state in data-balanced coordinates."""
    n = model.order
    if n == 1:
        return []
    runs = [model.states(index, SAMPLES) for index in range(len(model.record.runs))]
    activity = triangle(np.hstack([x - x.mean(axis=1, keepdims=True) for x in runs]).T)
    seen = np.linalg.solve(model.noise, model.C)
    observed = gramian_root(model.F, seen, max(int(np.log2(model.record.longest / HORIZON)), int(np.log2(n)) + 1))
    inverse, T = balancing(activity, observed)
    guesses = [_projected(model, inverse[:-1], T[:, :-1])]
    poles, right = np.linalg.eig(model.A)
    left = np.linalg.pinv(right)
    strength = np.linalg.norm(seen @ right, axis=0) * np.linalg.norm(left @ activity.T, axis=1)
    for weakest in [index for index in np.argsort(strength) if poles[index].imag >= 0][:2]:
        rows = left[weakest]
        keep = sl.null_space(np.array([rows.real, rows.imag] if poles[weakest].imag else [rows.real]))
        projector = np.eye(n) - (2 if poles[weakest].imag else 1) * np.outer(right[:, weakest], rows).real
        if keep.size:
            guesses.append(_projected(model, keep.T @ projector, keep))
    return guesses


def _projected(model: Predictor, left: np.ndarray, right: np.ndarray) -> Guess:
    A = np.eye(len(left)) + left @ (model.A - np.eye(model.order)) @ right
    return replace(model.guess, A=A, C=model.C @ right, K=left @ model.K if model.coloured else None)
