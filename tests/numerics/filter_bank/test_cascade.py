"""The filter and its pass over the data, against plain, slow equivalents."""

import numpy as np
import pytest
import scipy.linalg as sl
from hypothesis import given, settings
from hypothesis import strategies as st

from kreisfilter.numerics.filter_bank.cascade import cascade, expand_continuous, midpoint, with_conjugates
from kreisfilter.numerics.filter_bank.filter_pass import BLOCK, Signals, filter_pass
from tests.numerics.support import looped

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
pole = st.builds(complex, st.floats(-1.5, -0.01), st.sampled_from([0, 0, 0.05, 0.7]))
poles = st.lists(pole, min_size=1, max_size=4).map(lambda upper: with_conjugates(np.array(upper)))


@quick
@given(poles)
def test_the_cascade_has_its_poles_and_is_orthonormal(poles):
    F, g = cascade(poles)
    np.testing.assert_allclose(np.poly(F), np.poly(poles).real, atol=1e-9)
    Fd, gd = midpoint(F, g)
    np.testing.assert_allclose(sl.solve_discrete_lyapunov(Fd, np.outer(gd, gd)), np.eye(len(g)), atol=1e-9)


@quick
@given(poles)
def test_the_resolvent_of_any_matrix_with_those_poles_expands_in_the_cascade(poles):
    (F, g), eye, s = cascade(poles), np.eye(len(poles)), 0.3 + 1j
    change = eye + 0.2 * np.random.default_rng(0).standard_normal(F.shape)
    other = change @ F @ np.linalg.inv(change)
    ours = np.tensordot(np.linalg.solve(s * eye - F, g), expand_continuous(poles, other), 1)
    np.testing.assert_allclose(ours, np.linalg.inv(s * eye - other), atol=1e-8)


@pytest.mark.parametrize("count", [5, 2 * BLOCK + 77])
def test_the_factor_holds_the_gram_matrix(count):
    w = np.random.default_rng(0).standard_normal((2, count))
    data = filter_pass(np.array([-0.001, -0.1 + 0.2j, -0.1 - 0.2j]), [Signals([w], [w[:1]])])
    F, g = data.F, data.g
    filtered = [looped(F, g[:, None], row[None], 0 * g) for row in w]
    columns = np.vstack([looped(F, g[:, None], 0 * w[:1], g), np.ones(count), *filtered, w[:1]])
    np.testing.assert_allclose(data.R.T @ data.R, columns @ columns.T, atol=1e-8)


def test_many_runs_keep_their_own_transients_and_pool_the_rest():
    rng, poles = np.random.default_rng(0), np.array([-0.05, -0.1 + 0.2j, -0.1 - 0.2j])
    signals = [rng.standard_normal((2, count)) for count in (40, 3, BLOCK + 5, 50, 40, 9)]
    runs = [Signals([w], [w[:1]]) for w in signals]
    together, alone = filter_pass(poles, runs), [filter_pass(poles, [run]) for run in runs]
    for own, single in zip(together.by_run(together.R[None]), alone, strict=True):
        np.testing.assert_allclose(own[:, :4].T @ own, single.R[:, :4].T @ single.R, atol=1e-9)
    np.testing.assert_allclose(together.R.T @ together.R, sum(each.R.T @ each.R for each in alone), atol=1e-8)
