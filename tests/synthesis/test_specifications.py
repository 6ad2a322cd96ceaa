"""Regions, internal models and digital controllers, against the true plant."""

import re

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, KreisfilterError, KreisselmeierFilter, plants
from kreisfilter.numerics.lti.recursion import Recursion
from tests.support import (
    LAG,
    REACTOR,
    assert_same_response,
    cost_ratio,
    loop_poles,
    random_plant,
    responses,
    stabilises,
    steps_log,
)

EVERYTHING = {"decay_rate": 1.5, "min_damping": 0.3, "integral_action": True, "reject_frequencies": [3.0]}


def assert_in_region(poles, decay=0.0, damping=0.0):
    assert (-poles.real >= 0.9 * decay).all()
    assert (-poles.real >= 0.9 * damping * abs(poles)).all()


@pytest.mark.parametrize("objective", ["lqg", "stabilize"])
@pytest.mark.parametrize(("decay", "damping"), [(5, None), (None, 0.9), (4, 0.8)])
def test_poles_lie_in_the_region(noisy, objective, decay, damping):
    plant, fitted = noisy
    design = fitted.redesign(objective=objective, decay_rate=decay, min_damping=damping)
    assert_in_region(loop_poles(plant, design), decay or 0, damping or 0)
    assert design.report_.trusted


def test_a_region_for_twelve_states():
    plant = random_plant((3, 3, 3, 3), 4, 0)
    design = DataDrivenStabilizer(12, decay_rate=1, min_damping=0.7).fit(steps_log(plant, samples=1500, step=0.005))
    assert_in_region(loop_poles(plant, design), 1, 0.7)
    assert design.report_.solver.startswith(("CLARABEL", "MOSEK"))


@pytest.mark.parametrize(
    ("poles", "limit", "message"),
    [
        ([-2, -20, -30, -40], {"decay_rate": 3}, "filter's pole -2 is too slow for decay_rate=3"),
        ([-2 + 9j, -2 - 9j, -30, -40], {"min_damping": 0.5}, r"-2\+9j is too lightly damped for min_damping=0.5"),
    ],
)
def test_a_filter_outside_the_region_is_refused_by_name(reactor, poles, limit, message):
    with pytest.raises(ValueError, match=message):
        reactor.redesign(filter=KreisselmeierFilter(poles=poles), **limit)


def test_riccati_and_a_named_solver_agree(noisy):
    plant, fitted = noisy
    riccati = fitted.redesign(output_weight=1, input_weight=1)
    solved = riccati.redesign(solver="clarabel")
    assert (riccati.report_.solver, solved.report_.solver) == ("Riccati equation", "CLARABEL (optimal)")
    assert_same_response(solved.to_statespace(), riccati.to_statespace(), 2e-3)
    assert cost_ratio(plant, solved) < 1.001


def test_weights_and_intensities_give_the_textbook_controller():
    Q, R, W, V = np.array([[3, 1], [1, 2]]), np.diag([0.5, 2]), np.array([[2, 0.5], [0.5, 1]]), np.diag([0.1, 0.3])
    design = DataDrivenStabilizer(output_weight=Q, input_weight=[0.5, 2], disturbance_intensity=W, noise_intensity=V)
    A, B, C = REACTOR.A, REACTOR.B, REACTOR.C
    K, L = ct.lqr(A, B, C.T @ Q @ C, R)[0], ct.lqr(A.T, C.T, (B @ W @ B.T).round(12), V)[0].T
    assert_same_response(design.fit(steps_log(REACTOR)).to_statespace(), ct.ss(A - B @ K - L @ C, L, K, 0))


@pytest.mark.parametrize("options", [{"integral_action": True}, EVERYTHING, EVERYTHING | {"objective": "stabilize"}])
def test_a_step_is_tracked(noisy, options):
    plant, fitted = noisy
    design = fitted.redesign(**options)
    loop = ct.feedback(plant * design.to_statespace(), np.eye(2))
    assert abs(ct.step_response(loop, np.linspace(0, 100, 200)).y[..., -1] - np.eye(2)).max() < 1e-6
    assert_in_region(loop.poles(), options.get("decay_rate", 0), options.get("min_damping", 0))


def test_sinusoidal_disturbances_are_rejected(noisy):
    plant, fitted = noisy
    loop = ct.feedback(plant, fitted.redesign(reject_frequencies=[2, 5]).to_statespace())
    t = np.arange(0, 80, 0.005)
    y = ct.forced_response(loop, t, [np.sin(2 * t), np.cos(5 * t)]).y
    assert abs(y[:, -1000:]).max() < 1e-5 * abs(y).max()


@pytest.mark.parametrize("chosen", [["position"], [0], "position"])
def test_integral_action_on_a_list_of_outputs(chosen):
    plant = plants.cart_pendulum()
    design = DataDrivenStabilizer(integral_action=chosen).fit(steps_log(plant, 1e-6, step=0.0015))
    loop = ct.feedback(plant * design.to_statespace(), np.eye(2))
    assert loop.poles().real.max() < 0
    assert loop.dcgain()[0, 0] == pytest.approx(1, abs=1e-8)
    with pytest.raises(KreisfilterError, match=r"more regulated outputs \(2\) than inputs \(1\)"):
        design.redesign(integral_action=True)


