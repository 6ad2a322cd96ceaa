"""Advice that works: each remedy is followed, on the true plant."""

import re
from ast import literal_eval

import control as ct
import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.hard.campaign import basic_trial, random_trial
from kreisfilter import DataDrivenStabilizer, UntrustedDesignWarning, plants, run_experiment
from kreisfilter.model.plant_set import RADIUS
from kreisfilter.text import format_duration
from tests.support import (
    HEATER,
    LAG,
    ONE_LAG,
    REACTOR,
    delayed_response,
    lqg,
    quiet_fit,
    random_plant,
    random_steps,
    stabilises,
)

RESONATOR = ct.ss(ct.tf(437**2, [1, 20, 437**2]))
PLANTS = [  # with a step that suits each
    (HEATER, 1.0),
    (LAG, 0.05),
    (RESONATOR, 4e-4),
    (REACTOR, 0.01),
    (plants.cart_pendulum(), 0.01),
    (ct.ss(ct.tf([-2, 1], [4, 4, 1])), 0.1),
    *((random_plant([2, 1], 2, seed), 0.03) for seed in range(3)),
]


def poor_log(plant, step, fault, seed):
    """With its noise, which is a share of the outputs' spread."""
    samples, hold, share = {"short": (100, 5, 0.1), "noisy": (400, 10, 1.0), "too fast": (500, 2, 0.5)}[fault]
    t, u = step * np.arange(samples), random_steps(samples, hold, plant.ninputs, seed)
    noise = share * run_experiment(plant, t, u, controller=holding(plant)).y.std(axis=0)
    return run_experiment(plant, t, u, controller=holding(plant), noise=noise, random_state=seed), noise


def holding(plant):
    return lqg(plant) if plant.poles().real.max() >= 0 else None


def earns_trust(plants, faults, amplitude):
    """For each poor log that is not trusted, whether the log of the proposed experiment is."""
    for seed, (plant, step) in enumerate(plants):
        for fault in faults:
            log, noise = poor_log(plant, step, fault, seed)
            design = quiet_fit(DataDrivenStabilizer(integral_action=plant.ninputs >= plant.noutputs), log)
            if design.report_.trusted:
                continue
            t, u = design.next_experiment(amplitude(log))
            quiet_fit(design, run_experiment(plant, t, u, controller=holding(plant), noise=noise, random_state=seed))
            assert stabilises(design, plant) or not design.report_.trusted
            yield design.report_.trusted


def test_the_next_experiment_earns_trust_at_the_logs_amplitude():
    outcomes = list(earns_trust(PLANTS, ("short", "noisy", "too fast"), lambda log: np.ptp(log.u, axis=0) / 2))
    assert len(outcomes) >= 12
    assert np.mean(outcomes) >= 0.8


def test_after_a_short_log_the_default_makes_up_in_time_for_its_smaller_steps():
    stable = [(plant, step) for plant, step in 12 * PLANTS if not holding(plant)]
    outcomes = list(earns_trust(stable, ["short"], lambda log: None))
    assert len(outcomes) >= 5
    assert np.mean(outcomes) >= 0.8


def test_it_says_so_when_no_practical_experiment_would_help():
    """The heater is on or off, and the gain is so near its limit that no log of a practical length would settle it."""
    u = 0.5 + 0.5 * random_steps(600, 20)
    design = quiet_fit(DataDrivenStabilizer(), u, delayed_response(HEATER, u, inputs=5, noise=0.05), dt=1)
    (reason,) = design.assess(0.99 * design.assess(1).gain_margin[1]).reasons
    assert reason.endswith("No experiment of a practical length at these amplitudes would settle it.")


@pytest.fixture(scope="module")
def doubtful():
    u = random_steps(600, 60)
    return quiet_fit(DataDrivenStabilizer(input_weight=1e-4), u, delayed_response(HEATER, u, noise=0.3), dt=1)


def test_the_gentler_controller_that_is_named_is_trusted(doubtful):
    (weight,) = re.findall(
        r"gentler controller, with input_weight=(\S+), would hold.* Otherwise", doubtful.report_.reasons[0]
    )
    assert doubtful.redesign(input_weight=literal_eval(weight)).report_.trusted


