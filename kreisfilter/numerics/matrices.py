"""Small functions of symmetric matrices and of spectra."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

SINGULAR = 1e-15  # of the largest eigenvalue: smaller ones are rounding


def geometric_mean(values: np.ndarray) -> float:
    """Of the values' sizes. Of a system's poles, it is the typical rate."""
    return float(np.exp(np.log(abs(values)).mean()))


def is_positive(matrix: np.ndarray) -> bool:
    """Whether a symmetric matrix is positive definite."""
    return bool(np.isfinite(matrix).all() and sl.lapack.dpotrf(matrix)[1] == 0)


def symmetric_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """A power of a symmetric positive semidefinite matrix; negative powers clip its smallest eigenvalues."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    least = SINGULAR * values.max() if exponent < 0 else 0.0
    return (vectors * np.maximum(values, least) ** exponent) @ vectors.T


def has_lyapunov_function(A: np.ndarray) -> bool:
    """Whether a P is found for which P ≻ 0 and A P + P A' ≺ 0 both hold in floating point."""
    if not np.isfinite(A).all() or np.linalg.eigvals(A).real.max() >= 0:
        return False
    schur_form = sl.schur(sl.matrix_balance(A)[0])[0]
    T = sl.matrix_balance(schur_form, permute=False)[0]
    P = sl.lapack.dtrsyl(T, T, -np.eye(len(T)), tranb="T")[0]
    P = (P + P.T) / 2
    return is_positive(P) and is_positive(-T @ P - P @ T.T)
