"""Loads, drifts and mild nonlinearity take no states, and do not keep a good log from being trusted."""

import control as ct
import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

from kreisfilter import DataDrivenStabilizer, Experiment, prbs, run_experiment
from tests.support import (
    HEATER,
    REACTOR,
    assert_same_response,
    cost_ratio,
    delayed_response,
    lqg,
    quiet_fit,
    random_steps,
    responses,
    stabilises,
    under_a_pid,
)

SAMPLES = 3000
TIME = np.arange(SAMPLES)[:, None] / SAMPLES


def wander(seed, channels=1):
    return np.random.default_rng(seed + 50).standard_normal((SAMPLES, channels)).cumsum(axis=0) / np.sqrt(SAMPLES)


def disturbed(kind, seed):
    u = random_steps(SAMPLES, 15, seed=seed)
    at_input = {"wandering load": wander(seed), "step load": 0.8 * (TIME > 0.57)}.get(kind, 0)
    at_sensor = {"wander": wander(seed), "ramp": 2 * TIME, "swing": np.sin(7 * TIME), "warm-up": 2 * np.exp(-3 * TIME)}
    return u, delayed_response(HEATER, u + at_input, noise=0.02, seed=seed, fine=1) + at_sensor.get(kind, 0)


def nonlinear(kind, seed):
    """A first-order plant, as the rate of its state."""
    u = random_steps(SAMPLES, 12, seed=seed)[:, 0] + 0.7 * random_steps(SAMPLES, 50, seed=seed + 9)[:, 0]
    rate = {
        "outflow": lambda x, u: 0.04 * (1 + 0.25 * u - np.sqrt(1 + x)),
        "friction": lambda x, u: 0.05 * (u - x - 0.15 * np.tanh(30 * x)),
        "dead zone": lambda x, u: 0.05 * (u - np.clip(u, -0.15, 0.15) - x),
    }[kind]
    y = np.zeros(SAMPLES)
    for k in range(SAMPLES - 1):
        y[k + 1] = y[k] + rate(y[k], u[k])
    return u, y + 0.003 * np.random.default_rng(seed).standard_normal(SAMPLES)


@pytest.mark.parametrize("kind", ["wandering load", "step load", "wander", "ramp", "swing", "warm-up"])
def test_a_disturbance_is_no_mode_of_the_plant(kind):
    designs = [quiet_fit(DataDrivenStabilizer(integral_action=True), *disturbed(kind, seed), dt=1) for seed in range(5)]
    omega = (0.01, 0.03, 0.1)
    for design in designs:
        assert design.order_ == 2
        assert_same_response(responses(design.model_.to_statespace(), omega), responses(HEATER, omega), 0.06)
        assert stabilises(design, HEATER)
    assert sum(design.report_.trusted for design in designs) >= 4  # chance makes a rival of a larger model now and then


def loaded_reactor(seed):
    t, running = np.arange(SAMPLES) * 0.01, ct.ss([], [], [], [[0, 2], [-4, 0]], 0.01)
    dither = prbs(t, 2, order=4, band=(0.3, 30), random_state=seed)
    log = run_experiment(REACTOR, t, dither + wander(seed, 2), controller=running, noise=0.01, random_state=seed)
    return Experiment(log.u - wander(seed, 2), log.y, t)


def unit_design(**params):
    return DataDrivenStabilizer(output_weight=1, input_weight=1, **params)


@pytest.mark.parametrize("seed", range(3))
def test_loads_on_an_unstable_plant_under_a_controller(seed):
    design = quiet_fit(unit_design(), loaded_reactor(seed))
    assert design.order_ == 4
    assert cost_ratio(REACTOR, design) < 1.25
    assert "wandering load" in " ".join(design.report_.notes)


def test_a_margin_on_uncertain_slow_modes_costs_little_and_holds_more_plants():
    design, other_seed = (quiet_fit(unit_design(random_state=seed), loaded_reactor(0)) for seed in (0, 1))
    plant, K = design.model_.to_statespace(), design.to_statespace()
    assert "margin on uncertain slow modes" in design.report_.solver
    assert 1.001 < cost_ratio(plant, design) <= 1.1
    plants = design.model_.sample(500)
    ours, optimal = (sum(ct.feedback(each, C).poles().real.max() < 0 for each in plants) for C in (K, lqg(plant)))
    assert ours > optimal
    assert_same_response(K, other_seed.to_statespace(), 1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_an_unstable_mode_that_a_load_hides_is_not_trusted_away(seed):
    # The unstable pole has a zero near it, so a model of the stable lag alone, with a load, fits nearly as well.
    plant = ct.ss(ct.zpk([0.8], [0.6, -2], 1))
    sampled, t = ct.c2d(plant, 0.01), np.arange(SAMPLES) * 0.01
    K, L = ct.dlqr(sampled.A, sampled.B, sampled.C.T @ sampled.C, 1)[0], ct.dlqe(sampled, 100, 1)[0]
    running = ct.ss(sampled.A - sampled.B @ K - L @ sampled.C, L, K, 0, 0.01)
    added = random_steps(SAMPLES, 8, seed=seed) + random_steps(SAMPLES, 128, seed=seed + 20) + 4 * wander(seed)
    log = run_experiment(plant, t, added, controller=running, noise=0.01, random_state=seed)
    design = quiet_fit(unit_design(), log.u - 4 * wander(seed), log.y, t=t)
    assert stabilises(design, plant) or not design.report_.trusted


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["outflow", "friction", "dead zone"])
def test_mild_nonlinearity_buys_no_states(kind, seed):
    design = DataDrivenStabilizer(integral_action=True).fit(*nonlinear(kind, seed), dt=1)
    assert design.order_ == 1
    assert design.model_.to_statespace().poles().real.max() < 0
    assert design.report_.trusted
    assert design.report_.fit["y[0]"] > 85


