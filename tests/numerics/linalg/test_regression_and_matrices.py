"""The triangular factor's accuracy, and the check for a Lyapunov function."""

import numpy as np
import pytest

from kreisfilter.numerics.linalg.matrices import has_lyapunov_function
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
