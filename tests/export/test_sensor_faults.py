"""What the running controller does when a sensor fails, on the true plant."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer
from tests.export.rigs import CART_PERIOD, cart_design, ovens_at_rest, ovens_design, run_cart, run_heater, run_ovens
from tests.support import delayed_response, random_steps


def heat(controller, sensor=lambda k, y: y, r=lambda k: 30, load=lambda k: 0, steps=1200, noise=0.08):
    """The true temperature, the controller's input, and its condition at each step."""
    controller.reset(0, 0)
    inputs, conditions = [], []

    def law(k, y):
        inputs.append(controller.step(sensor(k, y), r(k)).item())
        conditions.append(controller.condition)
        return inputs[-1] + load(k)

    y, _ = run_heater(law, steps, noise)
    return y, np.array(inputs), np.array(conditions)


def test_after_a_short_hold_the_model_stands_in_until_the_sensor_returns(heater):
    y, u, conditions = heat(heater.deploy(1, (0, 100)), lambda k, y: np.nan if 5 <= k < 900 else y)
    assert list(conditions[[4, 5, 100, 899, 900]]) == ["running", "holding", "estimating", "estimating", "running"]
    assert (u[conditions == "holding"] == u[4]).all()
    assert u[4] == 100
    assert y.max() < 31
    assert y[899] == pytest.approx(30, abs=0.5)


def test_the_model_keeps_the_load_that_it_last_saw(heater):
    y, _, _ = heat(heater.deploy(1, (0, 100)), lambda k, y: np.nan if k > 600 else y, load=lambda k: -20, steps=1500)
    assert y[-1] == pytest.approx(30, abs=1)


def test_a_sensor_that_answers_one_time_in_six_does_not_slow_the_controller_down(heater):
    y, _, _ = heat(heater.deploy(1, (0, 100)), lambda k, y: np.nan if k % 6 else y, steps=400)
    assert y.max() < 31
    assert y[-1] == pytest.approx(30, abs=0.5)


def test_one_dead_sensor_leaves_the_other_loop_working():
    controller, (u0, y0) = ovens_design(objective="regulate").deploy(2, (0, 100)), ovens_at_rest()
    controller.reset(u0, y0)
    y, _ = run_ovens(lambda y, r: controller.step([np.nan, y[1]], r), np.tile([45, 50], (900, 1)), load=[0, 8])
    assert controller.failed_sensors == ("T1",)
    assert y[-1, 1] == pytest.approx(50, abs=0.05)
    assert y[-1, 0] == pytest.approx(45, abs=1.5)


def test_a_pendulum_stays_up_on_its_angle_alone():
    controller, periods = cart_design(objective="regulate").deploy(CART_PERIOD, (-5, 5)), iter(range(1000))
    controller.reset(0, [0, 0.02])
    y, _ = run_cart(lambda y, r: controller.step([np.nan, y[1]] if next(periods) > 300 else y), np.zeros(1000), 0.02)
    assert controller.condition == "estimating"
    assert abs(y[:, 1]).max() < 0.05


def test_with_a_safe_input_it_stops_at_the_rate_limit_and_waits_for_a_reset(heater):
    controller = heater.deploy(1, (0, 100), rate_limits=2, safe_input=5)
    _, u, conditions = heat(controller, lambda k, y: np.nan if k in (300, 301) or 600 <= k < 650 else y)
    assert "stopped" not in conditions[:603]
    assert (u[650:] == 5).all()
    assert abs(np.diff(u)).max() == pytest.approx(2)
    assert (controller.condition, controller.failed_sensors) == ("stopped", ("T",))
    y, _, conditions = heat(controller)
    assert set(conditions) == {"running"}
    assert y[-1] == pytest.approx(30, abs=0.2)


@pytest.mark.parametrize(
    ("reading", "limits"), [(9.9e37, None), (-9999, None), (1e300, (-40, None)), (-127, (-40, 150)), (850, (-40, 150))]
)
def test_a_reading_that_is_absurd_or_beyond_its_limits_counts_as_missing(heater, reading, limits):
    def inputs(bad):
        return heat(heater.deploy(1, (0, 100), reading_limits=limits), lambda k, y: bad if 300 <= k < 340 else y)[1]

    assert np.array_equal(inputs(reading), inputs(np.nan))


