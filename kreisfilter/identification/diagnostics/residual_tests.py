"""Residual tests: what is left in the prediction errors that a better model could explain.

The errors of a right model are white, and independent of past inputs (Ljung, System Identification: Theory for the
User, 2nd edition, 1999). Here both are tested by regression on the states of a short orthonormal filter, which spans
a far wider band than as many lags would.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from kreisfilter.data.record import Run
from kreisfilter.identification.constants import NEARLY_EXACT, TINY
from kreisfilter.identification.diagnostics.error_regression import (
    ChiSquareTest,
    energy_left,
    poles_for_tests,
    whitened_errors,
)
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.variable_projection import run_basis
from kreisfilter.identification.subspace import channel_factor
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.memo import remembered

WHITE_ABOVE = 150  # in units of 1/N: the fit absorbs slower noise, so the errors are white only above this frequency
RESTORED_SAMPLES = 4096  # a longer run loses too small a share of its noise to its initial state to matter
GUESS_MEMORY = 30  # samples, within which a predictor has mostly recovered from a wrong value
VARIANCE_BLOCKS = 16  # parts of the log, between which the errors' variance is compared


@dataclass(frozen=True)
class ResidualTests:
    """The tests that steer order selection. Only past inputs take part, so they hold in closed loop."""

    dynamics: ChiSquareTest  # the errors regressed on past inputs
    colour: ChiSquareTest  # and on their own past, beyond that
    homoscedastic: bool  # the errors are of one size throughout, with no more large ones than Gaussian noise has

    @property
    def significant(self) -> bool:
        return self.dynamics.significant or self.colour.significant


def _with_fitted_noise_restored(model: Predictor, errors: list[np.ndarray]) -> list[np.ndarray]:
    """Add back random noise where each run's fitted initial state and offset have absorbed some.

    That absorption leaves the errors slightly coloured, and over many runs the colour test would take it for real.
    """
    record, p = model.record, model.record.outputs
    basis = run_basis(record, model.F, model.K, model.C)
    own = basis[:, : basis.shape[1] - p * model.one_offset]
    taken = (len(errors) - 1) * own.shape[1]
    if taken**2 < record.samples or model.noise_over(record.floor) < NEARLY_EXACT:
        return errors
    rng, whiten = np.random.default_rng(0), np.linalg.inv(model.noise)
    count = min(record.longest, RESTORED_SAMPLES)
    effects = np.tensordot(whiten @ model.run_effects(count), own, (0, 0))  # (output, sample, unknown)
    directions = cache(lambda length: np.linalg.qr(effects[:, :length].reshape(p * length, -1))[0])
    share_left = max(1 - taken / (p * record.samples), 0)  # the noise was measured without what is taken
    restored = []
    for e in errors:
        if e.shape[1] <= count:
            Q = directions(e.shape[1])
            e = np.sqrt(share_left) * e + (Q @ rng.standard_normal(Q.shape[1])).reshape(e.shape)
        restored.append(e)
    return restored


@remembered
def residual_tests(model: Predictor) -> ResidualTests:
    """Test for missing dynamics, colour and heteroscedasticity, with one pass over inputs and errors."""
    record = model.record
    m, p = record.inputs, record.outputs
    poles = poles_for_tests(record)
    whitened = _with_fitted_noise_restored(model, whitened_errors(model))
    pairs = zip(record.runs, whitened, strict=True)
    data = filter_pass(poles, (Signals(filtered=[run.u, e], plain=[e]) for run, e in pairs))
    R = data.stacked()  # projecting out χ would make white errors look coloured
    past_u, past_errors = np.split(data.states(R), [m], axis=1)  # (row, channel, state)
    errors = data.plain(R)

    # Fitting takes the slowest noise out of the errors. Slow filter states would report that hole as colour.
    fast_states = max(int((-poles.real * record.longest > WHITE_ABOVE * channel_factor(record)).sum()), 1)
    after_inputs = energy_left(errors, [past_u])
    after_both = energy_left(errors, [past_u, past_errors[..., :fast_states]])
    return ResidualTests(
        dynamics=ChiSquareTest(float((errors**2).sum()) - after_inputs, freedom=p * m * len(poles)),
        colour=ChiSquareTest(after_inputs - after_both, freedom=p * p * fast_states),
        homoscedastic=_is_homoscedastic(
            np.hstack(whitened)[:, ~np.hstack([_after_guesses(run) for run in record.runs])]
        ),
    )


def _after_guesses(run: Run) -> np.ndarray:
    """For each row, whether its errors may still show a wrong guess of a missing value."""
    if not run.missing.any():
        return np.zeros(run.samples, bool)
    return np.convolve(run.missing.any(axis=0), np.ones(GUESS_MEMORY, bool))[: run.samples]


def _is_homoscedastic(errors: np.ndarray) -> bool:
    """Test for a constant variance over the log, and for tails no heavier than a Gaussian's.

    For a standard Gaussian e, e² has the variance 2. The sample kurtosis has the mean 3 and the variance 24 / samples.
    """
    p, samples = errors.shape
    if not samples:
        return True
    squares = errors**2 / np.maximum((errors**2).mean(axis=1, keepdims=True), TINY)
    blocks = np.array_split(squares - squares.mean(axis=1, keepdims=True), min(VARIANCE_BLOCKS, samples), axis=1)
    changes = sum((block.sum(axis=1) ** 2).sum() / (2 * block.shape[1]) for block in blocks)
    tails = samples * (np.maximum((squares**2).mean(axis=1) - 3, 0) ** 2).sum() / 24
    return not ChiSquareTest(float(changes + tails), freedom=p * len(blocks)).significant
