"""What the report says of the plant, against the true one, and how it is laid out."""

import re

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, load
from tests.support import HEATER, REACTOR, UNSTABLE_SISO, delayed_response, lqg, quiet_fit, random_steps, steps_log


def fit(plant, delays=0.0, seed=0, noise=0.02, names=(None, None), **params):
    u = random_steps(1200, 25, plant.ninputs, seed)
    y = delayed_response(ct.ss(plant), u, inputs=delays, noise=noise, seed=seed)
    return quiet_fit(
        DataDrivenStabilizer(**params), Experiment(u, y, dt=1, input_names=names[0], output_names=names[1])
    )


def covers(estimate, truth):
    """Within one and a half times its error, which is three standard errors and is small."""
    return abs(estimate.value - truth) < 1.5 * estimate.error < 0.3 * abs(truth)


def test_a_heaters_gain_lags_and_dead_time():
    report = fit(HEATER, 12, names=(["Heat (%)"], ["T (°C)"])).report_
    plant = report.plant
    gain, integrators = plant.gains["T (°C)"]["Heat (%)"]
    assert covers(gain, 2)
    assert all(covers(*each) for each in zip(plant.time_constants, (40, 8), strict=True))
    assert plant.dead_times["Heat (%)"] == (pytest.approx(12, abs=1.5), pytest.approx(0.6, rel=0.5))
    assert (integrators, plant.integrators, plant.resonances, plant.unstable_poles) == (0, 0, (), ())
    assert re.search(r"Steady gain +(2|1\.99|2\.01) ± \S+ °C/%\n", str(report))


def test_the_errors_are_two_standard_deviations_of_repeated_experiments():
    u, rng = random_steps(600, 25), np.random.default_rng(0)
    clean = delayed_response(HEATER, u)
    found = [
        DataDrivenStabilizer(2, delay=0).fit(u, clean + 0.05 * rng.standard_normal(u.shape), dt=1).report_.plant
        for _ in range(40)
    ]
    for figure in (lambda plant: plant.gains["y[0]"]["u[0]"].gain, lambda plant: plant.time_constants[0]):
        values, errors = np.transpose([figure(plant) for plant in found])
        assert np.median(errors) == pytest.approx(2 * values.std(), rel=0.35)


def test_a_given_dead_time_has_no_error():
    assert fit(HEATER, 12, delay=12).report_.plant.dead_times == {"u[0]": (12, None)}


def test_a_resonance():
    (resonance,) = fit(ct.tf(0.09, [1, 0.06, 0.09])).report_.plant.resonances
    assert covers(resonance.frequency, 0.3)
    assert covers(resonance.damping, 0.1)


def test_only_the_path_that_integrates_has_a_gain_per_second():
    motor = ct.ss([[0, 1], [0, -0.1]], [[0], [0.05]], np.eye(2), 0)
    report = fit(motor, names=(["volts"], ["angle", "speed"])).report_
    angle, speed = (report.plant.gains[name]["volts"] for name in ("angle", "speed"))
    assert (report.plant.integrators, angle.integrators, speed.integrators) == (1, 1, 0)
    assert covers(angle.gain, 0.5)
    assert covers(speed.gain, 0.5)
    assert re.search(r"to angle +0\.5 ± \S+ per s\n", str(report))


def test_an_unstable_pole():
    log = steps_log(UNSTABLE_SISO, 0.01, samples=2000, step=0.01, controller=ct.c2d(lqg(UNSTABLE_SISO), 0.01))
    plant = DataDrivenStabilizer().fit(log).report_.plant
    assert covers(*plant.unstable_poles, 1)
    assert covers(*plant.time_constants, 0.5)


def test_several_channels_have_a_table_that_fits_the_page():
    gains = np.arange(1.0, 15).reshape(2, 7)
    report = fit(ct.ss(-np.diag([0.1, 0.05]), np.diag([0.1, 0.05]) @ gains, np.eye(2), 0), order=2).report_
    found = [[gain.gain.value for gain in row.values()] for row in report.plant.gains.values()]
    np.testing.assert_allclose(found, gains, rtol=0.01)
    assert max(map(len, str(report).splitlines())) <= 100
    assert all(f"from u[{column}]" in text for column in range(7) for text in (str(report), report._repr_html_()))


def test_a_single_loop_fits_one_screen_in_the_order_of_an_engineers_questions():
    report = fit(HEATER, 12, objective="regulate", structure="pid").report_
    lines = str(report).splitlines()
    assert len(lines) <= 30
    assert [line for line in lines if line[0] != " "] == ["Verdict: TRUSTED", "Plant", "Controller", "Log", "Notes"]
    assert "poles" not in str(report)
    assert report.closed_loop_poles
    assert report.solver


def test_the_html_says_the_same_and_both_keep_names_as_text():
    log = steps_log(REACTOR, 1e-3)
    report = DataDrivenStabilizer().fit(Experiment(log.u, log.y, log.t, input_names=["<b>\x1b[2J", "b"])).report_
    shown = (
        re.sub("<[^>]*>", " ", report._repr_html_()).replace("&lt;", "<").replace("&gt;", ">").replace("&#x27;", "'")
    )
    assert shown.replace("\x1b", "\\x1b").split() == [word for word in str(report).split() if word != "-"]
    assert "\x1b" not in str(report)
    assert "<b>\x1b" not in report._repr_html_()


def test_a_loaded_design_has_the_same_figures(tmp_path):
    design = fit(HEATER, 12)
    design.save(tmp_path / "design.json")
    assert str(load(tmp_path / "design.json").report_) == str(design.report_)
