"""The theorem on the direct method's own path: the gain comes from the data matrices, and from nothing else."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
import scipy.linalg as sl

from kreisfilter import (
    DataDrivenStabilizer,
    KreisfilterError,
    KreisselmeierFilter,
    NonMinimalRealization,
    StabilizableDecomposer,
    solve_lmi,
)
from kreisfilter.paper import decomposed_data
from tests.support import PAPER, PAPER_POLES, paper_design, paper_log, quiet_fit, random_plant, stabilises, steps_log

SHAPES = [((2, 1), 2), ((3, 1), 1), ((1, 2, 1), 2), ((3,), 1), ((3, 2), 3)]


@pytest.fixture(scope="module", params=range(len(SHAPES)), ids=map(str, SHAPES))
def case(request):
    indices, inputs = SHAPES[request.param]
    plant = random_plant(indices, inputs, request.param)
    poles = -np.geomspace(2, 9, plant.nstates)
    log = steps_log(plant, samples=2000, step=0.002, seed=request.param)
    design = DataDrivenStabilizer(plant.nstates, method="direct", filter=KreisselmeierFilter(poles=poles))
    return plant, poles, log, quiet_fit(design.set_params(objective="stabilize"), log)


def test_the_theorem(case):
    plant, poles, _, design = case
    n, exact, shown = plant.nstates, NonMinimalRealization.from_plant(plant, poles), design.realization_
    assert np.linalg.eigvals(exact.A_xi_ + exact.B_xi_ @ design.gain_[:, n:]).real.max() < 0
    assert np.linalg.eigvals(shown.A_e_ + shown.B_e_ @ design.gain_).real.max() < 0
    law = design.to_statespace(1, form="filter")
    np.testing.assert_array_equal(law.C, design.gain_[:, n:])
    assert ct.feedback(plant, law, sign=1).poles().real.max() < 0
    assert stabilises(design, plant)


def test_the_gain_is_the_papers_formula_on_a_solution_of_the_lmi(case):
    plant, _, log, design = case
    decomposer, data = design.decomposer_, design.decomposer_.transform(design.filter_.transform(log))
    Z, Z_dot, U, l = data.z_a.T, data.z_a_dot.T, data.u.T, decomposer.rank_
    K, on_z_b = np.split(design.gain_ @ decomposer.T_z_.T, [l], axis=1)
    assert abs(on_z_b).max() < 1e-10 * abs(K).max()
    assert design.gain_[:, : plant.nstates].any()  # χ's columns
    whiten = np.linalg.inv(np.linalg.qr(Z.T, mode="r")).T  # the inequalities do not depend on z_a's coordinates
    Z, Z_dot, K = whiten @ Z, whiten @ Z_dot, K @ np.linalg.inv(whiten)
    right_inverse = np.linalg.pinv(np.vstack([Z, U])) @ np.vstack([np.eye(l), K])
    Q = right_inverse @ sl.solve_continuous_lyapunov(Z_dot @ right_inverse, -np.eye(l))
    assert np.linalg.eigvalsh(Z @ Q).min() > 0
    assert np.linalg.eigvalsh(Z_dot @ Q + Q.T @ Z_dot.T).max() < 0


def test_the_quadratic_cost_gives_the_regulators_own_poles(case):
    plant, _, _, design = case
    loop = ct.feedback(plant, design.redesign(objective="lqg", output_weight=3, input_weight=0.5).to_statespace())
    for pole in ct.lqr(plant.A, plant.B, 3 * (plant.C.T @ plant.C), 0.5 * np.eye(plant.ninputs))[2]:
        assert abs(loop.poles() - pole).min() < 2e-3 * abs(pole)


class WithoutOneDirection(StabilizableDecomposer):
    @property
    def T_a_(self):
        return super().T_a_[1:]


class WrongSlopes(StabilizableDecomposer):
    def transform(self, X):
        data = super().transform(X)
        vars(data)["z_a_dot"] = -data.z_a_dot
        return data


@pytest.mark.parametrize("objective", ["stabilize", "lqg"])
@pytest.mark.parametrize("broken", [WithoutOneDirection, WrongSlopes])
def test_a_broken_decomposition_gives_no_stable_loop(broken, objective):
    try:
        design = paper_design(method="direct", decomposer=broken()).set_params(objective=objective)
        quiet_fit(design, paper_log())
    except KreisfilterError:
        assert broken is WrongSlopes  # which makes χ an unstable mode that no input reaches
        return
    assert not stabilises(design, PAPER)
    assert not design.report_.trusted


@pytest.mark.parametrize("options", [{}, {"filter": KreisselmeierFilter(poles=PAPER_POLES)}, {"decay_rate": 2}])
def test_a_wrong_model_changes_the_verdict_and_not_the_gain(monkeypatch, options):
    log, identify = steps_log(PAPER, 1e-3), decomposed_data.identify
    design = DataDrivenStabilizer(method="direct", **options).fit(log)

    def with_the_wrong_sign(*arguments):
        found = identify(*arguments)
        plant = found.model.nominal
        wrong = replace(
            found.model, delay_free=plant._replace(A=3 * plant.A, B=-plant.B), output_sizes=np.full(2, np.nan)
        )
        return replace(found, model=wrong)

    monkeypatch.setattr(decomposed_data, "identify", with_the_wrong_sign)
    misjudged = quiet_fit(DataDrivenStabilizer(method="direct", **options), log)
    np.testing.assert_array_equal(misjudged.gain_, design.gain_)
    assert (design.report_.trusted, misjudged.report_.trusted) == (True, False)


@pytest.mark.parametrize("seed", range(5))
def test_the_example_is_stabilised_from_noisy_logs(seed):
    log = paper_log(seed)
    noise = 1e-3 * np.random.default_rng(seed).standard_normal(log.y.shape)
    assert stabilises(quiet_fit(paper_design(method="direct"), log.u, log.y + noise, t=log.t), PAPER)


def test_the_lmi_is_a_function_of_the_data_matrices_alone():
    rng = np.random.default_rng(0)
    X, U = rng.standard_normal((3, 9)), rng.standard_normal((2, 9))
    slopes = PAPER.A @ X + PAPER.B @ U
    poles = np.linalg.eigvals(PAPER.A + PAPER.B @ solve_lmi(X, slopes, U, decay_rate=2, min_damping=0.8))
    assert (-poles.real > np.maximum(2, 0.8 * abs(poles))).all()
    optimal = -ct.lqr(PAPER.A, PAPER.B, PAPER.C.T @ PAPER.C, np.eye(2))[0]
    np.testing.assert_allclose(solve_lmi(X, slopes, U, PAPER.C @ X), optimal, rtol=1e-8)
    np.testing.assert_allclose(solve_lmi(X, slopes, U, PAPER.C @ X, solver="CLARABEL"), optimal, atol=2e-3)
    for arguments, message in (
        ((X.T, slopes.T, U.T), "One column is one sample"),
        ((X, slopes, X[:2]), "rank 3, and Algorithm 2 needs l \\+ m = 5"),
        ((X, slopes * np.nan, U), "NaN"),
        ((X, "slopes", U), "real numbers"),
        ((X, X, U), "infeasible"),
    ):
        with pytest.raises(KreisfilterError, match=message):
            solve_lmi(*arguments)
