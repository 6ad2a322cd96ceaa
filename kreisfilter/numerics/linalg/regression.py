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
WELL_CONDITIONED = 1e6  # in the 1-norm, and so about 1e5, which leaves five or six digits in the weakest direction
LARGE = 1e7  # rows times columns², from which the quick way is worth a try
RIDGE = 1e-13  # of a column's norm: keeps a regression with dependent columns finite
GRAM_RIDGE = 1e-12  # the same for its squared norm, whose rounding is larger
REWEIGHTINGS = 25  # at most, in a regression that ignores outliers
SETTLED = 0.02  # a smaller relative change of the median error ends them
EXACT = 1e-9  # of a table's typical entry: a smaller error is rounding


class Regression(NamedTuple):
    """targets ≈ regressors @ coefficients."""

    coefficients: np.ndarray  # (regressors, targets)
    residual: np.ndarray  # (targets, targets): the triangular factor of what is left


def triangle(matrix: np.ndarray) -> np.ndarray:
    """R of the QR decomposition, square even when the matrix is wide. The matrix may be overwritten."""
    rows, columns = matrix.shape
    quick = quick_triangle(matrix) if rows > columns and rows * columns**2 > LARGE else None
    return householder_triangle(matrix) if quick is None else quick


def householder_triangle(matrix: np.ndarray) -> np.ndarray:
    """`triangle` to full precision, however nearly dependent the columns are."""
    rows, columns = matrix.shape
    size = min(rows, columns)
    R = np.zeros((columns, columns))
    if size:
        if size <= 2 * PANEL:  # the blocked routine pays only on a wide table
            packed = sl.lapack.dgeqrf(matrix, overwrite_a=True)[0]
        else:
            packed = sl.lapack.dgeqrt(PANEL, matrix, overwrite_a=True)[0]
        np.copyto(R[:size], packed[:size], where=_upper(columns)[:size])
    return R


def quick_triangle(matrix: np.ndarray) -> np.ndarray | None:
    """`triangle` as the Cholesky factor of X'X, several times faster. None if that would lose too many digits."""
    gram = matrix.T @ matrix
    sizes = np.sqrt(gram.diagonal()) + 1e-150
    R, failed = sl.lapack.dpotrf(gram / sizes / sizes[:, None])
    if failed or not sl.lapack.dtrcon(R)[0] > 1 / WELL_CONDITIONED:
        return None
    return R * sizes


def ridged_root(gram: np.ndarray) -> np.ndarray:
    """The Cholesky factor R of X'X, with just enough added to the diagonal for dependent columns."""
    return np.linalg.cholesky(gram + np.diag(GRAM_RIDGE * gram.diagonal() + 1e-150), upper=True)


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


def regress_each(regressors: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a stack of small regressions: their coefficients, and rows with the inner products of all that is left."""
    if len(regressors) == 1:
        coefficients, residual = regress(regressors[0], targets[0])
        return coefficients[None], residual[: regressors.shape[1]]
    stack, _, count = regressors.shape
    ridges = (RIDGE * np.linalg.norm(regressors, axis=1, keepdims=True) + 1e-150) * np.eye(count)
    Q, R = np.linalg.qr(np.concatenate([regressors, ridges], axis=1))
    padded = np.concatenate([targets, np.zeros((stack, count, targets.shape[2]))], axis=1)
    along = Q.mT @ padded
    return np.linalg.solve(R, along), (padded - Q @ along).reshape(-1, targets.shape[2])


def outlier_weights(table: np.ndarray) -> np.ndarray:
    """A column of weights up to 1, under which the regression of the first column on the others ignores outliers.

    They are Cauchy's, found by iteratively reweighted least squares. At first large rows count as small ones do.
    """
    floor = EXACT * np.median(abs(table[:, 0])) + 1e-300
    weights, typical = 1 / (np.linalg.norm(table, axis=1, keepdims=True) + floor), np.inf
    for _ in range(REWEIGHTINGS):
        weighted = weights * table
        errors = table[:, :1] - table[:, 1:] @ regress(weighted[:, 1:], weighted[:, :1]).coefficients
        before, typical = typical, np.median(abs(errors)) + floor
        weights = typical / np.hypot(errors, typical)
        if abs(before - typical) < SETTLED * typical:
            break
    return weights


def covariance_root(errors: np.ndarray, samples: float, floor: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor of errors' errors / samples, raised to the floor wherever it is below."""
    if len(floor) == 1:
        return np.maximum(np.sqrt(errors.T @ errors / samples), floor)
    _, sizes, directions = np.linalg.svd(triangle(errors / (np.sqrt(samples) * floor)))
    R = triangle(np.maximum(sizes, 1)[:, None] * directions * floor)
    return R.T * np.sign(R.diagonal())
