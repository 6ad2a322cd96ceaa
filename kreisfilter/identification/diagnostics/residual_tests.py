"""Residual tests: what is left in the prediction errors that a better model could explain.

The errors of a right model are white, and independent of past inputs (Ljung, System Identification: Theory for the
User, 2nd edition, 1999). Here both are tested by regression on the states of a short orthonormal filter, which spans
a far wider band than as many lags would.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtri

from kreisfilter.data.record import Run
from kreisfilter.identification import tuning
from kreisfilter.identification.diagnostics.error_regression import (
    ChiSquareTest,
    energy_left,
    poles_for_tests,
    whitened_errors,
)
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.variable_projection import run_basis
from kreisfilter.identification.subspace_poles import crowding
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.lti.recursion import free_responses


@dataclass(frozen=True)
class ModelError:
    """A model of the whitened errors as filtered inputs (Ljung, Model validation and model error modeling, 1999)."""

    poles: np.ndarray  # of the filter
    coefficients: np.ndarray  # (output, input, state), shrunk to zero where the data say little


@dataclass(frozen=True)
class ResidualTests:
    """The tests that steer order selection. Only past inputs take part, so they hold in closed loop."""

    dynamics: ChiSquareTest  # the errors regressed on past inputs
    colour: ChiSquareTest  # and on their own past, beyond that
    drift: float  # how many times more power than white noise the errors have in some band, beyond chance; at least 1
    model_error: ModelError
    even: bool  # the errors are of one size throughout, with no more large ones than Gaussian noise has

    @property
    def significant(self) -> bool:
        return self.dynamics.significant or self.colour.significant


def _with_fitted_noise_restored(model: Predictor, errors: list[np.ndarray]) -> list[np.ndarray]:
    """Each run's initial state and offset take some noise out of its errors, and leave them slightly coloured.

    Over many runs that adds up to more than chance. Fresh noise in its place makes white errors white again.
    """
    record, p = model.record, model.record.outputs
    basis = run_basis(record, model.F, model.K, model.C)
    own = basis[:, : basis.shape[1] - p * model.one_offset]
    taken = (len(errors) - 1) * own.shape[1]
    if taken**2 < record.samples or model.noise_over(record.floor) < tuning.NEARLY_EXACT:
        return errors
    rng, whiten = np.random.default_rng(0), np.linalg.inv(model.noise)
    count = min(record.longest, tuning.RESTORED_SAMPLES)
    effects = np.concatenate([free_responses(model.F, whiten @ model.C, count), whiten.T[..., None].repeat(count, 2)])
    effects = np.tensordot(effects, own, (0, 0))  # (output, sample, unknown)
    directions = cache(lambda length: np.linalg.qr(effects[:, :length].reshape(p * length, -1))[0])
    share_left = max(1 - taken / (p * record.samples), 0)  # the noise was measured without what is taken
    restored = []
    for e in errors:
        if e.shape[1] <= count:
            Q = directions(e.shape[1])
            e = np.sqrt(share_left) * e + (Q @ rng.standard_normal(Q.shape[1])).reshape(e.shape)
        restored.append(e)
    return restored


def residual_tests(model: Predictor) -> ResidualTests:
    """Test for missing dynamics, colour and drift, with one pass over inputs and errors."""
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
    fast_states = max(int((-poles.real * record.longest > tuning.WHITE_ABOVE * crowding(record)).sum()), 1)
    after_inputs = energy_left(errors, [past_u])
    after_both = energy_left(errors, [past_u, past_errors[..., :fast_states]])
    return ResidualTests(
        dynamics=ChiSquareTest(float((errors**2).sum()) - after_inputs, freedom=p * m * len(poles)),
        colour=ChiSquareTest(after_inputs - after_both, freedom=p * p * fast_states),
        drift=_drift(past_errors, poles, record.samples),
        model_error=ModelError(poles, _shrunk_coefficients(past_u, errors)),
        even=_is_even(np.hstack(whitened)[:, ~np.hstack([_after_guesses(run) for run in record.runs])]),
    )


def _drift(past_errors: np.ndarray, poles: np.ndarray, samples: int) -> float:
    """The largest power of the filtered errors, over the most that white errors would give that state by chance."""
    power = (past_errors**2).sum(axis=0) / samples  # (output, state); 1 for white errors
    # A state's mean square is about chi-square, with a degree of freedom for each time constant in the log.
    freedom = np.maximum(-poles.real * samples / (1 + abs(poles) ** 2 / 4), 1)
    over_chance = power * freedom / chdtri(freedom, tuning.FALSE_ALARM / power.size)
    return float(max(over_chance.max(), 1))


def _after_guesses(run: Run) -> np.ndarray:
    """For each row, whether its errors may still show a wrong guess of a missing value."""
    if not run.missing.any():
        return np.zeros(run.samples, bool)
    return np.convolve(run.missing.any(axis=0), np.ones(tuning.GUESS_MEMORY, bool))[: run.samples]


def _is_even(errors: np.ndarray) -> bool:
    """The square of a standard Gaussian has the variance 2, and its fourth power the mean 3 and, given the size, 24."""
    p, samples = errors.shape
    if not samples:
        return True
    squares = errors**2 / np.maximum((errors**2).mean(axis=1, keepdims=True), tuning.TINY)
    blocks = np.array_split(squares - squares.mean(axis=1, keepdims=True), min(tuning.EVEN_BLOCKS, samples), axis=1)
    changes = sum((block.sum(axis=1) ** 2).sum() / (2 * block.shape[1]) for block in blocks)
    tails = samples * (np.maximum((squares**2).mean(axis=1) - 3, 0) ** 2).sum() / 24
    return not ChiSquareTest(float(changes + tails), freedom=p * len(blocks)).significant


def _shrunk_coefficients(past_u: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The regression of the errors on past inputs, less what chance explains along each singular direction."""
    rows, m, states = past_u.shape
    p = errors.shape[1]
    U, sizes, Vt = np.linalg.svd(past_u.reshape(rows, -1), full_matrices=False)
    components = U.T @ errors  # (direction, output)
    energies = (components**2).sum(axis=1, keepdims=True)
    shrunk = components * np.maximum(1 - chdtri(p, tuning.FALSE_ALARM) / (energies + tuning.TINY), 0)
    coefficients = Vt.T @ (shrunk / (sizes[:, None] + tuning.MODEL_ERROR_RIDGE * sizes[0]))
    return coefficients.T.reshape(p, m, states)
