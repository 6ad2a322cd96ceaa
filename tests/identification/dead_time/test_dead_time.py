"""Dead time as a parameter, from the log to the loop on the true plant with its exact delay."""

from datetime import timedelta

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, KreisselmeierFilter, load, plots
from tests.support import HEATER, ONE_LAG, delayed_response, quiet_fit, random_steps, stabilises_with_delay

TANKS = ct.ss([[-0.05, 0.01], [0.02, -0.1]], [[0.05, 0.02], [-0.03, 0.1]], [[1, 0.3], [0.2, 1]], 0)


def log_of(plant, inputs=0.0, outputs=0.0, noise=0.02, samples=1500, hold=7, seed=0):
    """It starts in the middle of the experiment, so the first rows answer inputs that were not logged."""
    before = int(np.max(inputs)) + 100
    u = random_steps(before + samples, hold, plant.ninputs, seed)
    return Experiment(u[before:], delayed_response(plant, u, inputs, outputs, noise, seed)[before:], dt=1)


@pytest.fixture(scope="module")
def heater():
    return DataDrivenStabilizer(integral_action=True).fit(log_of(HEATER, 30.4, hold=20))


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(("delay", "samples"), [(0.3, 1000), (1, 1000), (2.6, 1000), (37.5, 1500), (2500.7, 12000)])
def test_one_lag_with_a_delay_takes_one_state(delay, samples, noise):
    design = DataDrivenStabilizer(integral_action=True).fit(log_of(ONE_LAG, delay, noise=noise, samples=samples))
    assert design.order_ == design.model_.order == 1
    assert (
        design.report_.delay == design.model_.delay == pytest.approx({"u[0]": delay, "y[0]": 0}, abs=1e-5 + 4 * noise)
    )
    assert design.report_.trusted
    assert stabilises_with_delay(design.to_statespace(), ONE_LAG, delay)


@pytest.mark.parametrize(
    ("inputs", "outputs"), [([3.2, 20.5], [0, 0]), ([0, 0], [0, 14.6]), ([0, 0], [0.4, 0]), ([2.3, 9.6], [0, 30.4])]
)
def test_each_input_and_output_has_its_own(inputs, outputs):
    design = DataDrivenStabilizer(integral_action=True).fit(log_of(TANKS, inputs, outputs, samples=2000))
    assert design.order_ == 2
    np.testing.assert_allclose(list(design.model_.delay.values()), inputs + outputs, atol=0.15)
    assert stabilises_with_delay(design.to_statespace(), TANKS, np.add.outer(outputs, inputs))


def test_it_is_found_behind_smooth_inputs():
    rng, t, omega = np.random.default_rng(0), np.arange(2000.0), np.geomspace(0.006, 0.3, 12)
    waves = np.exp(1j * (t[:, None] * omega + rng.uniform(0, 6, 12)))
    y = (waves * HEATER(1j * omega) * np.exp(-17.3j * omega)).imag.sum(axis=1) + 0.02 * rng.standard_normal(2000)
    design = DataDrivenStabilizer().fit(waves.imag.sum(axis=1), y, t=t)
    assert (design.order_, design.model_.delay["u[0]"]) == (2, pytest.approx(17.3, abs=0.7))


def test_it_is_found_in_an_unstable_plant_under_a_controller():
    rng, dither = np.random.default_rng(0), 0.3 * random_steps(3000, 25)[:, 0]
    plant, x, u, y = ct.ss(0.02, 0.05, 1, 0), 0.0, np.zeros(3008), np.zeros(3000)
    sampled = ct.c2d(plant, 1)
    for k in range(3000):
        y[k] = x + 0.01 * rng.standard_normal()
        u[k + 8] = dither[k] - y[k]
        x = sampled.A.item() * x + sampled.B.item() * u[k]
    design = DataDrivenStabilizer().fit(u[8:], y, dt=1)
    assert (design.order_, design.model_.delay["u[0]"]) == (1, pytest.approx(8, abs=0.2))
    assert stabilises_with_delay(design.to_statespace(), plant, 8)


@pytest.mark.parametrize("seed", range(4))
def test_a_plant_without_one_gets_none(seed):
    assert not any(DataDrivenStabilizer().fit(log_of(HEATER, seed=seed)).model_.delay.values())


@pytest.mark.parametrize("given", [12.5, [12.5], {"u[0]": 12.5}, {"u[0]": 10, "y[0]": 2.5}, timedelta(seconds=12.5)])
def test_a_given_one_is_kept_and_saved(given, tmp_path):
    design = DataDrivenStabilizer(delay=given).fit(log_of(HEATER, 12.5))
    assert (design.order_, design.model_.delay) == (2, {"u[0]": 12.5, "y[0]": 0})
    design.save(tmp_path / "design.json")
    assert load(tmp_path / "design.json").redesign(integral_action=True).report_.delay == design.model_.delay


