"""Small functions of matrices and of spectra."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg as sl
from scipy.optimize import linear_sum_assignment

SINGULAR = 1e-15  # of the largest eigenvalue: smaller ones are rounding
LARGE_PRODUCT = 200_000  # of two arrays' sizes


def geometric_mean(values: np.ndarray) -> float:
    """Of the values' sizes. Of a system's poles, it is the typical rate."""
    return float(np.exp(np.log(abs(values)).mean()))


def block_diagonal(*blocks: np.ndarray) -> np.ndarray:
    """Of real matrices. scipy's allows for stacks, and so takes twenty times as long on the search's small ones."""
    matrix = np.zeros((sum(block.shape[0] for block in blocks), sum(block.shape[1] for block in blocks)))
    row = column = 0
    for block in blocks:
        matrix[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return matrix


def kronecker(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of two matrices. numpy's allows for any number of axes, and takes five times as long on small ones."""
    return (left[:, None, :, None] * right[:, None]).reshape(len(left) * len(right), -1)


def eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Of a real matrix, always complex. numpy's allows for any type and stacks, and takes four times as long."""
    real, imaginary, _, _, failed = sl.lapack.dgeev(_finite(matrix), compute_vl=False, compute_vr=False)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return real + 1j * imaginary


def ordered_schur(matrix: np.ndarray, first: Callable[[float, float], bool]) -> tuple[np.ndarray, np.ndarray, int]:
    """The real Schur form T, its basis U, and the number of leading eigenvalues, whose two parts `first` accepts.

    scipy's first asks for the size of its workspace, and takes four times as long on small matrices.
    """
    T, count, _, _, U, _, failed = sl.lapack.dgees(first, _finite(matrix), sort_t=True)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues could not be ordered")
    return T, U, count


def complex_schur(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The triangular Schur form T and its basis U, without scipy's overhead. Nothing is ordered."""
    T, _, _, U, _, failed = sl.lapack.zgees(bool, _finite(matrix))
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return T, U


def _finite(matrix: np.ndarray) -> np.ndarray:
    if not np.isfinite(matrix).all():  # LAPACK would print to the terminal
        raise np.linalg.LinAlgError("a matrix is not finite")
    return matrix


def contract(axes: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`einsum` of two arrays. Only for large ones does a matrix product repay the time that it takes to arrange."""
    return np.einsum(axes, left, right, optimize=left.size * right.size > LARGE_PRODUCT)


def singular_vectors(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thin U, the singular values and Vᴴ of each matrix of a stack. A single row or column needs no LAPACK."""
    if min(matrices.shape[-2:]) > 1:
        return np.linalg.svd(matrices, full_matrices=False)
    sizes = np.sqrt((abs(matrices) ** 2).sum(axis=(-2, -1), keepdims=True))
    direction, one = matrices / (sizes + 1e-300), np.ones(sizes.shape)
    return (direction, sizes[..., 0], one) if matrices.shape[-1] == 1 else (one, sizes[..., 0], direction)


def inverses(matrices: np.ndarray) -> np.ndarray:
    """Of each matrix of a stack. For a single loop, a division is many times faster than LAPACK."""
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def largest_singular_values(matrices: np.ndarray) -> np.ndarray:
    """Of each matrix of a stack. Up to two rows or columns, a formula is many times faster than LAPACK."""
    wide = matrices if matrices.shape[-2] <= matrices.shape[-1] else np.swapaxes(matrices, -1, -2)
    if wide.shape[-2] > 2:
        return np.sqrt(np.linalg.eigvalsh(wide @ np.swapaxes(wide, -1, -2).conj())[..., -1])
    energies = (abs(wide) ** 2).sum(axis=-1)
    if wide.shape[-2] == 1:
        return np.sqrt(energies[..., 0])
    overlap = abs((wide[..., 0, :] * wide[..., 1, :].conj()).sum(axis=-1))
    return np.sqrt(energies.mean(axis=-1) + np.hypot((energies[..., 0] - energies[..., 1]) / 2, overlap))


def pairing(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of a real gain matrix, paired so that their relative gains (Bristol's) are nearest to 1."""
    relative = gains * np.linalg.pinv(gains).T
    return linear_sum_assignment(abs(relative - 1) + (relative <= 0))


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
