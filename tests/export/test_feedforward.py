"""Measured disturbances, from the log to the running controller."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, load
from tests.export.compiled import Compiled, needs_gcc
from tests.export.rigs import run_plant
from tests.support import COOLING, HEATER, cooled_heater_log, delayed_response, random_steps, under_a_pid

FLOW = 10 + 3.0 * (np.arange(500) >= 100)


@pytest.fixture(scope="module")
def design():
    return DataDrivenStabilizer(objective="regulate").fit(cooled_heater_log())


def run(controller, readings=FLOW, flow=FLOW, delay=6, plant=HEATER):
    """The temperature and the heat, from rest under the first flow, with a set point of 0."""
    cooling = delayed_response(COOLING, flow[:, None] - flow[0], inputs=delay)
    controller.reset([0], [0], readings[:1])
    y, u = run_plant(plant, lambda k, y: controller.step(y + cooling[k], [0], readings[k : k + 1]), len(flow))
    return (y + cooling)[:, 0], u[:, 0]


def error(controller, *signals, **options):
    return abs(run(controller, *signals, **options)[0]).sum()


def test_the_model_has_the_disturbances_own_lag_and_dead_time_but_the_loop_does_not(design):
    model, s = design.model_, 1j * np.array([0.003, 0.03, 0.1])
    assert model.order == 2
    assert model.delay == pytest.approx({"heat": 0, "flow": 6, "T": 0}, abs=0.5)
    assert model.to_statespace(disturbances=True)(s)[0, 1] == pytest.approx(COOLING(s) * np.exp(-6 * s), rel=0.03)
    assert design.to_statespace().input_labels == ["e_T"]
    log = cooled_heater_log()
    assert (log.y - model.simulate(log))[50:].std() == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("params", [{}, {"structure": "pid"}, {"objective": "lqg", "integral_action": True}])
def test_feedforward_cancels_a_disturbance_that_acts_later_than_the_input(design, params):
    controller = design.redesign(**params).deploy(1)
    assert error(controller) < 0.15 * error(controller, 0 * FLOW + 10)


def test_a_saved_design_keeps_its_feedforward_and_nlsys_runs_it(design):
    design.save("design.json")
    controller = load("design.json").deploy(1)
    signals = np.array([np.zeros(500), np.zeros(500), FLOW])
    expected = ct.input_output_response(controller.to_nlsys(), np.arange(500), signals).outputs
    original = design.deploy(1)
    assert [original.step(0, 0, d)[0] for d in FLOW] == pytest.approx(np.ravel(expected))


def test_an_unstable_plant():
    plant, rng = ct.ss(ct.tf(0.05, [1, -0.02])), np.random.default_rng(0)
    flow, r = rng.uniform(-1, 1, (30, 1)).repeat(60, axis=0), rng.uniform(-1, 1, 12).repeat(150)
    late = np.append(np.zeros(3), flow[:-3])
    u, y = under_a_pid(plant, r, Kp=4, Ti=30, noise=0.005, added=-0.8 * late)
    log = Experiment(u + 0.8 * late, y, dt=1, disturbances=flow)
    design = DataDrivenStabilizer(objective="regulate").fit(log)

    def error_with(seen):
        controller = design.deploy(1, limits=(-10, 10))
        controller.reset(0, 0, 0)
        return abs(
            run_plant(plant, lambda k, y: controller.step(y, 0, seen * (k >= 50)) - 0.8 * (k >= 53), 400)[0]
        ).sum()

    assert error_with(1) < 0.3 * error_with(0)


def test_a_noisy_reading_moves_the_input_by_a_twentieth_of_its_amplitude_at_most():
    log = cooled_heater_log(delay=0, flow_noise=0.3)
    controller = DataDrivenStabilizer(objective="regulate").fit(log).deploy(1)
    noisy = 10 + 0.3 * np.random.default_rng(1).standard_normal(2000)
    assert 0.01 < run(controller, noisy, 0 * noisy + 10)[1].std() / (np.ptp(log.u) / 2) < 0.055


def test_a_disturbance_with_no_visible_effect_moves_nothing():
    u, d = random_steps(1500, 40), random_steps(1500, 25, seed=3)
    design = DataDrivenStabilizer().fit(Experiment(u, delayed_response(HEATER, u, noise=0.05), dt=1, disturbances=d))
    assert "it gets no feedforward" in " ".join(design.report_.notes)
    controller = design.deploy(1)
    controller.reset(0, 0, 0)
    assert controller.step(0, 0, 50) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("bad", [np.nan, 9.9e37, -127])
def test_the_last_good_reading_stands_in_for_a_bad_one(design, bad):
    controller = design.deploy(1, reading_limits={"flow": (0, 50)})
    with_a_fault = run(controller, np.where(np.arange(500) >= 150, bad, FLOW))[1]
    assert (controller.condition, controller.failed_sensors) == ("running", ("flow",))
    assert with_a_fault == pytest.approx(run(controller)[1])


@pytest.mark.parametrize("late", [0, 30])
def test_a_takeover_has_no_bump_wherever_the_disturbance_is_and_however_late_it_is_read(design, late):
    flow = np.full(200, 25.0)
    assert abs(run(design.deploy(1), np.where(np.arange(200) < late, np.nan, flow), flow)[1]).max() < 1e-6


def test_the_limits_hold_and_nothing_winds_up(design):
    pulse = 10 + 6.0 * (abs(np.arange(700) - 200) < 100)
    y, u = run(design.deploy(1, limits=(-3, 3)), pulse, pulse)
    assert u.max() == 3
    assert y.max() < 0.1 * -y.min()
    assert abs(y[500:]).max() < 0.05


def test_readings_are_asked_for_where_they_are_needed_and_refused_elsewhere(design, heater):
    with pytest.raises(KreisfilterError, match=r"needs d, the readings of \['flow'\]"):
        design.deploy(1).step(0, 0)
    with pytest.raises(KreisfilterError, match="no measured disturbances"):
        heater.deploy(1).step(0, 0, d=1)
    for params in {"method": "direct"}, {"noise_bound": 0.1}:
        with pytest.raises(KreisfilterError, match="takes no measured disturbances"):
            design.redesign(objective="lqg", **params)


@needs_gcc
@pytest.mark.parametrize("precision", ["float", "double"])
def test_c_does_as_python_does_through_faults_and_manual_spells(design, precision, tmp_path):
    python, rng = design.deploy(1, limits=(-8, 8), rate_limits=3), np.random.default_rng(0)
    compiled, sampled, x, u = Compiled(python, tmp_path, precision), ct.c2d(HEATER, 1), np.zeros(2), np.zeros(1)
    for action in rng.choice(["step", "step", "reset", "track"], 40):
        level, r, faults = rng.uniform(5, 15), rng.uniform(-5, 5, 1), rng.random(2) < 0.3
        for k in range(25):
            y, d = np.where(faults & (k < 8), np.nan, [(sampled.C @ x).item(), level + rng.normal(0, 0.1)])[:, None]
            if action == "track" or (action == "reset" and not k):
                for controller in python, compiled:
                    getattr(controller, action)(u, y, d)
            else:
                u = python.step(y, r, d)
                assert compiled.step(y, r, d) == pytest.approx(u, abs=1e-7 if precision == "double" else 0.01)
            assert (compiled.condition, compiled.failed_sensors) == (python.condition, python.failed_sensors)
            x = sampled.A @ x + sampled.B @ u
