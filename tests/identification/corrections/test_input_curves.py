"""The curve through which an input acts."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer
from kreisfilter.identification.corrections import input_curves
from tests.support import HEATER, delayed_response, quiet_fit, random_steps, under_a_pid

LEVELS = np.random.default_rng(0).uniform(20, 80, (60, 1)).repeat(40, axis=0)


def slopes_with_the_gain(design, name="u[0]"):
    """The levels between the curve's points, and the plant's steady gain there."""
    levels, effects = design.model_.input_curves[name]
    return (levels[1:] + levels[:-1]) / 2, np.diff(effects) / np.diff(levels) * design.model_.to_statespace().dcgain()


@pytest.mark.parametrize("delay", [0, 5])
def test_a_propellers_square_in_open_loop(delay):
    design = quiet_fit(
        DataDrivenStabilizer(), LEVELS, delayed_response(HEATER, LEVELS**2 / 100, delay, noise=0.1), dt=1
    )
    levels, gains = slopes_with_the_gain(design)
    assert gains == pytest.approx(2 * levels / 50, rel=0.1)
    assert any("acts through a curve" in note for note in design.report_.notes)


def test_a_curve_that_shows_only_in_the_last_pieces_of_a_long_run(monkeypatch):
    monkeypatch.setattr(input_curves, "MOST_SAMPLES", 700)
    u = np.vstack([50 + 30 * random_steps(1400, 40), LEVELS])
    y = delayed_response(HEATER, u**2 / 100, noise=0.1)
    levels, gains = slopes_with_the_gain(quiet_fit(DataDrivenStabilizer(), u, y, dt=1))
    assert gains == pytest.approx(2 * levels / 50, rel=0.1)


def test_a_valve_under_feedback():
    set_points = np.random.default_rng(1).uniform(-10, 10, 20).repeat(120)
    u, y = under_a_pid(HEATER, set_points, Kp=1, Ti=40, valve=lambda u: 12 * np.tanh(u / 12))
    levels, gains = slopes_with_the_gain(quiet_fit(DataDrivenStabilizer(), u, y, dt=1))
    near = abs(levels) < 6
    assert gains[near] == pytest.approx(2 / np.cosh(levels[near] / 12) ** 2, rel=0.1)


@pytest.mark.parametrize(("u", "acting"), [(LEVELS, LEVELS), (random_steps(2400, 40), random_steps(2400, 40) ** 3)])
def test_a_straight_line_and_two_levels_have_none(u, acting):
    assert DataDrivenStabilizer().fit(u, delayed_response(HEATER, acting, noise=0.1), dt=1).model_.input_curves == {}


def test_a_gain_that_only_the_mean_slope_bears_is_not_trusted():
    y = delayed_response(HEATER, LEVELS + 0.004 * (LEVELS - 50) ** 2, inputs=5, noise=0.05)
    design = quiet_fit(DataDrivenStabilizer(), LEVELS, y, dt=1)
    limit = ct.margin(HEATER * ct.tf(*ct.pade(5, 6)))[0]  # at the mean slope; the steepest is 1.24 times that
    assert not design.assess(0.88 * limit).trusted
    assert design.assess(0.5 * limit).trusted