def test_it_widens_the_uncertainty():
    u, y = nonlinear("friction", 0)
    linear = delayed_response(ct.ss(ct.tf(0.85, [17, 1])), u[:, None], noise=0.003, fine=1)
    models = [DataDrivenStabilizer().fit(u, each, dt=1).model_ for each in (y, linear)]
    wide, narrow = (np.std([plant.dcgain() for plant in model.sample(64)]) for model in models)
    assert wide > 5 * narrow


@pytest.mark.parametrize("kind", ["outflow", "friction"])
def test_a_higher_limit_is_no_worse_and_other_units_change_nothing(kind):
    u, y = nonlinear(kind, 0)
    omega = (0.003, 0.03, 0.3)
    wanted = responses(DataDrivenStabilizer().fit(u, y, dt=1).model_.to_statespace(), omega)
    fits = [DataDrivenStabilizer(order).fit(u, y, dt=1).report_.fit["y[0]"] for order in (1, 2, 6, 20)]
    assert np.diff(fits).min() > -0.1
    other = DataDrivenStabilizer().fit(3 * u + 1, 7 * y - 40, dt=1).model_
    assert_same_response(responses(other.to_statespace(), omega), 7 / 3 * wanted, 1e-6)


def overflowing_tanks(seed):
    rng, t = np.random.default_rng(seed), np.arange(700)
    u = 1 + 0.4 * np.sin(t[:, None] * np.geomspace(0.01, 0.15, 8) + rng.uniform(0, 6, 8)).sum(axis=1)
    upper, lower, y = 1.0, 1.0, np.zeros(700)
    for k in t:
        y[k] = lower + 0.002 * rng.standard_normal()
        flow = 0.1 * np.sqrt(upper)
        upper = max(upper + 0.1 * u[k] - flow, 0)
        spill = max(upper - 2, 0)
        upper -= spill
        lower = max(lower + flow + spill - 0.1 * np.sqrt(lower), 0)
    return u, y


def best_free_run(u, y):
    """The fit in per cent of a second-order output-error model, with its initial state and offset."""

    def errors(denominator):
        sources = [np.pad(signal, (lag, 0))[: len(u)] for signal in (u, np.eye(len(u))[0]) for lag in (0, 1, 2)]
        responses = np.column_stack([*lfilter([1], [1, *denominator], sources[1:]), np.ones(len(u))])
        return y - responses @ np.linalg.lstsq(responses, y)[0]

    return 100 * (1 - least_squares(errors, np.poly([0.9, 0.95])[1:], x_scale=1e-3).fun.std() / y.std())


@pytest.mark.parametrize("seed", range(6))
def test_two_tanks_far_from_linear_get_the_model_that_follows_the_log(seed):
    u, y = overflowing_tanks(seed)
    design = quiet_fit(DataDrivenStabilizer(), u, y, dt=1)
    assert design.order_ == 2
    assert design.report_.fit["y[0]"] > best_free_run(u, y) - 5


@pytest.mark.parametrize(("step", "size"), [(0.5, 0.7), (2, 2.0)])
def test_a_stir_does_not_turn_a_slow_kettle_into_a_drift(step, size):
    t = np.arange(0, 2400, step)
    u = 1.0 * ((t > 30) & (t % 700 < 380))
    kettle = ct.tf(120, np.polymul([4500, 1], [100, 1]))
    y = np.round(21 + run_experiment(kettle, t, u).y[:, 0] + size * np.exp(-(((t - 1700) / 40) ** 2)), 1)
    model = quiet_fit(DataDrivenStabilizer(stable=True), u, y, t=t).model_
    assert abs(model.to_statespace()(2e-3j)) == pytest.approx(abs(kettle(2e-3j)), rel=0.05)


def test_chatter_at_the_nyquist_frequency_gives_no_pole_beyond_the_sampling_rate():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((1500, 1))
    chatter = lfilter([0, 0.003], [1, 0.97], u, axis=0)
    design = quiet_fit(DataDrivenStabilizer(delay=0), u, delayed_response(HEATER, u, noise=0.01) + chatter, dt=1)
    assert abs(design.model_.to_statespace().poles()).max() < np.pi
    assert stabilises(design, HEATER)


@pytest.mark.parametrize("seed", [0, 5, 8])
def test_a_short_log_of_ramps_under_a_wandering_load_gets_no_states_for_the_load(seed):
    ramps = np.interp(np.arange(250), np.arange(0, 251, 50), [0, 30, 15, 15, 5, 30])
    load = lfilter([0.02], [1, -0.97], np.random.default_rng(seed).standard_normal(250))
    u, y = under_a_pid(ct.ss(ct.tf(1, [30, 1])), ramps, Kp=8, Ti=6, load=load, seed=seed + 50)
    assert quiet_fit(DataDrivenStabilizer(), u, y, dt=1).order_ == 1
