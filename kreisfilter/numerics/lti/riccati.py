"""The linear-quadratic gain in closed form.

A problem is a `System` whose cost is the integral of |C x + D u|² + |u|². Its gain gives u = −K x, and the gain of
the transposed problem is an observer's.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.lti.systems import System

FAINT = 1e-3  # the weight of an output that is not to count, which is just enough for the gain to see every mode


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
    try:
        P = sl.solve_continuous_are(A, B, C.T @ C, R, s=C.T @ D)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return scale * np.linalg.solve(R, B.T @ P + D.T @ C)
