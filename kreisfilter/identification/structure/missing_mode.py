"""Scan the prediction errors for the single mode that would explain most of them.

For the pole z, that is the energy of the errors' regression on the inputs filtered by 1 / (q − z). The regression
needs the correlations of errors and inputs, summed under the window zᵗ. For one decay rate a Fourier transform gives
these sums at every frequency at once. So the scan finds weak, lightly damped modes, which no short filter sees.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.fft

from kreisfilter.identification.constants import MOST_SAMPLES, RATE_RATIO, SLIGHT
from kreisfilter.identification.diagnostics.error_regression import whitened_errors
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.numerics.memo import remembered

SCAN_SLOWEST_DECAY = 4  # e-foldings over those samples: a slower window would not have died out within them
SCAN_TIME_CONSTANTS = 8  # after which a window is cut off
SCAN_MIN_POINTS = 32  # around the unit circle, for the shortest windows
SCAN_MAX_ANGLE = 3  # a pole nearer to the Nyquist frequency has no usable continuous-time counterpart


class MissingMode(NamedTuple):
    energy: float  # that it would explain, in units of the noise variance
    pole: complex  # discrete
    direction: np.ndarray  # (p,): along which the outputs show it


class _Correlations(NamedTuple):
    """Summed over the runs. The last input is an impulse, which stands for the initial state."""

    errors_with_inputs: np.ndarray  # (output, input, lag), from lag 1
    inputs: np.ndarray  # (input, lag): each with itself, from lag 0


@remembered
def strongest_missing_mode(model: Predictor) -> MissingMode:
    """The best of the modes at all frequencies and a few decay rates."""
    samples = min(model.record.longest, MOST_SAMPLES)
    correlations = _correlations(model, samples)
    count = int(np.log(samples / SCAN_SLOWEST_DECAY) / np.log(RATE_RATIO))
    best = MissingMode(0.0, 0j, np.zeros(model.record.outputs))
    for decay in np.geomspace(SCAN_SLOWEST_DECAY / samples, 1.0, max(count, 2)):
        lags = min(int(SCAN_TIME_CONSTANTS / decay), samples // 2)
        mode = _strongest_at(decay, lags, correlations, model.noise)
        if mode.energy > best.energy:
            best = mode
    return best


def _correlations(model: Predictor, samples: int) -> _Correlations:
    size = scipy.fft.next_fast_len(samples + samples // 2, real=True)  # so that lags up to half do not wrap around
    cross_spectrum = np.zeros((1, 1, 1))
    input_spectrum = np.zeros((1, 1))
    for run, errors in zip(model.record.runs, whitened_errors(model), strict=True):
        u = run.u[:, :samples]
        impulse = np.eye(1, u.shape[1])
        U = scipy.fft.rfft(np.vstack([u - u.mean(axis=1, keepdims=True), impulse]), size)
        E = scipy.fft.rfft(errors[:, :samples], size)
        cross_spectrum = cross_spectrum + E[:, None] * U.conj()
        input_spectrum = input_spectrum + abs(U) ** 2
    return _Correlations(scipy.fft.irfft(cross_spectrum, size)[..., 1:], scipy.fft.irfft(input_spectrum, size))


def _strongest_at(decay: float, lags: int, correlations: _Correlations, noise: np.ndarray) -> MissingMode:
    window = np.exp(-decay * np.arange(lags))
    points = scipy.fft.next_fast_len(max(2 * lags, SCAN_MIN_POINTS), real=True)
    # The energy of each filtered input, as (input, frequency).
    power = 2 * scipy.fft.rfft(correlations.inputs[:, :lags] * window, points).real - correlations.inputs[:, :1]
    power = np.maximum(power, SLIGHT * power.max(axis=1, keepdims=True)) / -np.expm1(-2 * decay)
    # The errors along each of them, as (output, input, frequency).
    match = scipy.fft.rfft(correlations.errors_with_inputs[..., :lags] * window, points) / np.sqrt(power)
    peak = int((abs(match) ** 2).sum(axis=(0, 1)).argmax())
    angle = 2 * np.pi * peak / points

    # One mode has one output direction, so it explains the best part of rank one.
    if decay / 2 < angle < SCAN_MAX_ANGLE:
        U, sizes, _ = np.linalg.svd(match[..., peak])
        energy_of_pair = 2 * float(sizes[0] ** 2)
        return MissingMode(energy_of_pair, np.exp(complex(-decay, angle)), noise @ U[:, 0])
    U, sizes, _ = np.linalg.svd(match[..., peak].real)
    return MissingMode(float(sizes[0] ** 2), np.exp(complex(-decay)), noise @ U[:, 0])
