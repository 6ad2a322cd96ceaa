"""Each lemma, on random plants with unequal observability indices, and the printed matrices."""

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl

from kreisfilter import (
    DataDrivenStabilizer,
    KreisselmeierFilter,
    NonMinimalRealization,
    StabilizableDecomposer,
    run_experiment,
)
from tests.support import (
    PAPER,
    PAPER_POLES,
    assert_same_response,
    paper_design,
    paper_log,
    random_plant,
    stabilises,
    steps_log,
)

PRINTED_T = [[6.1083, -0.2340, 17.5900], [-5.5982, -2.9025, -17.1889], [-1.4337, 2.8633, -0.0868]]
PRINTED_THETA = [181.0436, -258.7007, -59.0428, 7.0687, -121.4904, 117.3910]
PRINTED_THETA += [23.6983, -22.7871, -1.5205, 34.9460, -37.2803, 2.6897]
SHAPES = [((2, 1), 2), ((3, 1), 1), ((1, 2, 1), 2), ((3,), 1), ((3, 2), 3)]


@pytest.fixture(scope="module", params=range(len(SHAPES)), ids=map(str, SHAPES))
def case(request):
    indices, inputs = SHAPES[request.param]
    plant = random_plant(indices, inputs, request.param)
    poles = -np.geomspace(2, 9, plant.nstates)
    log = steps_log(plant, samples=2000, step=0.002, seed=request.param)
    return plant, poles, log, KreisselmeierFilter(poles=poles).fit_transform(log)


def test_lemma_1_and_corollary_1_the_state_is_M_theta_plus_a_free_response(case):
    plant, poles, log, data = case
    exact, x0 = NonMinimalRealization.from_plant(plant, poles), 0.3 * np.ones(plant.nstates)
    both = ct.ss(plant.A, plant.B, np.vstack([plant.C, np.eye(plant.nstates)]), 0)
    y, x = np.split(run_experiment(both, log.t, log.u, x0=x0).y, [plant.noutputs], axis=1)
    data = KreisselmeierFilter(poles=poles).fit_transform(log.u, y, t=log.t)
    Tx = (x[1:] + x[:-1]) / 2 @ exact.T_.T
    transient = np.exp(np.outer(data.t, poles)) * (exact.T_ @ x0)
    assert abs(Tx - data.M @ exact.theta_ - transient).max() < 1e-4 * abs(Tx).max()


def test_lemma_2_vec_M_obeys_the_vectorised_filter(case):
    _, poles, log, data = case
    filter, n = KreisselmeierFilter(poles=poles).fit(log), len(poles)
    xi, slope = data.z[:, n:], data.z_dot[:, n:]
    np.testing.assert_allclose(
        slope, xi @ filter.F_xi_.T + data.u @ filter.B_xi_.T + data.y @ filter.L_xi_.T, atol=1e-9
    )
    row = 700
    forced = np.kron(np.append(data.y[row], data.u[row]), np.eye(n))
    np.testing.assert_allclose((filter.F_ @ data.M[row] + forced).ravel("F"), slope[row], atol=1e-9)
    np.testing.assert_allclose(np.diff(data.z, axis=0) / 0.002, (data.z_dot[1:] + data.z_dot[:-1]) / 2, atol=1e-6)
    np.testing.assert_allclose(data.chi, np.exp(np.outer(data.t, poles)), atol=1e-4)


@pytest.mark.parametrize("source", ["plant", "data"])
def test_lemma_3_the_realization_is_canonical_and_stabilizable(case, source):
    plant, poles, _, data = case
    fitted = source == "data"
    r = NonMinimalRealization().fit(data) if fitted else NonMinimalRealization.from_plant(plant, poles)
    model = r.to_statespace()
    for ours, theirs in ((r.Pi_ @ r.A_xi_, model.A @ r.Pi_), (r.Pi_ @ r.B_xi_, model.B), (r.C_xi_, model.C @ r.Pi_)):
        assert abs(ours - theirs).max() < 1e-7 * abs(theirs).max()
    assert_same_response(r.to_statespace("filter"), plant, 1e-5)
    for pole in plant.poles()[plant.poles().real >= 0]:
        pencil = np.hstack([pole * np.eye(len(r.A_xi_)) - r.A_xi_, r.B_xi_])
        assert np.linalg.matrix_rank(pencil) == len(r.A_xi_)
    states = r.transform(data)
    assert abs(states @ r.T_.T - data.M @ r.theta_).max() < 1e-6 * abs(states @ r.T_.T).max()


