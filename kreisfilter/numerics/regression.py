"""Least squares on triangular factors.

R of a table's QR decomposition has the table's inner products, R'R = X'X, so it can stand in for the table in any
regression. Unlike X'X it does not square the condition number.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

PANEL = 32  # LAPACK's block size for the QR decomposition
RIDGE = 1e-13  # of a column's norm: keeps a regression with dependent columns finite


class Regression(NamedTuple):
    """targets ≈ regressors @ coefficients."""

    coefficients: np.ndarray  # (regressors, targets)
    residual: np.ndarray  # (targets, targets): the triangular factor of what is left


def triangle(matrix: np.ndarray) -> np.ndarray:
    """R of the QR decomposition, square even when the matrix is wide. The matrix may be overwritten."""
    rows, columns = matrix.shape
    size = min(rows, columns)
    R = np.zeros((columns, columns))
    if size:
        packed = sl.lapack.dgeqrt(min(PANEL, size), matrix, overwrite_a=True)[0]
        np.copyto(R[:size], packed[:size], where=_upper(columns)[:size])
    return R


@lru_cache(maxsize=64)
def _upper(size: int) -> np.ndarray:
    return ~np.tri(size, k=-1, dtype=bool)  # numpy.triu would build this at each of thousands of small calls


def regress(regressors: np.ndarray, targets: np.ndarray) -> Regression:
    """Least squares for each column of the targets, with one row an observation."""
    rows, count = regressors.shape
    table = np.zeros((rows + count, count + targets.shape[1]), order="F")
    table[:rows, :count] = regressors
    table[:rows, count:] = targets
    norms = np.sqrt(np.einsum("ij,ij->j", regressors, regressors))
    np.fill_diagonal(table[rows:], RIDGE * norms + 1e-150)
    R = triangle(table)
    coefficients = sl.blas.dtrsm(1.0, R[:count, :count], R[:count, count:]) if count else R[:0]
    return Regression(coefficients, R[count:, count:])


def covariance_root(errors: np.ndarray, samples: float, floor: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor of errors' errors / samples, raised to the floor wherever it is below."""
    _, sizes, directions = np.linalg.svd(triangle(errors / (np.sqrt(samples) * floor)))
    R = triangle(np.maximum(sizes, 1)[:, None] * directions * floor)
    return R.T * np.sign(np.diag(R))
