"""How much the plant can change at its inputs before the loop is unstable.

Everything follows from the input sensitivity S. With the other loops closed, input i has the loop gain
L = 1/S_ii − 1. So |L| = 1 where Re S_ii = 1/2, and L is real where S_ii is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.numerics.linalg.matrices import largest_singular_values
from kreisfilter.numerics.lti.loops import modulus_margin

BISECTIONS = 6  # of the grid's step around a crossover, before a straight line finishes it
PEAK_POINTS = 17  # between the neighbours of the grid's highest point
BALANCING_SWEEPS = 12
EXTREME_GAIN = 1e7  # a gain margin beyond this factor, either way, is rounding: there is no limit


@dataclass(frozen=True)
class Margins:
    """See `Report` for their meaning. The delay is in seconds and the phase in degrees."""

    modulus: float
    disk: float
    gain: tuple[float, float]
    phase: float
    delay: float


def margins_of(loop: Loop) -> Margins:
    """On the fitted plant. An unstable loop has none."""
    if not loop.stable:
        return Margins(modulus=0.0, disk=0.0, gain=(1.0, 1.0), phase=0.0, delay=0.0)
    omega, S = loop.frequencies, loop.sensitivities
    limits = loop.sensitivity(np.array([0.0]))[0], _high_frequency_limit(loop)
    real_ends = np.hstack([np.diag(limit).real for limit in limits])
    _, at_phase_crossovers = _crossings(loop, omega, S, np.imag)
    crossovers, at_crossovers = _crossings(loop, omega, S, lambda values: values.real - 0.5)
    lags = np.angle(1 - 1 / at_crossovers) % (2 * np.pi)  # that turn L into −1
    delay = (lags / crossovers).min(initial=np.inf)
    if loop.period is None and (np.diag(limits[1]).real <= 0.5).any():  # |L| ≥ 1 at any frequency, however high
        delay = 0.0
    return Margins(
        modulus=modulus_margin(loop.plant, loop.controller, loop.period),
        disk=_disk_margin(loop, omega, S),
        gain=_gain_margin(np.append(at_phase_crossovers.real, real_ends)),
        phase=float(np.degrees(np.minimum(lags, 2 * np.pi - lags).min(initial=np.inf))),
        delay=float(loop.model.units.seconds(delay)),
    )


def _high_frequency_limit(loop: Loop) -> np.ndarray:
    if loop.period is None:
        return loop.sensitivity_system.D
    return loop.sensitivity(np.array([loop.nyquist]))[0]


def _crossings(
    loop: Loop, omega: np.ndarray, S: np.ndarray, measure: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies at which a measure of some input's S_ii changes its sign, and S_ii there."""
    values = measure(np.einsum("fii->fi", S))
    before, inputs = np.nonzero(values[:-1] * values[1:] < 0)
    low, high = omega[before], omega[before + 1]
    at_low, at_high = values[before, inputs], values[before + 1, inputs]

    def own_sensitivity(frequencies: np.ndarray) -> np.ndarray:
        return loop.sensitivity(frequencies)[np.arange(len(inputs)), inputs, inputs]

    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        at_middle = measure(own_sensitivity(middle))
        above = at_middle * at_low > 0
        low, at_low = np.where(above, middle, low), np.where(above, at_middle, at_low)
        high, at_high = np.where(above, high, middle), np.where(above, at_high, at_middle)
    found = low + (high - low) * at_low / (at_low - at_high)
    return found, own_sensitivity(found)


def _gain_margin(real_values: np.ndarray) -> tuple[float, float]:
    """Where S_ii is real, the factor g with 1 + g L = 0 puts a pole on the boundary of stability."""
    real_values = real_values[real_values != 1]
    factors = real_values / (real_values - 1)
    lower = factors[(factors > 1 / EXTREME_GAIN) & (factors < 1)]
    upper = factors[(factors > 1) & (factors < EXTREME_GAIN)]
    return float(lower.max(initial=0.0)), float(upper.min(initial=np.inf))


def _disk_margin(loop: Loop, omega: np.ndarray, S: np.ndarray) -> float:
    """1 over the peak of μ(S − I/2), for changes of all inputs at once (Seiler, Packard and Gahinet, 2020)."""
    half = np.eye(S.shape[1]) / 2
    top = int(_structured_gain(S - half).argmax())
    near = np.linspace(omega[max(top - 1, 0)], omega[min(top + 1, len(omega) - 1)], PEAK_POINTS)
    return float(1 / _structured_gain(loop.sensitivity(np.append(near, omega[top])) - half).max())


def _structured_gain(M: np.ndarray) -> np.ndarray:
    """An upper bound on μ for each of a stack: the norm after Osborne's balancing. It is exact up to two inputs."""
    M, count = M.copy(), M.shape[1]
    floor = 1e-12 * abs(M).max(axis=(1, 2))  # a triangular matrix has no finite best scaling
    for _ in range(BALANCING_SWEEPS if count > 2 else 1):
        for index in range(count):
            others = np.arange(count) != index
            row = np.linalg.norm(M[:, index, others], axis=1) + floor
            column = np.linalg.norm(M[:, others, index], axis=1) + floor
            scale = np.sqrt(column / row)[:, None]
            M[:, index, :] *= scale
            M[:, :, index] /= scale
    return largest_singular_values(M)
