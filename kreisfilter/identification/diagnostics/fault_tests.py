"""Tests of the errors for what no linear model would mend: nonlinearity, feedback, a spectral line and outliers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.fft

from kreisfilter.data.record import Record
from kreisfilter.identification.diagnostics.error_regression import (
    ChiSquareTest,
    energy_left,
    factor_left,
    poles_for_tests,
)
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass

FEEDBACK_FLOOR = 1e-6  # of an input's standard deviation: a smaller part of it is rounding, whatever explains it
OUTLIER_SIZE = 6.5  # standard deviations: Gaussian noise gets there once in ten thousand million samples
LINE_MARGIN = 10.0  # a periodogram of white noise passes ln(its length) by this once in 20 000 logs
SPECTRUM_SAMPLES = 1 << 17  # the most that are used of a run, which bounds the time of a periodogram


@dataclass(frozen=True)
class InputTests:
    nonlinearity: list[ChiSquareTest]  # for each input, the errors regressed on the past of its square and cube
    feedback: float  # the largest share of some mix of inputs that the errors explain


@dataclass(frozen=True)
class Outliers:
    energy: float  # of all of them, in units of the noise variance
    run: int  # the place of the worst
    sample: int


def input_tests(record: Record, errors: list[np.ndarray]) -> InputTests:
    """Test the whitened errors for nonlinearity and the inputs for feedback, with one pass."""
    m, p = record.inputs, record.outputs
    poles = poles_for_tests(record)
    signals = (
        Signals(filtered=[run.u, run.u**2, run.u * run.u**2, e], plain=[e, run.u])
        for run, e in zip(record.runs, errors, strict=True)
    )
    data = filter_pass(poles, signals)
    R = data.stacked()
    past_u, past_squares, past_cubes, past_errors = np.split(data.states(R), [m, 2 * m, 3 * m], axis=1)
    e, u, _ = np.split(data.plain(R), [p, p + record.commanded], axis=1)

    after_linear = energy_left(e, [past_u])
    nonlinearity = []
    for channel in range(m):
        after_powers = energy_left(e, [past_u, past_squares[:, channel], past_cubes[:, channel]])
        nonlinearity.append(ChiSquareTest(after_linear - after_powers, freedom=p * 2 * len(poles)))

    # Steps from outside the loop show in what the input's own past cannot predict, and sinusoids in its total power.
    share_of_changes = _share_explained(u, [past_u], [past_errors, e], record.samples)
    share_of_power = _share_explained(u, [data.constant(R)], [past_errors, e], record.samples)
    return InputTests(nonlinearity, min(share_of_changes, share_of_power))


def spectral_line(errors: list[np.ndarray]) -> float | None:
    """The frequency of a peak in some run's periodogram that white errors would not reach, or None.

    Each ordinate is exponential with mean 1 for such errors, so the largest of M lies near ln M.
    """
    for run_errors in errors:
        e = run_errors[:, :SPECTRUM_SAMPLES]
        periodogram = abs(scipy.fft.rfft(e)) ** 2 / e.shape[1]  # (output, frequency)
        if periodogram.max() > np.log(periodogram.size) + LINE_MARGIN:
            peak = periodogram.max(axis=0).argmax()
            return float(np.pi * peak / (periodogram.shape[1] - 1))
    return None


def outliers(errors: list[np.ndarray]) -> Outliers | None:
    """The whitened errors that Gaussian noise would not reach, or None."""
    energy = float(sum((e[abs(e) > OUTLIER_SIZE] ** 2).sum() for e in errors))
    if not energy:
        return None
    run = int(np.argmax([abs(e).max() for e in errors]))
    return Outliers(energy, run, sample=int(abs(errors[run]).max(axis=0).argmax()))


def _share_explained(u: np.ndarray, known: list[np.ndarray], further: list[np.ndarray], samples: int) -> float:
    """The largest share of some mix of inputs that the `further` regressors explain, of what the `known` leave."""
    floor = FEEDBACK_FLOOR * np.sqrt(samples) * np.eye(u.shape[1])
    before = np.vstack([factor_left(u, known), floor])
    after = np.vstack([factor_left(u, known + further), floor])
    least_left = np.linalg.svd(after @ np.linalg.pinv(before), compute_uv=False)[u.shape[1] - 1]
    return float(1 - least_left**2)
