"""From manual to automatic, on a plant that has settled and on one that has not."""

import numpy as np
import pytest

from tests.export.rigs import ovens_at_rest, ovens_design, run_heater, run_ovens


def clamped_pid(gains, u, y, r):
    """It starts without a bump, and its integral stops while the input is at a limit."""
    integral, slope, last = u - gains.Kp * (r - y), 0.0, y

    def step(y):
        nonlocal integral, slope, last
        slope, last = (gains.Tf * slope + y - last) / (gains.Tf + 1), y
        wanted = integral + gains.Kp * (r - y) - gains.Kd * slope
        integral += gains.Ki * (r - y) * (0 <= wanted <= 100)
        return np.clip(wanted, 0, 100)

    return step


def warm_up(switch, take_over, in_manual=lambda y: None):
    """The error from 50 degrees, after full power up to the switch."""
    steps = []

    def law(k, y):
        if k < switch:
            in_manual(y)
            return 100
        if k == switch:
            steps.append(take_over(y))
        return steps[0](y)

    y, _ = run_heater(law, 900)
    return y[switch:] - 50


@pytest.mark.parametrize("switch", [35, 60, 85])
def test_a_reset_in_a_warm_up_does_better_than_a_clamped_pid(heater, switch):
    controller, (gains,) = heater.deploy(1, (0, 100)), heater.redesign(structure="pid").pid_

    def take_over(y):
        controller.reset(100, y)
        return lambda y: controller.step(y, 50)

    ours, theirs = warm_up(switch, take_over), warm_up(switch, lambda y: clamped_pid(gains, 100, y, 50))
    assert ours.max() < max(theirs.max(), 0.5)
    assert abs(ours).sum() < abs(theirs).sum()


@pytest.mark.parametrize("switch", [3, 15, 60])
def test_after_tracking_it_takes_over_at_any_moment_without_overshoot(heater, switch):
    controller = heater.deploy(1, (0, 100))
    errors = warm_up(switch, lambda y: lambda y: controller.step(y, 50), lambda y: controller.track(100, y))
    assert errors.max() < 0.5
    assert abs(errors[300:]).max() < 0.3


def test_noise_does_not_make_a_settled_plant_under_load_look_as_if_it_moved(heater):
    controller = heater.deploy(1, (0, 100))

    def law(k, y):
        if k == 1200:
            controller.reset(70, y)
        return (70 if k < 1200 else controller.step(y)) - 40

    y, u = run_heater(law, 1500)
    assert np.ptp(y[1200:]) < 0.3
    assert np.ptp(u[1200:1230]) < 1.2 * np.ptp(u[1400:])


@pytest.mark.parametrize("params", [{}, {"integral_action": ["T2"]}, {"integral_action": ["T2"], "structure": "pid"}])
def test_tracking_learns_a_load_and_leaves_a_spare_input_where_it_was(params):
    controller, (u0, y0) = ovens_design(objective="regulate", **params).deploy(2, (0, 100)), ovens_at_rest()
    for _ in range(2000):
        controller.track(u0 - [15, -5], y0)
    assert controller.condition == "manual"
    y, u = run_ovens(lambda y, r: controller.step(y), np.zeros(300), load=[15, -5])
    assert abs(u - (u0 - [15, -5])).max() < 0.05
    assert abs(y - y0).max() < 0.01