def test_integral_action_on_a_stable_plant_overshoots_little():
    design = DataDrivenStabilizer(integral_action=True).fit(steps_log(LAG, 0.01, step=0.03))
    info = ct.step_info(ct.feedback(LAG * design.to_statespace()))
    assert info["Overshoot"] < 8
    assert info["SettlingTime"] < 10


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize(
    ("zeros", "options", "where"),
    [([1, 0], {"integral_action": True}, "0"), ([1, 0, 4], {"reject_frequencies": [2]}, "2")],
)
def test_a_plant_zero_is_refused(zeros, options, where, noise):
    log = steps_log(ct.ss(ct.tf(zeros, np.poly([-1, -2, -3]))), noise, step=0.03)
    with pytest.raises(KreisfilterError, match=f"zero at {where} rad/s"):
        DataDrivenStabilizer(**options).fit(log)


@pytest.mark.parametrize("options", [{}, {"objective": "stabilize"}, {"decay_rate": 4}, EVERYTHING])
def test_the_sampled_loop_is_stable_at_ten_samples_a_time_constant(noisy, options):
    plant, fitted = noisy
    design = fitted.redesign(**options)
    continuous = loop_poles(plant, design)
    dt = 0.1 / abs(continuous).max()
    K = design.to_statespace(dt=dt)
    poles = np.log(loop_poles(ct.c2d(plant, dt), design, dt=dt)) / dt
    assert K.dt == dt
    assert poles.real.max() == pytest.approx(continuous.real.max(), rel=0.1)
    assert_same_response(design.to_statespace(dt=dt, form="filter"), K)
    if "integral_action" in options:
        error = ct.feedback(ct.ss([], [], [], np.eye(2), dt), ct.c2d(plant, dt) * K)
        assert abs(responses(error, [0, 3.0])).max() < 1e-7


@pytest.mark.parametrize("dt", [1e-7, 1e-5, 1e-4, 1e-3])
def test_a_very_short_period_gives_the_continuous_loop(reactor, dt):
    slowest = np.log(abs(loop_poles(ct.c2d(REACTOR, dt), reactor, dt=dt)).max()) / dt
    assert slowest == pytest.approx(loop_poles(REACTOR, reactor).real.max(), rel=0.01)


def test_the_hold_is_accounted_for(reactor):
    design, dt = reactor.redesign(decay_rate=6), 0.03
    slowest = loop_poles(REACTOR, design).real.max()
    ours = np.log(abs(loop_poles(ct.c2d(REACTOR, dt), design, dt=dt)).max()) / dt
    naive = np.log(abs(ct.feedback(ct.c2d(REACTOR, dt), ct.c2d(design.to_statespace(), dt)).poles()).max()) / dt
    assert ours < 0.9 * slowest < naive


@pytest.mark.parametrize("dt", [0.7, 1e4])
def test_a_slow_period_is_refused_with_one_that_works(noisy, dt):
    plant, design = noisy
    with pytest.raises(KreisfilterError, match="too slow") as refusal:
        design.to_statespace(dt=dt)
    advice = float(re.search(r"dt=(\S+) would do", str(refusal.value))[1])
    assert abs(loop_poles(ct.c2d(plant, advice), design, dt=advice)).max() < 1


def test_a_sweep_does_not_filter_again(reactor_log, monkeypatch):
    design = DataDrivenStabilizer().fit(reactor_log)
    fresh = DataDrivenStabilizer(input_weight=5, decay_rate=3).fit(reactor_log).to_statespace()
    monkeypatch.setattr(Recursion, "run", lambda *_: pytest.fail("the data were filtered again"))
    swept = design.redesign(input_weight=5, decay_rate=3)
    assert design.decay_rate is None
    assert stabilises(design, REACTOR)
    design.set_params(input_weight=5, decay_rate=3).fit(reactor_log)
    for K in (swept.to_statespace(), design.to_statespace()):
        np.testing.assert_array_equal(K.A, fresh.A)
    with pytest.raises(ValueError, match="changes the estimate"):
        design.redesign(order=3)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"objective": "hinf"}, "objective must be"),
        ({"decay_rate": -1}, "decay_rate must be"),
        ({"min_damping": 1.5}, "min_damping must be"),
        ({"input_weight": 0}, "input_weight must be symmetric and positive definite"),
        ({"output_weight": [1, 2, 3]}, "output_weight must be a number, 2 numbers"),
        ({"output_weight": [[1, 2], [0, 1]]}, "symmetric"),
        ({"output_weight": "big"}, "finite real numbers"),
        ({"integral_action": ["level"]}, "the outputs are"),
        ({"reject_frequencies": [1e6]}, "Nyquist"),
        ({"noise_bound": -1}, "noise_bound must be"),
        ({"solver": "fast"}, "solver must be"),
        ({"speed": 3}, "Invalid parameter"),
    ],
)
def test_bad_specifications_are_refused(reactor, params, message):
    with pytest.raises(KreisfilterError, match=message):
        reactor.redesign(**params)
