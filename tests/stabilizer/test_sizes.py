"""Logs that are large in other ways than their length. Their time and memory are for the benchmarks."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, prbs, run_experiment
from kreisfilter.data import richness
from kreisfilter.identification import search
from tests.support import LAG, REACTOR, cost_ratio, quiet_fit, random_steps, stabilises, steps_log


def test_a_thousand_short_runs_give_the_plant_and_no_false_spikes():
    whole = run_experiment(LAG, np.arange(40_000) / 20, random_steps(40_000, 4), noise=0.01, random_state=2)
    runs = [Experiment(whole.u[k : k + 35], whole.y[k : k + 35], dt=0.05) for k in range(0, 39_900, 35)]
    design = DataDrivenStabilizer(output_weight=1, input_weight=1).fit(runs)
    assert (design.order_, design.report_.trusted, design.report_.notes) == (2, True, ())
    assert cost_ratio(LAG, design) < 1.001


def test_a_plant_with_many_channels():
    rng = np.random.default_rng(0)
    plant = ct.ss(LAG.A, rng.standard_normal((2, 14)) / 4, rng.standard_normal((14, 2)) / 4, 0)
    log = run_experiment(plant, np.arange(2000) / 20, random_steps(2000, 4, 14), noise=0.01)
    design = DataDrivenStabilizer(output_weight=1, input_weight=1).fit(log)
    assert (design.order_, design.report_.trusted) == (2, True)
    assert cost_ratio(plant, design) < 1.001


@pytest.mark.parametrize("order", ["auto", 4])
def test_the_search_stops_at_the_most_parameters_and_the_verdict_counts_the_misfit(order, monkeypatch):
    monkeypatch.setattr(richness, "MAX_PARAMETERS", 8)
    design = quiet_fit(DataDrivenStabilizer(order), steps_log(REACTOR, noise=1e-3))
    assert design.order_ <= 2
    assert design.report_.lack_of_fit > 0.1
    assert stabilises(design, REACTOR) or not design.report_.trusted
    assert "left in the model's errors" in design.report_.nearest_failure


def test_too_little_memory_is_a_refusal(monkeypatch):
    monkeypatch.setattr(search, "select_with_dead_times", lambda *_: np.empty(1 << 58))
    with pytest.raises(KreisfilterError, match="too little memory"):
        DataDrivenStabilizer().fit(steps_log(REACTOR))


def test_a_row_of_undamped_modes_is_followed_up_to_the_given_order():
    frequencies = np.arange(1.0, 8) ** 2
    A = np.kron(np.diag(frequencies), [[0, 1], [-1, 0]])
    beam = ct.ss(A, np.kron(np.sqrt(frequencies), [0, 1])[:, None], np.tile([0, 1], 7), 0)
    t = np.arange(3000) * 0.2 / frequencies[-1]
    design = DataDrivenStabilizer(order=14).fit(run_experiment(beam, t, prbs(t, order=14), noise=0.01, random_state=1))
    assert design.report_.order == 14
    assert stabilises(design, beam)


def test_a_regulator_of_five_loops_is_tuned_up_to_its_limit():
    """Several plants bind at each frequency. A search that runs out of exchanges returns its start, far inside."""
    rng, t = np.random.default_rng(0), np.arange(4000) / 2
    plant = ct.ss(np.diag(-1 / rng.uniform(2, 40, 10)), rng.normal(size=(10, 5)) / 8, rng.normal(size=(5, 10)), 0)
    log = run_experiment(plant, t, prbs(t, 5, order=10, band=(0.01, 0.5)), noise=0.02)
    design = DataDrivenStabilizer(objective="regulate").fit(log)
    assert stabilises(design, plant)
    assert sum(design.report_.integrated_error.values()) < 30  # the start has 72
