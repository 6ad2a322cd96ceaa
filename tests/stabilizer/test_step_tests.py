"""The tests that people really run, and the facts that they can state."""

import control as ct
import numpy as np
import pytest
from scipy.signal import lfilter

from kreisfilter import DataDrivenStabilizer, KreisfilterError, UntrustedDesignWarning, load, read_experiment
from kreisfilter.cli import main
from tests.support import HEATER, delayed_response, quiet_fit, random_steps, stabilises, stabilises_with_delay


def step_test(rows, delay=0, seed=0):
    """From 30 to 40, with this many rows before the step."""
    u = 10 * np.append(np.zeros(rows), np.ones(400))[:, None]
    return 30 + u, 20 + delayed_response(HEATER, u, delay, noise=0.1, seed=seed)


def gain(design):
    return design.model_.to_statespace().dcgain()


@pytest.mark.parametrize("delay", [0, 25])
@pytest.mark.parametrize("rows", [1, 5, 40])
def test_one_step_from_rest(rows, delay):
    design = DataDrivenStabilizer(at_rest=True, integral_action=True).fit(*step_test(rows, delay), dt=1)
    assert gain(design) == pytest.approx(2, rel=0.02)
    assert design.model_.delay["u[0]"] == pytest.approx(delay, abs=3)
    assert design.report_.trusted
    assert stabilises_with_delay(design.to_statespace(), HEATER, delay)


def test_a_step_from_visible_rest_needs_no_stated_facts():
    design = DataDrivenStabilizer(objective="regulate").fit(*step_test(5), dt=1)
    assert gain(design) == pytest.approx(2, rel=0.02)
    assert design.report_.trusted
    assert stabilises(design, HEATER)


def test_rest_that_is_neither_stated_nor_visible_is_assumed_but_not_relied_on():
    u = 10.0 * (np.arange(400) > 0)[:, None]
    y = delayed_response(ct.ss(ct.tf(2, [100, 1])), u, noise=0.12)
    with pytest.warns(UntrustedDesignWarning, match=r"still moving when the log began.* pass at_rest=True"):
        design = DataDrivenStabilizer(integral_action=True).fit(u, y, dt=1)
    assert gain(design) == pytest.approx(2, rel=0.02)
    assert DataDrivenStabilizer(integral_action=True, at_rest=True).fit(u, y, dt=1).report_.trusted


def test_a_step_before_the_first_row_needs_the_earlier_level(tmp_path):
    u, y = step_test(0)
    with pytest.raises(KreisfilterError, match="pass its earlier level as rest_input"):
        DataDrivenStabilizer().fit(u, y, dt=1)
    design = DataDrivenStabilizer(rest_input={"u[0]": 30}, stable=True).fit(u, y, dt=1)
    assert gain(design) == pytest.approx(2, rel=0.02)
    design.save(tmp_path / "design.json")
    assert load(tmp_path / "design.json").stable
    assert load(tmp_path / "design.json").rest_input == {"u[0]": 30}


def test_a_file_whose_first_two_rows_share_their_time(tmp_path, capsys):
    u, y = step_test(1)
    path = tmp_path / "step.csv"
    np.savetxt(
        path, np.column_stack([np.append(0, np.arange(400)), u, y]), delimiter=",", header="time,Q,T", comments=""
    )
    assert read_experiment(path, "Q", "T").t[:3].tolist() == [-1, 0, 1]
    assert main(["design", str(path), "--inputs", "Q", "--outputs", "T", "--at-rest", "--stable", "--delay", "0"]) == 0
    assert "free-run fit" in capsys.readouterr().out


def test_a_bump_test():
    u = np.repeat([0.0, 1, -1, 0], [50, 250, 250, 250])[:, None]
    design = DataDrivenStabilizer(integral_action=True).fit(u, delayed_response(HEATER, u, 10, noise=0.02), dt=1)
    assert (design.order_, gain(design)) == (2, pytest.approx(2, rel=0.01))
    assert design.report_.trusted


def test_a_heavily_oversampled_step_with_coloured_noise():
    fast = ct.ss(HEATER.A / 200, HEATER.B / 200, HEATER.C, 0)  # 200 rows a second
    u = np.repeat([0.0, 1], [20_000, 60_000])[:, None]
    noise = lfilter([0.05], [1, -0.9], np.random.default_rng(0).standard_normal((2, len(u), 1)), axis=1)
    y, fresh = delayed_response(fast, u, 3000, fine=1) + noise
    design = DataDrivenStabilizer(integral_action=True).fit(u, y, dt=0.005)
    assert (design.order_, gain(design)) == (2, pytest.approx(2, rel=0.02))
    assert "means of every 64 rows" in " ".join(design.report_.notes)
    assert stabilises_with_delay(design.to_statespace(), HEATER, 15)
    assert design.score(u, fresh) == design.score(u, fresh, dt=0.005) > 1


def test_a_long_log_of_a_fast_plant_is_used_as_it_is():
    u = np.repeat([0.0, 1, 0], 7000)[:, None]
    design = DataDrivenStabilizer().fit(u, delayed_response(ct.ss(ct.tf(1, [5, 1])), u, noise=0.01, fine=1), dt=1)
    assert design.report_.samples == len(u)


def test_a_start_at_rest_that_the_data_contradict():
    u = random_steps(600, 10)
    y = delayed_response(HEATER, u, noise=0.01) + 3 * np.exp(-np.arange(600) / 40)[:, None]
    with pytest.warns(UntrustedDesignWarning, match="contradict a start at rest"):
        design = DataDrivenStabilizer(at_rest=True).fit(u, y, dt=1)
    assert gain(design) == pytest.approx(2, rel=0.02)


def test_a_stable_plant_that_the_data_contradict():
    plant, u = ct.ss(ct.tf(1, [60, -1])), random_steps(300, 10)
    with pytest.warns(UntrustedDesignWarning, match="contradict stable=True"):
        design = DataDrivenStabilizer(stable=True).fit(u, delayed_response(plant, u, noise=0.01), dt=1)
    assert stabilises(design, plant)


def test_a_plant_that_is_stated_to_be_stable_is_drawn_so():
    slow, u = ct.ss(ct.tf(1, [3000, 1])), random_steps(300, 30)
    growth = {True: [], False: []}
    for seed in range(6):
        y = delayed_response(slow, u, noise=0.002, seed=seed)
        for stable, rates in growth.items():
            model = quiet_fit(DataDrivenStabilizer(1, stable=stable), u, y, dt=1).model_
            rates += [plant.poles().real.max() for plant in (model.to_statespace(), *model.sample(64))]
    assert max(growth[True]) < 0 < max(growth[False])


@pytest.mark.parametrize("params", [{"stable": "yes"}, {"at_rest": 30}, {"rest_input": [1, 2]}, {"rest_input": np.nan}])
def test_a_malformed_fact_is_refused(params):
    with pytest.raises(KreisfilterError, match=f"{next(iter(params))} must be"):
        DataDrivenStabilizer(**params).fit(*step_test(5), dt=1)


def test_a_new_fact_needs_a_new_fit():
    design = quiet_fit(DataDrivenStabilizer(integral_action=True), *step_test(1), dt=1)
    with pytest.raises(KreisfilterError, match="Changing at_rest changes the estimate"):
        design.redesign(at_rest=True)
    assert design.set_params(at_rest=True).fit(*step_test(1), dt=1).report_.trusted
