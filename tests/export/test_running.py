"""`deploy`, in closed loop on the true plant."""

import copy
import pickle
from dataclasses import replace

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, KreisfilterError, UntrustedDesignWarning, load
from tests.export.rigs import AMBIENT, OVENS, ovens_at_rest, ovens_design, run_ovens
from tests.support import HEATER, PAPER, UNSTABLE_SISO, delayed_response, quiet_fit, random_steps, steps_log

KINDS = {
    "regulator": {"objective": "regulate"},
    "pid": {"objective": "regulate", "structure": "pid"},
    "integral": {"integral_action": True},
    "lqg": {},
    "stabilize": {"objective": "stabilize"},
    "direct": {"method": "direct"},
}


@pytest.fixture(scope="module")
def ovens():
    plain = ovens_design()
    return {kind: plain.redesign(**params) for kind, params in KINDS.items()}


@pytest.fixture(scope="module")
def deployed(ovens):
    return ovens["regulator"].deploy(2, limits=(0, 100))


@pytest.fixture
def controller(deployed):
    return copy.deepcopy(deployed)


def held(*stages):
    """Set points from (periods, T1, T2)."""
    return np.vstack([np.tile(levels, (count, 1)) for count, *levels in stages]).astype(float)


@pytest.mark.parametrize("kind", KINDS)
def test_every_design_starts_without_a_bump_and_follows_without_overshoot(ovens, kind):
    controller, (u0, y0) = ovens[kind].deploy(2, limits=(0, 100), rate_limits=5), ovens_at_rest()
    controller.reset(u0 - 10, y0)  # a load of 10 has been making up the rest
    y, u = run_ovens(controller.step, held((50, *y0), (900, y0[0] + 8, y0[1])), load=10)
    assert abs(u[:50] - (u0 - 10)).max() < 1e-9
    assert y[-1] - y0 == pytest.approx([8, 0], abs=0.1)
    assert y[:, 0].max() - y0[0] < 1.05 * 8
    assert abs(y[:, 1] - y0[1]).max() < 0.12 * 8
    assert (u.min(), u.max()) == pytest.approx((50, 50), abs=50)
    assert abs(np.diff(u, axis=0)).max() <= 10 + 1e-9


def test_within_the_limits_a_load_meets_the_digital_controller_itself(ovens, controller):
    u0, y0 = ovens_at_rest()
    controller.reset(u0, y0)
    y, _ = run_ovens(controller.step, held((300, *y0)), load=[3, -2])
    loop = ct.feedback(ct.c2d(OVENS, 2), ovens["regulator"].to_statespace(dt=2))
    assert y - y0 == pytest.approx(ct.forced_response(loop, U=np.tile([[3], [-2]], 300)).outputs.T, abs=1e-8)


def clamping_pi(gain, reset_time, dt=2):
    integral = np.array([30.0, 30.0])

    def step(y, r):
        wanted = integral + gain * (r - y)
        u = np.clip(wanted, 0, 100)
        integral[:] += np.where(u == wanted, gain * dt / reset_time * (r - y), 0)
        return u

    return step


@pytest.mark.parametrize("kind", ["regulator", "pid"])
def test_it_returns_from_an_unreachable_set_point_sooner_than_a_pi_with_clamping(ovens, kind):
    controller, (u0, y0) = ovens[kind].deploy(2, limits=(0, 100)), ovens_at_rest()
    controller.reset(u0, y0)

    def periods_to_return(step):
        y, _ = run_ovens(step, held((150, 120, y0[1]), (600, 45, y0[1])))
        return np.flatnonzero(abs(y[150:, 0] - 45) > 0.5).max()

    best = min(periods_to_return(clamping_pi(gain, time)) for gain in (4, 8, 12) for time in (60, 90, 130, 200))
    assert periods_to_return(controller.step) <= best


@pytest.mark.parametrize("kind", ["regulator", "pid", "integral"])
def test_nothing_winds_up_and_the_other_loop_keeps_its_set_point(ovens, kind):
    controller, returns = ovens[kind].deploy(2, limits=(0, 100)), []
    for periods in (1000, 4000):
        controller.reset(*ovens_at_rest())
        y, u = run_ovens(controller.step, held((periods, 500, 55), (300, 50, 55)))
        assert u[periods - 1, 0] == 100
        assert y[periods - 1, 1] == pytest.approx(55, abs=0.3)
        assert u[periods + 10, 0] < 90
        returns.append(y[periods:])
    assert returns[0] == pytest.approx(returns[1], abs=0.05)


