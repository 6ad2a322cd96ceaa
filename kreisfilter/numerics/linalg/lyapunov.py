"""The continuous-time Lyapunov equation."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl


def solve_lyapunov(A: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """X with A X + X A' + Q = 0 for real matrices, by the method of Bartels and Stewart.

    Where two eigenvalues of A nearly cancel, LAPACK perturbs them. scipy's own solver warns of that, and only a filter
    for the whole process could silence it.
    """
    if not (np.isfinite(A).all() and np.isfinite(Q).all()):
        raise np.linalg.LinAlgError("a Lyapunov equation overflows")
    T, U = sl.schur(A)
    X, scale, _ = sl.lapack.dtrsyl(T, T, -U.T @ (Q @ U), tranb="T")
    return U @ (X / scale) @ U.T
