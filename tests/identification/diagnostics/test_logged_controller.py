"""The controller that was running, and the test for feedback that needs no plant."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, prbs, run_experiment
from kreisfilter.data.dataset import as_dataset
from kreisfilter.identification.diagnostics.open_or_closed import feedback_in
from tests.support import HEATER, delayed_response, quiet_fit, random_steps, under_a_pid

STEPS = np.random.default_rng(0).uniform(-5, 5, 12).repeat(150)
MAGNET = ct.ss(ct.tf(0.02, [1, 0, -0.04]))


def feedback_of(log):
    return feedback_in(as_dataset(log).records[0])


@pytest.mark.parametrize("set_points", [STEPS, None])
def test_a_pid_is_recovered_with_its_set_points_or_without(set_points):
    u, y = under_a_pid(HEATER, STEPS, Kp=2, Ti=25, Td=3)
    design = DataDrivenStabilizer(objective="regulate").fit(Experiment(u, y, dt=1, set_points=set_points))
    assert design.report_.logged_controller.gains == pytest.approx({"Kp": 2, "Ki": 0.08, "Kd": 6}, rel=1e-3)
    z = np.exp(1j * np.array([0.01, 0.3, 2]))
    assert design.logged_controller_(z) == pytest.approx(2 + 0.08 / (1 - 1 / z) + 6 * (1 - 1 / z), rel=1e-4)
    assert design.logged_controller_.dt == 1


def test_set_points_show_the_integral_action_through_rounded_readings():
    u, y = np.round(under_a_pid(HEATER, STEPS, Kp=2, Ti=25), 2)
    gains = DataDrivenStabilizer().fit(Experiment(u, y, dt=1, set_points=STEPS)).report_.logged_controller.gains
    assert (gains["Kp"], gains["Ki"]) == pytest.approx((2, 0.08), rel=0.1)


def test_the_report_says_what_the_design_gains():
    u, y = under_a_pid(HEATER, STEPS, Kp=0.5, Ti=50)
    report = DataDrivenStabilizer(objective="regulate").fit(Experiment(u, y, dt=1, set_points=STEPS)).report_
    assert report.logged_controller.integrated_error["y[0]"] == pytest.approx(50 / 0.5, rel=0.02)  # Ti / Kp
    assert f"has {report.integrated_error['y[0]'] / 100:.2g} times its integrated error" in " ".join(
        str(report).split()
    )


def test_an_open_loop_log_has_no_controller():
    u = random_steps(900, 30)
    design = DataDrivenStabilizer().fit(Experiment(u, delayed_response(HEATER, u, noise=0.02), dt=1, set_points=3))
    assert design.report_.logged_controller is None
    with pytest.raises(KreisfilterError, match="no running controller"):
        _ = design.logged_controller_


@pytest.mark.parametrize("seed", range(4))
def test_a_short_prbs_on_a_plant_with_a_long_memory_is_open_loop(seed):
    plant, t = ct.ss(ct.tf([1, 0.5], np.polymul([1, 0.02, 0.1], [1, 2, 4]))), np.arange(300) / 10
    log = run_experiment(plant, t, prbs(t, order=4, random_state=seed), noise=1e-4)
    assert not feedback_of(log).possible


def test_a_measured_binary_input_that_acts_within_the_sample_is_open_loop():
    rng = np.random.default_rng(0)
    u = rng.choice([-1.0, 1.0], (3000, 1)) + 0.05 * rng.standard_normal((3000, 1))
    y = 6 * delayed_response(HEATER, u)[:, 0] + np.convolve(u[:, 0], [1, 0.7, 0.5, 0.3])[:3000]
    assert not feedback_of(Experiment(u, y, dt=1)).possible


@pytest.mark.parametrize("order", ["auto", 2, 3])
@pytest.mark.parametrize("quantum", [1e-9, 0.02])
def test_an_idle_stretch_under_an_unfiltered_pid_is_never_trusted(order, quantum):
    rng = np.random.default_rng(0)
    load = delayed_response(ct.ss(ct.tf(0.3, [1, 0.2, 0.3])), 0.05 * rng.standard_normal((900, 1)))[:, 0]
    u, y = under_a_pid(MAGNET, np.zeros(900), Kp=4, Ti=120, Td=5, noise=0.003, load=load)
    log = Experiment(u[200:], quantum * np.round(y[200:] / quantum), dt=1)
    assert feedback_of(log).share > 0.75
    report = quiet_fit(DataDrivenStabilizer(order), log).report_
    assert (report.trusted, report.hold) == (False, "zoh")
