"""Designs from logs with bad readings, judged on the true plant."""

import control as ct
import numpy as np
import pytest
from matplotlib.figure import Figure

from kreisfilter import DataDrivenStabilizer, load, plots, prbs, run_experiment
from kreisfilter.identification.structure.order_selection import OrderSelection
from tests.support import LAG, REACTOR, UNSTABLE_SISO, cost_ratio, lqg, quiet_fit, random_steps, stabilises, steps_log

NOISE = 0.01


@pytest.fixture(scope="module", params=[REACTOR, UNSTABLE_SISO], ids=["reactor", "siso"])
def case(request):
    plant = request.param
    return plant, steps_log(plant, NOISE, samples=2000, step=0.01, controller=ct.c2d(lqg(plant), 0.01))


def fit(log, y):
    return DataDrivenStabilizer(output_weight=1, input_weight=1).fit(log.u, y, t=log.t)


def assert_as_if_sound(design, plant, note):
    assert design.report_.trusted
    assert design.order_ == plant.nstates
    assert cost_ratio(plant, design) < 1.02
    assert note in " ".join(design.report_.notes)


def test_a_sentinel_changes_nothing_and_the_log_stays_whole(case):
    plant, log = case
    y = log.y.copy()
    y[1234, 0] = -9999
    design = fit(log, y)
    assert_as_if_sound(design, plant, "Set aside a wild reading of output 'y[0]' at t = 12.34.")
    assert y[1234, 0] == design.experiments_[0].y[1234, 0] == -9999

    design.save("design.json")
    assert load("design.json").redesign(input_weight=2).report_.notes == design.redesign(input_weight=2).report_.notes


def test_spikes_that_only_the_model_shows_are_set_aside(case):
    plant, log = case
    y = log.y.copy()
    y[100::150, -1] += 15 * NOISE
    design = fit(log, y)
    assert_as_if_sound(design, plant, "Set aside 13 stray readings")
    np.testing.assert_allclose(list(design.report_.noise.values()), NOISE, rtol=0.1)


@pytest.mark.parametrize("length", [12, 150])
def test_a_frozen_sensor(case, length):
    plant, log = case
    y = log.y.copy()
    y[900 : 900 + length, 0] = y[899, 0]
    assert_as_if_sound(fit(log, y), plant, f"Set aside {length} frozen readings")


def test_a_slow_sensor_is_not_taken_for_a_lag(case):
    plant, log = case
    y = log.y.copy()
    y[:, -1] = y[::4, -1].repeat(4)
    design = fit(log, y)
    assert_as_if_sound(design, plant, "which updates every 4 samples")
    assert design.score(log.u, y, t=log.t) == pytest.approx(design.score(log), abs=0.1)
    assert len(plots.prediction(design, ax=Figure().subplots(plant.noutputs, 2)).lines[-1, 1][0].get_xdata()) == 500


def test_an_angle_that_wraps(case):
    plant, log = case
    assert_as_if_sound(fit(log, log.y % (2 * np.pi)), plant, "Unwrapped output 'y[0]'")


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_is_often_at_its_limit_does_not_lower_the_gain(seed):
    t, u = np.arange(2000) / 10, random_steps(2000, 25, seed=seed)
    log = run_experiment(ct.tf(1, [1, 3, 3, 1]), t, u, noise=0.01, random_state=seed)
    design = fit(log, np.clip(log.y, *np.quantile(log.y, [0.2, 0.8])))
    assert design.model_.to_statespace().dcgain() == pytest.approx(1, abs=0.02)
    assert "clipped readings" in " ".join(design.report_.notes)


def test_a_jump_that_stays_is_no_spike():
    log = steps_log(LAG, 1e-4, samples=2000, step=0.02)
    drift = np.cumsum(1e-3 * np.random.default_rng(1).standard_normal(2000) + 0.03 * (np.arange(2000) % 400 == 399))
    assert "Set aside" not in " ".join(fit(log, log.y + drift[:, None]).report_.notes)


def test_no_search_starts_above_a_stated_order_when_the_noise_takes_a_state(monkeypatch):
    select, starts = OrderSelection.select, []

    def watched(search, first):
        starts.append(len(first.A))
        return select(search, first)

    monkeypatch.setattr(OrderSelection, "select", watched)
    log = steps_log(REACTOR, 1e-5)
    y = log.y + 1e-3 * np.sign(np.cos(30 * log.t))[:, None]
    y[400, 1] = -9999
    assert quiet_fit(DataDrivenStabilizer(4), log.u, y, t=log.t).order_ == 4
    assert len(starts) > 1
    assert max(starts) == 4


@pytest.mark.parametrize("seed", range(5))
def test_readings_drawn_for_a_slow_sensor_do_not_hide_unstable_poles(seed):
    # Each unstable pole has a zero near it, so a stable model of the resonance alone fits most of the log.
    plant = ct.ss(ct.zpk([-0.6, 1.4, 2.2], [3, 1, -0.2 + 1.2j, -0.2 - 1.2j], 1))
    sampled = ct.c2d(plant, 0.015)
    K, L = ct.dlqr(sampled.A, sampled.B, sampled.C.T @ sampled.C, 1)[0], ct.dlqe(sampled, 100, 1)[0]
    running = ct.ss(sampled.A - sampled.B @ K - L @ sampled.C, L, K, 0, 0.015)
    t = np.arange(2000) * 0.015
    dither = prbs(t, order=4, band=(20, 150), random_state=seed)
    log = run_experiment(plant, t, dither, controller=running, noise=0.01, random_state=seed)
    design = quiet_fit(DataDrivenStabilizer(output_weight=1, input_weight=1), log.u, log.y[::5].repeat(5), t=t)
    assert stabilises(design, plant)
