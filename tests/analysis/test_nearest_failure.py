"""The search for the nearest plant on which a loop fails."""

import re
import warnings
from dataclasses import replace

import control as ct
import numpy as np
import pytest

from benchmarks.hard.campaign import basic_trial
from kreisfilter import DataDrivenStabilizer, load, run_experiment
from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.nearest_failure import FailureSearch
from kreisfilter.model.plant_model import DRAW_WIDTH
from kreisfilter.model.plant_set import Doubt, PlantSet
from kreisfilter.numerics.lti.systems import System
from tests.support import HEATER, delayed_response, quiet_fit, random_steps, stabilises, stabilises_with_delay

THREE_LAGS = ct.ss(ct.tf(1, [1, 3, 3, 1]))  # unstable from a gain of 8


def fitted(seed, noise, samples=600, **params):
    t = np.arange(samples) / 10
    log = run_experiment(THREE_LAGS, t, random_steps(samples, 15, seed=seed), noise=noise, random_state=seed)
    return quiet_fit(DataDrivenStabilizer(**params), log)


@pytest.mark.parametrize("noise", [0.01, 0.1, 0.3])
def test_a_gain_past_the_limit_is_never_trusted_and_a_low_one_always(noise):
    designs = [fitted(seed, noise) for seed in range(12)]
    assert noise < 0.3 or any(design.order_ < 3 for design in designs)  # a lag is dropped
    assert not any(design.assess(8.05).trusted for design in designs)
    assert all(design.assess(1).trusted for design in designs)


def test_spare_lags_stand_in_for_fast_ones_that_the_fit_has_dropped():
    """On the single lag that is fitted, any gain would be stable."""
    plant, t = ct.ss(ct.tf(1, np.poly([-1, -40, -40]) / 1600)), np.arange(4000) / 400
    design = quiet_fit(DataDrivenStabilizer(delay=0), run_experiment(plant, t, random_steps(4000, 400), noise=0.5))
    report = design.assess(90)
    assert design.order_ == 1
    assert ct.feedback(plant, 90).poles().real.max() > 0
    assert not report.trusted
    assert "a further lag" in report.nearest_failure


def test_the_distance_is_the_gain_margin_in_standard_errors():
    """Over repeated experiments, the margin of a loop spreads by its mean over that distance."""
    reports = [fitted(seed, 0.01, order=3).assess(7) for seed in range(25)]
    margins = np.array([1 - 1 / report.gain_margin[1] for report in reports])
    measured = margins.mean() / margins.std()
    assert np.median([report.failure_distance for report in reports]) == pytest.approx(measured, rel=0.3)


def test_the_distance_falls_towards_the_limit_and_the_report_describes_the_plant():
    design = fitted(0, 0.01)
    reports = [design.assess(gain) for gain in (2, 4, 6, 7.5)]
    assert (np.diff([report.failure_distance for report in reports]) < 0).all()
    found = re.search(r"swings at (\S+) rad/s; there it has (\S+) times the model's gain", reports[2].nearest_failure)
    frequency, ratio = map(float, found.groups())
    assert frequency == pytest.approx(3**0.5, rel=0.15)
    assert ratio == pytest.approx(1 / abs(6 * THREE_LAGS(1j * frequency)), rel=0.1)


def test_the_seed_changes_nothing():
    reports = [fitted(3, 0.1, random_state=seed).assess(5) for seed in (0, 1, None)]
    assert len({(report.trusted, report.failure_distance) for report in reports}) == 1


def test_a_saved_design_gives_the_same_distance(tmp_path):
    design = fitted(0, 0.05)
    design.save(tmp_path / "design.json")
    loaded = load(tmp_path / "design.json")
    assert loaded.report_.nearest_failure == design.report_.nearest_failure
    assert loaded.assess(5).failure_distance == pytest.approx(design.assess(5).failure_distance, rel=1e-9)


def curved_heater(**params):
    """Its valve's slope varies ninefold."""
    u = np.random.default_rng(0).uniform(-1, 1, (60, 1)).repeat(30, axis=0)
    y = delayed_response(HEATER, u + 0.4 * u**2, inputs=10, noise=0.01)
    return quiet_fit(DataDrivenStabilizer(**params), u, y, dt=1)


def test_a_curve_is_a_range_of_gains_and_no_reason_to_reject_every_controller():
    design = curved_heater(objective="regulate")
    assert design.report_.trusted
    assert all(stabilises_with_delay(design.to_statespace(), slope * HEATER, 10) for slope in (0.2, 1.8))
    assert "the curve" in design.assess(0.7 * design.assess(1).gain_margin[1]).reasons[0]


def test_an_open_loop_log_that_plainly_settles_needs_no_stated_stability():
    u = np.repeat([0.0, 1, 0], 300)[:, None]
    design = DataDrivenStabilizer().fit(u, delayed_response(HEATER, u, noise=0.2), dt=1)
    assert design.model_.plants.stable
    assert design.assess(0.01).trusted
    assert stabilises(design, HEATER)


def test_no_weight_makes_a_controller_look_safe_by_resembling_a_reference():
    """The log is too short for this chain of integrators, and every one of these loops is unstable."""
    rig, log = basic_trial(10, 5).made()
    design = quiet_fit(DataDrivenStabilizer(), log)
    for weight in np.geomspace(30, 3000, 9):
        with warnings.catch_warnings(action="ignore"):
            gentler = design.redesign(input_weight=weight)
        assert not stabilises(gentler, rig.truth.system())
        assert not gentler.report_.trusted


@pytest.mark.parametrize(("samples", "doubted"), [(40, True), (400, False)])
def test_a_brief_log_is_doubted_also_if_the_set_is_that_of_an_older_file(samples, doubted):
    """Format versions 1 and 2 hold samples of the plants, and no spare lags."""
    u = random_steps(samples, 4)
    y = delayed_response(ct.tf(1, [20, 1]), u, noise=0.005)
    model = quiet_fit(DataDrivenStabilizer(), u, y, dt=1).model_
    older = replace(model, plants=PlantSet.of_draws(model.nominal, model.draws, DRAW_WIDTH, [], stable=False))
    slow_integrator = System(np.zeros((1, 1)), np.ones((1, 1)), np.array([[-0.002]]), np.zeros((1, 1)))
    failure = FailureSearch(Loop.of(older, slow_integrator)).nearest()
    assert (failure.in_the_set and failure.doubt == Doubt.SHORT_LOG) == doubted