def test_so_is_the_lower_gain_for_a_given_controller(doubtful):
    K = doubtful.to_statespace()
    (share,) = re.findall(r"with (\S+) times its gain", doubtful.assess(K).reasons[0])
    assert doubtful.assess(float(share) * K).trusted


def test_with_no_weights_stated_a_doubtful_log_gives_a_gentler_controller():
    rig, log = basic_trial(82, 5).made()
    design = DataDrivenStabilizer().fit(log)
    assert design.report_.trusted
    assert stabilises(design, rig.truth.system())
    usual = re.search(r"gentler controller .* would allow a bandwidth of (\S+) rad/s", design.report_.notes[0])
    assert float(usual[1]) > design.report_.bandwidth


def test_so_does_a_regulator_and_a_stated_limit_is_kept_and_told_of_it():
    rig, log = random_trial(1856, 2413).made()
    design = DataDrivenStabilizer(objective="regulate").fit(log)
    assert design.report_.trusted
    assert stabilises(design, rig.truth.system())
    assert re.search(r"gentler one .* would cut the error after a load to \d+%", " ".join(design.report_.notes))
    with pytest.warns(UntrustedDesignWarning, match="A gentler regulator"):
        bold = design.redesign(max_noise_gain=4 * design.report_.max_noise_gain)
    (limit,) = re.findall(r"max_noise_gain=(\S+), would hold", bold.report_.reasons[0])
    assert design.redesign(max_noise_gain=float(limit)).report_.trusted


def brief_runaway(seed):
    """Of 1/(s − 1), which a gain above 1 holds."""
    t = np.arange(1000) / 300
    return run_experiment(ct.ss(1, 1, 1, 0), t, random_steps(1000, 20, seed=seed), noise=0.03, random_state=seed)


@pytest.mark.parametrize("seed", [0, 2])
def test_an_order_that_is_named_earns_trust(seed):
    """The gain is 20% above the least that holds the plant, so a weak slow mode could undo it."""
    log = brief_runaway(seed)
    (order,) = re.findall(r"pass order=(\d+)", DataDrivenStabilizer().fit(log).assess(1.2).reasons[0])
    assert DataDrivenStabilizer(int(order)).fit(log).assess(1.2).trusted


def test_a_fact_that_would_only_just_do_is_not_named():
    """A fit moves a little when a fact is stated, so such a loop could fall short again."""
    unknown, known = (DataDrivenStabilizer(order).fit(brief_runaway(0)) for order in ("auto", 1))
    gain = brentq(lambda gain: known.assess(gain).failure_distance - 1.1 * RADIUS, 1.01, 1.2)
    (reason,) = unknown.assess(gain).reasons
    assert "pass order=" not in reason


def test_so_does_stability_after_a_log_that_has_not_settled():
    u = random_steps(40, 4)
    y = delayed_response(ONE_LAG, u, noise=0.005)
    with pytest.warns(UntrustedDesignWarning, match="slower than the log is long.* pass stable=True"):
        DataDrivenStabilizer(input_weight=100, output_weight=1).fit(u, y, dt=1)
    assert DataDrivenStabilizer(input_weight=100, output_weight=1, stable=True).fit(u, y, dt=1).report_.trusted


def test_stability_is_not_named_for_a_plant_that_is_fitted_as_unstable():
    (reason,) = quiet_fit(DataDrivenStabilizer(), basic_trial(67, 5).made()[1]).report_.reasons
    assert "drift" in reason
    assert "stable=True" not in reason


def test_a_resonator_is_told_to_excite_its_own_band():
    log, _ = poor_log(RESONATOR, 4e-4, "too fast", 0)
    (reason,) = quiet_fit(DataDrivenStabilizer(input_weight=1e-3), log).report_.reasons
    low, high = map(float, re.search(r"between (\S+) and (\S+) rad/s", reason).groups())
    assert 10 < low < high < 10_000


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.0123, "0.012 s"), (95, "95 s"), (1500, "25 minutes"), (11e3, "3.1 hours"), (9e5, "10 days")],
)
def test_times_are_in_the_units_that_people_use(seconds, text):
    assert format_duration(seconds) == text
