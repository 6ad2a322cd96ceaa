import control as ct
import numpy as np
import pytest

from kreisfilter.data.statespace import matrices_of
from kreisfilter.numerics.lti.norms import peak_gain
from kreisfilter.numerics.lti.systems import System


@pytest.mark.parametrize("seed", range(10))
def test_the_peak_gain_is_just_above_that_on_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((5, 5))
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(5)
    system = System(A, rng.standard_normal((5, 2)), rng.standard_normal((3, 5)), rng.standard_normal((3, 2)))
    on_grid = np.linalg.norm(system.response(1j * np.linspace(0, 8, 4000)), 2, axis=(1, 2)).max()
    assert on_grid <= peak_gain(system) < 1.002 * on_grid


def test_a_narrow_peak_is_found_and_an_unstable_system_has_none():
    assert peak_gain(matrices_of(ct.ss(ct.tf(7, [1, 1e-6, 7])))) == pytest.approx(np.sqrt(7) * 1e6, rel=2e-3)
    assert peak_gain(matrices_of(ct.ss(ct.tf(1, [1, -1])))) == np.inf
