"""The peak gain of a stable continuous-time system, from above."""

from __future__ import annotations

import numpy as np

from kreisfilter.numerics.lti.systems import System

TOLERANCE = 1e-3  # the bound exceeds the peak by at most this share
ON_AXIS = 1e-5  # share of an eigenvalue that is real. It errs high: a frequency too many costs only an evaluation


def peak_gain(system: System) -> float:
    """An upper bound on the H∞ norm, or inf for an unstable system. Unlike a grid, it cannot miss a narrow peak.

    A singular value equals γ at ω exactly when a Hamiltonian matrix has the eigenvalue jω. So the gain is tried midway
    between those frequencies, and γ is raised until none is left (Bruinsma and Steinbuch's two-step method).
    """
    poles = np.linalg.eigvals(system.A)
    if poles.real.max() >= 0:
        return np.inf
    reached = max(_largest_gain(system, np.append(abs(poles), 0)), float(np.linalg.norm(system.D, 2)))
    while reached:
        level = (1 + TOLERANCE) * reached
        crossings = _frequencies_at(system, level)
        reached = _largest_gain(system, (crossings[1:] + crossings[:-1]) / 2)
        if reached < level:
            return level
    return 0.0


def _largest_gain(system: System, omega: np.ndarray) -> float:
    return float(np.linalg.norm(system.response(1j * omega), 2, axis=(1, 2)).max(initial=0))


def _frequencies_at(system: System, level: float) -> np.ndarray:
    A, B, C, D = system.A, system.B, system.C / level, system.D / level
    balance = np.sqrt(np.linalg.norm(C) / np.linalg.norm(B))
    B, C = B * balance, C / balance
    inverse = np.linalg.inv(np.eye(system.inputs) - D.T @ D)
    closed = A + B @ inverse @ D.T @ C
    weight = C.T @ (np.eye(system.outputs) + D @ inverse @ D.T) @ C
    values = np.linalg.eigvals(np.block([[closed, B @ inverse @ B.T], [-weight, -closed.T]]))
    return np.sort(values.imag[(abs(values.real) < ON_AXIS * abs(values)) & (values.imag > 0)])
