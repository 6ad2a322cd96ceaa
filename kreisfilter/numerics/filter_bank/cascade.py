"""An orthonormal realization of the filter (the Takenaka–Malmquist basis), and expansions in it.

Parallel first-order lags are close to collinear. A cascade of all-pass sections with the same poles spans the
same signals, and turns white noise into equal, uncorrelated noise on its states.
"""

from __future__ import annotations

import math

import numpy as np

from kreisfilter.numerics.linalg.gramians import MAX_DOUBLINGS, NEGLIGIBLE
from kreisfilter.numerics.linalg.matrices import geometric_mean, kronecker

GOLDEN_RATIO = 0.618034  # its multiples, modulo 1, fill the unit interval evenly however few are taken
FEW_UNKNOWNS = 72  # up to which `expand` is quicker by one linear solve than by doubling


def sections(poles: np.ndarray) -> np.ndarray:
    """One pole for each real section: the real poles, and the upper one of each conjugate pair."""
    return poles[poles.imag >= 0]


def with_conjugates(upper: np.ndarray) -> np.ndarray:
    """The inverse of `sections`."""
    poles = []
    for pole in upper:
        poles.append(pole)
        if pole.imag:
            poles.append(np.conj(pole))
    return np.array(poles, complex)


def spread(slowest: float, fastest: float, count: int) -> np.ndarray:
    """Real poles, evenly spaced on a log scale and ordered so that every leading few span the band too."""
    rates = np.geomspace(slowest, fastest, count) if count > 1 else np.sqrt([slowest * fastest])
    places = (0.6 + GOLDEN_RATIO * np.arange(count)) % 1
    ranks = np.argsort(np.argsort(places))
    return -rates[ranks].astype(complex)


def cascade(poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Real (F, g) with these stable poles and F + F' + g g' = 0. Its leading sections are a cascade too."""
    F, g = np.zeros((len(poles), len(poles))), np.zeros(len(poles))
    state = 0
    for pole in sections(poles).tolist():
        width = 2 if pole.imag else 1
        g[state] = gain = math.sqrt(-2 * width * pole.real)
        F[state, :state], F[state, state] = -gain * g[:state], -gain * gain / 2
        if pole.imag:
            F[state, state + 1], F[state + 1, state] = abs(pole), -abs(pole)
        state += width
    return F, g


def midpoint(F: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One unit step of the implicit midpoint rule. It keeps a cascade orthonormal."""
    eye = np.eye(len(F))
    inverse = np.linalg.inv(eye - F / 2)
    return eye + inverse @ F, inverse @ g


def at_midpoints(F: np.ndarray, g: np.ndarray, states: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """The mean of the states (row, channel, state) before and after a `midpoint` step under the signals."""
    return (states + states @ F.T + signals[..., None] * g) / 2


def expand(basis: np.ndarray, g: np.ndarray, F: np.ndarray) -> np.ndarray:
    """T[a] = Σ_t (basis^t g)[a] F^t, in discrete time, summed by doubling the number of terms.

    When the basis has the poles of F, (zI − F)⁻¹ = Σ_a T[a] φ_a(z), where φ = (zI − basis)⁻¹ g.
    """
    total = g[:, None, None] * np.eye(len(F))  # (basis function, row, column)
    if (size := len(g) * len(F)) <= FEW_UNKNOWNS:  # then it is quicker to solve T = g I + basis T F outright
        return np.linalg.solve(np.eye(size) - kronecker(basis, F), total.reshape(size, -1)).reshape(total.shape)
    for _ in range(MAX_DOUBLINGS):
        times_F = total.reshape(-1, len(F)) @ F
        total += (basis @ times_F.reshape(len(g), -1)).reshape(total.shape)
        basis, F = basis @ basis, F @ F
        if np.vdot(basis, basis) * np.vdot(F, F) < NEGLIGIBLE**2:
            break
    return total


def expand_continuous(poles: np.ndarray, F: np.ndarray) -> np.ndarray:
    """T with (sI − F)⁻¹ = Σ_a T[a] φ_a(s), for the cascade φ of `poles`, which include the eigenvalues of F."""
    scale = geometric_mean(poles)  # the midpoint rule is best conditioned for poles of size 1
    basis, g = midpoint(*cascade(poles / scale))
    sampled, gain = midpoint(F / scale, np.eye(len(F)))
    return expand(basis, g, sampled) @ gain / np.sqrt(scale)