def test_a_set_point_that_is_absurd_stays_as_it_was(heater):
    y, _, _ = heat(heater.deploy(1, (0, 100)), r=lambda k: 30 if k < 5 else 9.9e37, steps=600)
    assert y[-1] == pytest.approx(30, abs=0.2)


def test_readings_far_from_the_log_are_believed_where_the_plant_can_be_there():
    u = random_steps(1000, 5)
    position = delayed_response(ct.ss(ct.tf(1, [3, 1, 0])), u, noise=0.01)
    axis = DataDrivenStabilizer(2, objective="regulate").fit(u, position, dt=1).deploy(1)
    far = 1000 * np.ptp(position)
    axis.reset(0, far)
    axis.step(far)
    assert axis.condition == "running"
    axis.step(2 * far)
    assert axis.condition == "holding"

    temperature = 800 + delayed_response(ct.ss(ct.tf(1, [10, 1])), u, noise=0.01)
    furnace = DataDrivenStabilizer().fit(u, temperature, dt=1).deploy(1)
    furnace.reset(0, 20)
    assert furnace.condition == "running"


@pytest.mark.parametrize("start", [0, 600])
def test_a_sensor_that_has_fallen_off_stops_the_heater(heater, start):
    def sensor(k, y):
        return 0.08 * np.sin(k**2) if k >= start else y

    y, u, _ = heat(heater.deploy(1, (0, 100), safe_input=0), sensor)
    assert u[start + 100 :].max() == 0
    assert y.max() < 60  # of the 90 that full power reaches


def test_so_does_one_whose_noise_the_fit_had_averaged_down():
    oven, u = ct.ss(ct.tf(0.9, [2000, 1])), 30 + 20 * random_steps(32_000, 2048)
    design = DataDrivenStabilizer(objective="regulate").fit(u, delayed_response(oven, u, noise=0.3, fine=1), dt=1)
    assert design.report_.samples <= 2000
    controller, rng = design.deploy(1, (0, 100), safe_input=0), np.random.default_rng(0)
    controller.reset(0, 0)
    inputs = [controller.step(0.3 * rng.standard_normal(), 30) for _ in range(1500)]
    assert (controller.condition, inputs[-1]) == ("stopped", 0)


def test_a_reading_that_sticks_just_below_the_set_point_stops_it_too(heater):
    controller = heater.deploy(1, (0, 100), safe_input=0)
    y, u, _ = heat(controller, lambda k, y: 69.8 if k >= 600 else y, r=lambda k: 70, steps=3000)
    assert (controller.condition, u[-1]) == ("stopped", 0)
    assert y.max() < 82


@pytest.mark.parametrize("noise", [0, 0.08])
@pytest.mark.parametrize(
    "trouble",
    [
        {"load": lambda k: -50 * (k > 500)},
        {"load": lambda k: 30 * (k > 500)},
        {"load": lambda k: -0.04 * k},
        {"r": lambda k: 200, "load": lambda k: -20 * (k > 500)},
        {"r": lambda k: 70 if k < 500 else -10},
        {"sensor": lambda k, y: np.round(y), "load": lambda k: -30 * (k > 500)},
        {"sensor": lambda k, y: 0.4 * y, "r": lambda k: min(0.05 * k, 33)},
    ],
)
def test_loads_set_points_and_coarse_sensors_raise_no_false_alarm(heater, trouble, noise):
    _, _, conditions = heat(heater.deploy(1, (0, 100), safe_input=0), noise=noise, steps=1500, **trouble)
    assert set(conditions) == {"running"}


def test_a_reset_on_a_bad_reading_is_completed_by_the_first_good_one(heater):
    controller = heater.deploy(1, (0, 100))
    controller.reset(20, np.nan)
    assert controller.condition == "holding"
    assert [controller.step(y).item() for y in (np.nan, 7, 7, 7)] == pytest.approx([20] * 4, abs=0.5)
    assert controller.condition == "running"


def test_a_model_that_falls_unseen_stops_the_controller_before_its_numbers_overflow():
    controller = cart_design().deploy(CART_PERIOD, (-0.1, 0.1))
    controller.reset(0, [0, 0.5])
    u = np.array([controller.step([np.nan, np.nan]) for _ in range(2000)])
    assert controller.condition == "stopped"
    assert abs(u).max() == 0.1