def test_on_a_plant_that_differs_from_the_model_it_learns_no_false_load_at_a_limit(controller):
    u0, y0 = ovens_at_rest()

    def run():  # the heaters have 40% more effect than in the log
        controller.reset(u0, y0)
        y, _ = run_ovens(lambda y, r: u0 + 1.4 * (controller.step(y, r) - u0), held((150, 150, y0[1]), (400, *y0)))
        return y - y0, np.flatnonzero(abs(y[150:, 0] - y0[0]) > 0.2).max()

    errors, periods = run()
    assert abs(errors[:150, 1]).max() < 4
    servo = controller.law.servo
    controller.law = replace(controller.law, servo=replace(servo, catch_up=0 * servo.catch_up))
    assert periods < 0.9 * run()[1]


@pytest.mark.parametrize("structure", ["full", "pid"])
@pytest.mark.parametrize(
    ("plant", "delay"), [(HEATER, 6), (ct.ss(ct.tf(0.05, [6, 1, 0])), 4), (ct.ss(ct.tf(1, [3, 1])), 20)]
)
def test_a_tight_regulator_overshoots_little_with_dead_time(plant, delay, structure):
    u = random_steps(1500, 25)
    design = DataDrivenStabilizer(objective="regulate", max_noise_gain=10, structure=structure)
    controller = design.fit(u, delayed_response(plant, u, delay, noise=0.01), dt=1).deploy(1)
    controller.reset(0, 0)
    sampled, x, applied, y = ct.c2d(plant, 1), np.zeros(plant.nstates), [0.0] * delay, []
    for _ in range(300):
        y.append((sampled.C @ x).item())
        applied.append(controller.step(y[-1], 1).item())
        x = sampled.A @ x + sampled.B[:, 0] * applied[-1 - delay]
    assert max(y) < 1.05
    assert y[100] == pytest.approx(1, abs=0.02)


def test_an_unstable_plant_is_not_steered_beyond_what_its_limits_can_hold():
    design = DataDrivenStabilizer(2, objective="regulate", max_noise_gain=10).fit(steps_log(UNSTABLE_SISO, noise=1e-3))
    controller, sampled, x = design.deploy(0.01, limits=(-3, 3)), ct.c2d(UNSTABLE_SISO, 0.01), np.zeros(2)
    controller.reset(0, 0)
    reached = []
    for r in (100, -0.5):
        for _ in range(4000):
            x = sampled.A @ x + sampled.B @ controller.step(sampled.C @ x, r)
        reached.append((sampled.C @ x).item())
    u0 = design.report_.operating_point["u[0]"]
    assert reached == pytest.approx([UNSTABLE_SISO.dcgain() * (u0 + 0.8 * (-3 - u0)), -0.5], abs=0.02)
    with pytest.raises(KreisfilterError, match="both ways from the operating point"):
        design.deploy(0.01, limits=(1, 2))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e308])
def test_a_bad_reading_is_skipped(controller, bad):
    twin, readings = copy.deepcopy(controller), 40 + np.random.default_rng(0).standard_normal((6, 2))
    for y in readings:
        u = controller.step(y, [41, 39])
        assert np.array_equal(u, twin.step(y, [41, 39]))
        assert np.array_equal(controller.step([y[0], bad], [np.nan, np.inf]), u)


def test_signals_by_name_and_set_points_that_stay(controller):
    twin = pickle.loads(pickle.dumps(controller))
    controller.step({"T2": 39, "T1": 45}, {"T1": 46, "T2": 40})
    twin.step([45, 39], [46, 40])
    assert np.array_equal(controller.step([45, 39], {"T2": 41}), twin.step([45, 39], [46, 41]))
    assert np.array_equal(controller.step([45, 39]), twin.step([45, 39], [46, 41]))
    before = controller.state
    for call, words in (
        (lambda: controller.step([1, 2, 3], [50, 50]), "one number for each of"),
        (lambda: controller.step([1, 2], {"T3": 1}), "outputs with set points"),
        (lambda: controller.reset([1, 2], [2]), "one number for each of"),
    ):
        with pytest.raises(KreisfilterError, match=words):
            call()
    assert np.array_equal(controller.state, before)


