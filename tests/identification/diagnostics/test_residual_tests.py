"""Each residual test: its false alarms on fits of the right structure, and its power on wrong ones."""

from dataclasses import replace

import numpy as np
import pytest

from kreisfilter.identification.diagnostics import error_regression, fault_tests
from kreisfilter.identification.diagnostics.error_regression import whitened_errors
from kreisfilter.identification.diagnostics.fault_tests import share_from_noise, worst_outlier
from kreisfilter.identification.diagnostics.open_or_closed import feedback_in
from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from tests.identification.support import (
    MIMO,
    SISO,
    SISO_K,
    fit_at,
    fit_from,
    lowpass,
    noisy_run,
    pair,
    record_of,
    with_further_mode,
)

SAMPLES = 1000
NOISE = 0.05
RIGHT_FITS = 200
WRONG_FITS = 10
ALARMS = {
    "dynamics": lambda model: residual_tests(model).dynamics.significant,
    "colour": lambda model: residual_tests(model).colour.significant,
    "outliers": lambda model: worst_outlier(whitened_errors(model)) is not None,
}


def fits(plant, clean, count, disturbance=None):
    """Of the plant's structure, to the clean run under fresh white noise and a disturbance that depends on `rng`."""
    rng = np.random.default_rng(1)
    models = []
    for _ in range(count):
        y = clean.y + NOISE * rng.standard_normal(clean.y.shape)
        if disturbance is not None:
            y += NOISE * disturbance(rng)
        models.append(fit_from(record_of(replace(clean, y=y)), plant))
    return models


def clean_run(plant):
    return noisy_run(plant, np.random.default_rng(0), SAMPLES, noise=0)


def alarm_rate(name, models):
    return np.mean([ALARMS[name](model) for model in models])


@pytest.fixture(scope="module")
def right_fits():
    return fits(MIMO, clean_run(MIMO), RIGHT_FITS)


@pytest.mark.parametrize("name", ALARMS)
def test_a_right_model_rarely_raises_an_alarm(name, right_fits):
    assert alarm_rate(name, right_fits) <= 1 / RIGHT_FITS


@pytest.mark.parametrize(
    "name",
    [
        "dynamics",
        pytest.param("colour", marks=pytest.mark.xfail(strict=True, reason="it alarms at twice this rate")),
    ],
)
def test_the_false_alarms_keep_to_the_stated_rate(name, right_fits, monkeypatch):
    monkeypatch.setattr(error_regression, "FALSE_ALARM", 0.2)  # a rate that this many fits can measure
    assert alarm_rate(name, right_fits) < 0.28


def test_the_dynamics_statistic_lacks_at_most_the_fitted_degrees_of_freedom(right_fits):
    """The fit has already taken out the part of the errors that its own parameters explain."""
    tests = [residual_tests(model).dynamics for model in right_fits]
    fitted = MIMO.order * (MIMO.inputs + MIMO.outputs)
    assert tests[0].freedom - fitted < np.mean([test.energy for test in tests]) < tests[0].freedom


def test_the_false_outliers_are_those_of_a_gaussian(right_fits, monkeypatch):
    monkeypatch.setattr(fault_tests, "OUTLIER_SIZE", 3.89)  # once in 10 000 values, and a log has 2000
    assert 0.08 < alarm_rate("outliers", right_fits) < 0.28


def test_feedback_raises_no_alarm_and_is_measured():
    rng = np.random.default_rng(0)
    for feedback, low, high in ((None, 0.0, 0.04), (np.array([[0.8]]), 0.3, 0.8)):
        for _ in range(5):
            model = fit_from(record_of(noisy_run(SISO, rng, noise=1, K=SISO_K, feedback=feedback)), SISO, SISO_K)
            assert not residual_tests(model).significant
            assert low < share_from_noise(model.record, whitened_errors(model)) < high


def test_errors_at_the_floor_raise_no_alarm():
    record = replace(record_of(clean_run(SISO)), floor=np.array([0.1]))
    model = fit_from(record, SISO._replace(A=0.99 * SISO.A))
    assert abs(model.residuals[0]).max() > 0.05
    assert not residual_tests(model).significant


def test_a_missing_mode_shows_as_dynamics():
    models = fits(SISO, clean_run(with_further_mode(SISO, pair(0.7, 1.0), [[0.03], [0.0]], [[1.0, 0.0]])), WRONG_FITS)
    assert alarm_rate("dynamics", models) == 1
    assert alarm_rate("colour", models) == 0


def test_filtered_noise_shows_as_colour():
    models = fits(SISO, clean_run(SISO), WRONG_FITS, lambda rng: 0.7 * lowpass(rng.standard_normal(SAMPLES), 0.6))
    assert alarm_rate("colour", models) == 1


def test_a_spike_shows_as_an_outlier_at_its_place():
    rng = np.random.default_rng(0)
    runs = [noisy_run(MIMO, rng, 500, NOISE) for _ in range(2)]
    runs[1].y[1, 123] -= 12 * NOISE
    found = worst_outlier(whitened_errors(fit_from(record_of(*runs), MIMO)))
    assert (found.run, found.sample) == (1, 123)


def test_the_initial_states_of_many_short_runs_do_not_pass_for_colour():
    rng = np.random.default_rng(0)
    runs = [noisy_run(MIMO, rng, 30, start=rng.standard_normal(MIMO.order)) for _ in range(400)]
    assert not residual_tests(fit_from(record_of(*runs), MIMO)).significant
    runs = [noisy_run(SISO, rng, 30, K=SISO_K) for _ in range(400)]
    assert residual_tests(fit_from(record_of(*runs), SISO)).colour.significant


def test_a_mode_that_outlasts_many_short_runs_does_not_pass_for_colour():
    slow, rng = SISO._replace(A=pair(0.999, 0.2)), np.random.default_rng(0)
    runs = [noisy_run(slow, rng, 30, start=rng.standard_normal(slow.order)) for _ in range(1000)]
    assert not residual_tests(fit_from(record_of(*runs), slow)).significant


def test_many_channels_do_not_pass_for_colour_or_feedback():
    rng = np.random.default_rng(0)
    wide = SISO._replace(B=rng.standard_normal((2, 24)), C=rng.standard_normal((24, 2)), D=np.zeros((24, 24)))
    model = fit_at(record_of(noisy_run(wide, rng, 3000)), wide)
    assert not residual_tests(model).significant
    assert not feedback_in(model.record).shown