def test_a_delay_of_zero_leaves_it_to_the_states():
    design = quiet_fit(DataDrivenStabilizer(delay=0), log_of(ONE_LAG, 3))
    assert design.order_ > 1
    assert not any(design.model_.delay.values())


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"delay": -1}, "0 seconds or more"),
        ({"delay": "long"}, "0 seconds or more"),
        ({"delay": np.nan}, "0 seconds or more"),
        ({"delay": [1, 2]}, "one value for each"),
        ({"delay": {"valve": 1}}, "unknown name 'valve'"),
        ({"delay": 1400}, "leaves too little"),
        ({"delay": 3, "method": "direct"}, "cannot honour delay"),
        ({"noise_bound": 0.03}, "it has a dead time"),
    ],
)
def test_what_cannot_be_done_is_refused(params, message):
    with pytest.raises(KreisfilterError, match=message):
        DataDrivenStabilizer(**params).fit(log_of(ONE_LAG, 3))


@pytest.mark.parametrize(
    "params",
    [
        {"objective": "stabilize"},
        {"decay_rate": 0.015, "min_damping": 0.4},
        {"reject_frequencies": [0.02]},
        {"input_weight": 0.01},
        {"filter": KreisselmeierFilter(poles=[-0.05, -0.08, -0.11, -0.15])},
    ],
)
def test_every_specification_is_designed_for_it(heater, params):
    assert stabilises_with_delay(heater.redesign(**params).to_statespace(), HEATER, 30.4)


@pytest.mark.parametrize("period", [1, 4, 10])
def test_the_digital_controller_holds_the_delayed_plant(heater, period):
    K, fine = heater.to_statespace(dt=period), ct.c2d(HEATER, 0.2)
    state, x, held, line = np.zeros(K.nstates), np.zeros(2), 0.0, [0.0] * 152
    for k in range(10_000):
        y = (fine.C @ x).item()
        if k % (5 * period) == 0:
            held, state = (K.C @ state).item(), K.A @ state + K.B[:, 0] * (1 - y)
        line.append(held)
        x = fine.A @ x + fine.B[:, 0] * line.pop(0)
    assert y == pytest.approx(1, abs=1e-3)


def test_the_plants_that_fit_differ_in_it_as_repeated_estimates_do():
    omega = np.array([0.3])

    def phase(system):
        return np.angle(system(1j * omega) / ONE_LAG(1j * omega) * np.exp(5.4j * omega)).item()

    logs = [log_of(ONE_LAG, 5.4, noise=0.2, samples=600, seed=seed) for seed in range(60)]
    models = [quiet_fit(DataDrivenStabilizer(1), log).model_ for log in logs]
    drawn = np.mean([np.std([phase(plant) for plant in model.sample(64)]) for model in models])
    assert drawn / np.std([phase(model.to_statespace()) for model in models]) == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize("gain", [0.9, 1.2, 1.3, 2.0])
def test_the_verdict_on_a_given_controller_counts_it(heater, gain):
    K = ct.ss([], [], [], gain)
    assert heater.assess(K).trusted == stabilises_with_delay(K, HEATER, 30.4) == (gain < 1.27)


def test_a_loop_that_only_suits_the_approximation_is_not_trusted():
    design = DataDrivenStabilizer().fit(log_of(ONE_LAG, 300, samples=3000))
    omega = 0.15  # far beyond Padé's band. A narrow resonance there is stable at the approximation's phase alone
    wrong = np.angle(design.model_.to_statespace()(1j * omega))
    K = ct.ss(ct.tf([0.004 * np.cos(wrong), 0.004 * omega * np.sin(wrong)], [1, 2e-5, omega**2]))
    assert ct.feedback(design.model_.to_statespace(), K).poles().real.max() < 0
    assert not stabilises_with_delay(K, ONE_LAG, 300)
    assert "its dead time itself, and not Padé's approximation" in " ".join(design.assess(K).reasons)


def test_the_other_views_of_a_design_have_it(heater):
    fresh = log_of(HEATER, 30.4, hold=20, seed=1)
    assert (fresh.y - heater.model_.simulate(fresh))[31:].std() < 0.022
    assert heater.score(fresh) == pytest.approx(np.log10(fresh.y.std() / 0.02), abs=0.05)
    assert heater.realization_.to_statespace()(0.05j) == pytest.approx(HEATER(0.05j) * np.exp(-1.52j), rel=0.02)
    assert "Dead time" in str(heater.report_)
    phase = plots.frequency_response(heater).lines[1, 0][0]
    assert np.interp(0.5, *phase.get_data()) == pytest.approx(np.degrees(np.angle(HEATER(0.5j)) - 15.2), abs=8)