def test_lemma_5_the_decomposition_leaves_a_stable_part_that_nothing_drives(case):
    plant, _, _, data = case
    n, m = plant.B.shape
    decomposer = StabilizableDecomposer().fit(data)
    r, T, l = NonMinimalRealization().fit(decomposer.transform(data)), decomposer.T_z_, decomposer.rank_
    assert l == n + n * m + n
    assert decomposer.excitation_ > 1e-4
    np.testing.assert_allclose(T @ T.T, np.eye(len(T)), atol=1e-12)
    assert abs(data.z @ T[l:].T).max() < 1e-8 * abs(data.z).max()
    A, B = T @ r.A_e_ @ T.T, T @ r.B_e_
    assert abs(A[l:, :l]).max() < 1e-3 * abs(A).max()  # the midpoint rule's O(dt²)
    assert abs(B[l:]).max() < 1e-5
    assert np.linalg.eigvals(A[l:, l:]).real.max() < 0
    parts = decomposer.transform(data)
    assert abs(parts.z_a_dot - parts.z_a @ r.A_a_.T - parts.u @ r.B_a_.T).max() < 1e-6 * abs(parts.z_a_dot).max()
    assert abs(data.z_dot - data.z @ r.A_e_.T - data.u @ r.B_e_.T).max() < 1e-3 * abs(data.z_dot).max()


def test_printed_T_theta_and_eigenvalues():
    r = NonMinimalRealization.from_plant(PAPER, PAPER_POLES, np.reshape(PRINTED_THETA[:6], (2, 3)).T)
    np.testing.assert_allclose(r.T_, PRINTED_T, atol=2e-4)
    np.testing.assert_allclose(r.theta_, PRINTED_THETA, atol=2e-4)
    poles = np.linalg.eigvals(r.A_xi_)
    unstable = np.sort_complex(poles[poles.real > 0])
    np.testing.assert_allclose(unstable, [0.3906 - 1.5274j, 0.3906 + 1.5274j, 3.2188], atol=1e-4)


def test_the_pole_printed_as_45_is_a_misprint():
    r = NonMinimalRealization.from_plant(PAPER, [-20, -36, -45], np.reshape(PRINTED_THETA[:6], (2, 3)).T)
    assert abs(r.T_ - PRINTED_T).max() > 0.1


def test_lemma_4_the_refined_controller_is_the_filter_with_a_gain(case):
    plant, poles, log, _ = case
    n = plant.nstates
    design = DataDrivenStabilizer(n, filter=KreisselmeierFilter(poles=poles), objective="stabilize").fit(log)
    exact, fitted = NonMinimalRealization.from_plant(plant, poles), design.realization_
    assert not design.gain_[:, :n].any()
    assert np.linalg.eigvals(exact.A_xi_ + exact.B_xi_ @ design.gain_[:, n:]).real.max() < 0
    assert np.linalg.eigvals(fitted.A_e_ + fitted.B_e_ @ design.gain_).real.max() < 0
    assert ct.feedback(plant, design.to_statespace(1, form="filter"), sign=1).poles().real.max() < 0


def test_the_refined_gain_is_one_of_the_solutions_of_the_lmi_on_exact_data():
    design = paper_design().fit(log := steps_log(PAPER, samples=300, step=0.005))
    parts = design.decomposer_.transform(design.filter_.transform(log))
    Z, slopes, U = parts.z_a.T, parts.z_a_dot.T, parts.u.T
    K, r = design.gain_ @ design.decomposer_.T_a_.T, design.realization_
    P = sl.solve_continuous_lyapunov(r.A_a_ + r.B_a_ @ K, -np.eye(12))
    Q = np.linalg.lstsq(np.vstack([Z, U]), np.vstack([P, K @ P]))[0]
    assert np.linalg.eigvalsh(Z @ Q).min() > 0
    assert np.linalg.eigvalsh(slopes @ Q + Q.T @ slopes.T).max() < 0


@pytest.mark.parametrize("method", ["refined", "direct"])
def test_printed_rank_and_response(method):
    design = paper_design(method=method).fit(paper_log())
    assert StabilizableDecomposer().fit(design.filter_.transform(paper_log())).rank_ == 12
    assert (design.decomposer_.rank_, design.gain_.shape) == (12, (2, 39))
    loop = ct.feedback(PAPER, design.to_statespace(form="filter"))
    states = ct.initial_response(loop, np.linspace(0, 10, 501), np.append([-1, 1, 2], np.zeros(36))).x
    x, M = np.linalg.norm(states[:3], axis=0), np.linalg.norm(states[3:], axis=0)
    assert x[-1] < 1e-2 * x[0]
    assert M[375] < 1e-2 * M.max()  # the paper draws ‖M‖ until 7.5 s


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("method", ["refined", "direct"])
def test_the_example_is_stabilised_from_any_phases_and_state(method, seed):
    design = paper_design(method=method).fit(paper_log(seed))
    assert stabilises(design, PAPER)
    assert design.report_.trusted
