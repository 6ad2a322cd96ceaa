"""The triangular factor's accuracy, Gramians, eigenvalues, and the check for a Lyapunov function."""

import numpy as np
import pytest
import scipy.linalg as sl

from kreisfilter.numerics.linalg.gramians import gramian_root
from kreisfilter.numerics.linalg.matrices import complex_schur, eigenvalues, has_lyapunov_function, ordered_schur
from kreisfilter.numerics.linalg.regression import triangle


@pytest.mark.parametrize("residual", [1e-2, 1e-4, 1e-7, 1e-10])
def test_a_large_triangle_keeps_a_small_residual(residual):
    table = np.random.default_rng(0).standard_normal((6000, 50))
    expected = residual * abs(np.linalg.qr(table, mode="r")[-1, -1])
    table[:, -1] = table[:, 0] + residual * table[:, -1]
    assert abs(triangle(table)[-1, -1]) == pytest.approx(expected, rel=1e-5)


def test_the_lyapunov_check():
    assert has_lyapunov_function(np.array([[-1e-6, 1e3], [0, -1e2]]))
    for A in ([[1e-9, 1], [0, -1]], [[0, 1], [-1, 0]], [[np.nan, 0], [0, -1]]):
        assert not has_lyapunov_function(np.array(A))


@pytest.mark.parametrize("A", [[[0.999]], [[-0.5]], [[0.9, 0.3], [-0.3, 0.9]]])
def test_a_gramians_root_solves_the_lyapunov_equation(A):
    A, C = np.array(A), np.random.default_rng(0).standard_normal((2, len(A)))
    root = gramian_root(A, C)
    np.testing.assert_allclose(root.T @ root, sl.solve_discrete_lyapunov(A.T, C.T @ C), rtol=1e-9)


def test_the_eigenvalues_and_both_schur_forms_belong_to_the_matrix():
    A = sl.block_diag(-3.0, [[1, 2], [-2, 1]], 0.5) + np.eye(4, k=3)
    np.testing.assert_allclose(np.sort_complex(eigenvalues(A)), [-3, 0.5, 1 - 2j, 1 + 2j])
    T, U, count = ordered_schur(A, first=lambda real, imaginary: imaginary != 0)
    np.testing.assert_allclose(np.sort_complex(eigenvalues(T[:count, :count])), [1 - 2j, 1 + 2j])
    np.testing.assert_allclose(U @ T @ U.T, A, atol=1e-12)
    T, U = complex_schur(A)
    np.testing.assert_allclose(U @ np.triu(T) @ U.conj().T, A, atol=1e-12)


@pytest.mark.parametrize("function", [eigenvalues, complex_schur, lambda A: ordered_schur(A, first=max)])
def test_a_matrix_that_is_not_finite_is_refused_before_lapack_prints(function, capfd):
    with pytest.raises(np.linalg.LinAlgError, match="not finite"):
        function(np.full((3, 3), np.nan))
    assert capfd.readouterr() == ("", "")
