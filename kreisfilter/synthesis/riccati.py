"""The linear-quadratic gain in closed form.

A problem is a `System` whose cost is the integral of |C x + D u|² + |u|². Its gain gives u = −K x, and the gain of
the transposed problem is an observer's.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.systems import System


def quadratic_gain(problem: System, shift: float = 0.0) -> np.ndarray:
    """The optimal K; with a `shift`, the one for which every pole decays faster than that.

    Raises LinAlgError if the Riccati equation has no stabilising solution.
    """
    A, B, C, D = problem
    rate = np.linalg.norm(A) + np.sqrt(np.linalg.norm(B) * np.linalg.norm(C) * np.linalg.norm(A)) + shift or 1.0
    even = np.sqrt(np.linalg.norm(C) * rate / np.linalg.norm(B)) if B.any() and C.any() else 1.0
    A, B, C = (A + shift * np.eye(len(A))) / rate, B * even / rate, C / even
    R = np.eye(B.shape[1]) + D.T @ D
    try:
        P = sl.solve_continuous_are(A, B, C.T @ C, R, s=C.T @ D)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return even * np.linalg.solve(R, B.T @ P + D.T @ C)


def transposed(problem: System) -> System:
    """The dual problem."""
    return System(problem.A.T, problem.C.T, problem.B.T, problem.D.T)
