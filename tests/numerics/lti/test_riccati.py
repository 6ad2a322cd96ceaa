"""The linear-quadratic gain against scipy's solver."""

import numpy as np
import pytest
import scipy.linalg as sl

from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.numerics.lti.systems import System


@pytest.mark.parametrize("seed", range(5))
def test_the_gain_is_scipys_whatever_the_states_units(seed):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.standard_normal(shape) for shape in ((6, 6), (6, 2), (3, 6), (3, 2)))
    R = np.eye(2) + D.T @ D
    expected = np.linalg.solve(R, B.T @ sl.solve_continuous_are(A, B, C.T @ C, R, s=C.T @ D) + D.T @ C)
    units = np.geomspace(1e-5, 1e5, 6)
    scaled = System(A * units / units[:, None], B / units[:, None], C * units, D)
    assert quadratic_gain(scaled) / units == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("A", [[[1, 0], [0, -1]], [[0, 0], [0, -1]], [[np.nan, 0], [0, -1]]], ids=str)
def test_a_mode_that_no_gain_can_move_is_refused(A):
    with pytest.raises(np.linalg.LinAlgError):
        quadratic_gain(System(np.array(A, float), np.array([[0.0], [1]]), np.ones((1, 2)), np.zeros((1, 1))))