def test_python_control_runs_the_same_law(controller):
    u0, y0 = ovens_at_rest()
    controller.reset(u0, y0)
    plant = ct.nlsys(
        lambda t, x, u, _: ct.c2d(OVENS, 2).dynamics(t, x, u),
        lambda t, x, u, _: AMBIENT + OVENS.C @ x,
        inputs=["left", "right"],
        outputs=["T1", "T2"],
        states=4,
        dt=2,
    )
    loop = ct.interconnect([plant, controller.to_nlsys()], inputs=["r_T1", "r_T2"], outputs=["left", "right"])
    r, start = held((30, 90, 30), (30, 35, 40)), [np.linalg.solve(OVENS.A, -OVENS.B @ u0), controller.state]
    theirs = ct.input_output_response(loop, 2 * np.arange(60), r.T, start).outputs.T
    assert theirs == pytest.approx(run_ovens(controller.step, r)[1], abs=1e-8)
    assert theirs.max() == 100


def test_a_loaded_design_deploys_the_same(ovens, controller, tmp_path):
    ovens["regulator"].save(tmp_path / "ovens.json")
    loaded = load(tmp_path / "ovens.json").deploy(np.timedelta64(2, "s"), {"right": (0, 100), "left": [0, 100]})
    r = held((40, 60, 30))
    assert run_ovens(loaded.step, r)[1] == pytest.approx(run_ovens(controller.step, r)[1], abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "low", "high"),
    [
        ([(0, 100), (10, 60)], [0, 10], [100, 60]),
        (([0, 10], [100, 60]), [0, 10], [100, 60]),
        ([(0, 10), (60, 100)], [0, 60], [10, 100]),  # pairs, although the operating point lies outside them
        ({"right": (None, 60)}, [-np.inf, -np.inf], [np.inf, 60]),
    ],
)
def test_limits_as_people_write_them(ovens, limits, low, high):
    assert np.array_equal(ovens["lqg"].deploy(2, limits).law.limits, [low, high])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"dt": 0}, "positive period"),
        ({"dt": None}, "positive period"),
        ({"dt": 5000}, "too slow"),
        ({"limits": (100, 0)}, "low below high"),
        ({"limits": 100}, "low below high"),
        ({"limits": (0, np.nan)}, "low below high"),
        ({"limits": [(0, 1), (0, 1), (0, 1)]}, "one such pair for each"),
        ({"limits": {"middle": (0, 1)}}, "unknown name 'middle'"),
        ({"rate_limits": -1}, "positive number"),
        ({"rate_limits": "fast"}, "positive number"),
        ({"set_point_rates": {"T1": 0}}, "set_point_rates must be"),
        ({"output_limits": (0, 60)}, "must say which of"),
        ({"output_limits": {"left": (0, 60)}}, "unknown name 'left'"),
        ({"output_limits": {"T1": (60, 0)}}, "low below high"),
        ({"reading_limits": ([0, 0], [100, 100])}, "one such pair for each"),
        ({"safe_input": {"left": 0}}, "no value for 'right'"),
        ({"safe_input": 0, "limits": (10, 100)}, "outside its limits"),
    ],
)
def test_refusals(ovens, arguments, words):
    with pytest.raises(KreisfilterError, match=words):
        ovens["lqg"].deploy(**{"dt": 2} | arguments)


def test_a_design_that_is_not_trusted_says_so_again():
    design = quiet_fit(
        DataDrivenStabilizer(3, input_weight=1, output_weight=1), steps_log(PAPER, noise=0.01, samples=120, step=0.004)
    )
    with pytest.warns(UntrustedDesignWarning, match="not trusted") as caught:
        assert not design.deploy(0.003).report.trusted
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::kreisfilter.UntrustedDesignWarning")
@pytest.mark.parametrize(("numerator", "regulated", "end"), [([1, 0], (), 0), ([0.5, 1, 4], ("y[0]",), 0.5)])
def test_a_plant_that_holds_no_level_and_one_with_a_feedthrough(numerator, regulated, end):
    plant = ct.ss(ct.tf(numerator, [1, 0.8, 4]))
    controller = DataDrivenStabilizer().fit(steps_log(plant, noise=1e-3, step=0.03)).deploy(0.03, limits=(-0.6, 0.6))
    assert controller.regulated == regulated
    sampled, x, u = ct.c2d(plant, 0.03), np.ones(2), np.zeros(1)
    for _ in range(1500):
        y = sampled.C @ x + sampled.D @ u
        u = controller.step(y, 0.5)
        x = sampled.A @ x + sampled.B @ u
    assert y == pytest.approx(end, abs=0.01)
