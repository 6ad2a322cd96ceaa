"""The linear-quadratic gain in closed form.

A problem is a `System` whose cost is the integral of |C x + D u|² + |u|². Its gain gives u = −K x, and the gain of
the transposed problem is an observer's.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.linalg.matrices import ordered_schur
from kreisfilter.numerics.lti.systems import System

FAINT = 1e-3  # the weight of an output that is not to count, which is just enough for the gain to see every mode
ASYMMETRY = 0.1  # of the largest entry
ROUNDING = 1e-13


def quadratic_gain(problem: System, shift: float = 0.0) -> np.ndarray:
    """The optimal K; with a `shift`, the one for which every pole decays faster than that.

    Raises LinAlgError if the Riccati equation has no stabilising solution.
    """
    A, B, C, D = problem
    size_A, size_B, size_C = (np.linalg.norm(matrix) for matrix in (A, B, C))
    # Time and the state are scaled so that the blocks of the Hamiltonian matrix are of like size.
    rate = (size_A + np.sqrt(size_A * size_B * size_C) + shift) or 1.0
    scale = np.sqrt(size_C * rate / size_B) if size_B and size_C else 1.0
    A, B, C = (A + shift * np.eye(len(A))) / rate, B * scale / rate, C / scale
    R = np.eye(problem.inputs) + D.T @ D
    to_u, cross = np.linalg.solve(R, B.T), np.linalg.solve(R, D.T @ C)
    P = _stabilising_solution(A - B @ cross, B @ to_u, C.T @ (C - D @ cross))
    return scale * (to_u @ P + cross)


def _stabilising_solution(A: np.ndarray, G: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """P with A'P + P A − P G P + Q = 0, from the stable invariant subspace of the Hamiltonian matrix (Laub's method).

    scipy's solver also allows for a singular R, and takes five times as long. A fit solves up to a hundred of these.
    """
    n, H = len(A), np.vstack([np.hstack([A, -G]), np.hstack([-Q, -A.T])])
    if not np.isfinite(H).all():
        raise np.linalg.LinAlgError("the Riccati equation is not finite")
    sizes = sl.lapack.dgebal(H - np.diag(np.diag(H)), scale=True)[3]
    states = np.sqrt(sizes[:n] / sizes[n:])  # the balancing that keeps H Hamiltonian
    both = np.append(states, 1 / states)
    _, U, stable = ordered_schur(H * both / both[:, None], first=lambda real, imaginary: real < 0)
    overlap = U[:n, :n].T @ U[n:, :n]  # symmetric, unless eigenvalues on the imaginary axis have been split wrongly
    if stable != n or abs(overlap - overlap.T).max() > max(ASYMMETRY * abs(overlap).max(), ROUNDING):
        raise np.linalg.LinAlgError("the Riccati equation has no stabilising solution")
    P = np.linalg.solve(U[:n, :n].T, U[n:, :n].T) / states / states[:, None]
    return (P + P.T) / 2
