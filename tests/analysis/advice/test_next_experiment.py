"""The proposed experiment, run on the true plant, stays where the log has been."""

from pathlib import Path

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, KreisfilterError, load
from tests.support import HEATER, delayed_response, quiet_fit, random_steps

RUNAWAY = ct.c2d(ct.ss(ct.tf([0.04, 0.001], np.poly([0.04, -0.01]))), 1)


def spans_within(new, logged, slack=0.0):
    return logged.min() - slack * np.ptp(logged) <= new.min() and new.max() <= logged.max() + slack * np.ptp(logged)


def test_after_a_step_it_stays_within_the_step():
    u = 80.0 * (np.arange(400) >= 20)[:, None]
    design = quiet_fit(DataDrivenStabilizer(), u, delayed_response(HEATER, u, noise=0.2), dt=1)
    assert design.report_.operating_point["u[0]"] > 70
    assert spans_within(design.next_experiment().u, u)
    assert np.ptp(design.next_experiment().u) > 60
    assert np.unique(design.next_experiment(amplitude=30).u) == pytest.approx([20, 80])
    assert np.unique(design.next_experiment(amplitude=50).u) == pytest.approx([-10, 90])


def test_slower_steps_are_made_smaller_to_keep_the_output_in_range_on_a_loaded_design_too():
    u = 3 * random_steps(400, 10)
    y = delayed_response(HEATER, u, noise=0.1)
    design = DataDrivenStabilizer().fit(50 + u, y, dt=1)
    design.save("design.json")
    t, proposed = load("design.json").next_experiment()
    np.testing.assert_array_equal(proposed, design.next_experiment().u)
    response = delayed_response(HEATER, proposed - 50)[200:]
    assert spans_within(response, y)
    assert np.ptp(response) > 0.8 * np.ptp(y)
    assert design.next_experiment(amplitude=9).t[-1] < t[-1]


def under_a_pid(set_points, excitation, every=1, decimals=12):
    """u and y of every so many periods of the loop."""
    rng, x, integral, slope, last, rows = np.random.default_rng(0), np.zeros(2), 0.0, 0.0, 0.0, []
    for r, added in zip(set_points, excitation, strict=True):
        y = (RUNAWAY.C @ x).item() + 0.03 * rng.standard_normal()
        integral, slope, last = integral + (r - y) / 50, 0.6 * slope + 0.4 * (y - last), y
        rows.append([7 * (r - y + integral - 2 * slope) + added, y])
        x = RUNAWAY.A @ x + RUNAWAY.B[:, 0] * rows[-1][0]
    return np.round(rows, decimals)[::every].T


@pytest.mark.parametrize("logger", [{}, {"decimals": 2}, {"every": 2}])
@pytest.mark.parametrize("excited", ["set point", "input"])
def test_under_the_running_controller_it_fills_the_logged_range_and_no_more(excited, logger):
    steps, none = random_steps(1500, 100)[:, 0], np.zeros(1500)
    u, y = under_a_pid(*((steps, none) if excited == "set point" else (none, 3 * steps)), **logger)
    every = logger.get("every", 1)
    quiet_fit(DataDrivenStabilizer(), u, y, dt=every).save("design.json")
    design = load("design.json")
    t, proposed = design.next_experiment(duration=2000)
    u0, y0 = design.report_.operating_point.values()
    added = proposed[np.searchsorted(t, np.arange(2000), "right") - 1, 0] - u0
    new_u, new_y = under_a_pid(np.full(2000, y0), added)
    assert spans_within(new_u, u, slack=0.05)
    assert spans_within(new_y, y, slack=0.05)
    assert max(np.ptp(new_u) / np.ptp(u), np.ptp(new_y) / np.ptp(y)) > 0.5


def test_a_tank_that_was_only_ever_filled_has_no_such_experiment():
    u = np.maximum(random_steps(600, 30), 0)
    design = quiet_fit(DataDrivenStabilizer(), u, np.cumsum(u + 0.05) + np.sin(np.arange(600) ** 2), dt=1)
    with pytest.raises(KreisfilterError, match="Pass an amplitude"):
        design.next_experiment()
    assert np.unique(design.next_experiment(amplitude=0.5).u) == pytest.approx([0, 1])


def test_a_file_without_the_ranges_stays_within_what_it_implies():
    design = load(Path(__file__).parents[2] / "storage" / "version2" / "pid.json")
    proposed = design.next_experiment().u
    assert spans_within(proposed, np.array([0, 40]), slack=1e-12)  # the range of its log
    assert np.ptp(proposed) > 10


@pytest.mark.parametrize("given", [{"amplitude": 0}, {"amplitude": [1, 2, 3]}, {"duration": -1}, {"duration": 1e-4}])
def test_a_malformed_request_is_refused(reactor, given):
    with pytest.raises(KreisfilterError, match=f"{next(iter(given))} must be"):
        reactor.next_experiment(**given)
