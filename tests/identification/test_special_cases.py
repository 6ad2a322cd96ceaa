"""Each special case of the search has a log that goes wrong without it. Others have theirs beside their subject."""

import control as ct
import numpy as np
import pytest

from benchmarks.contenders import fitted
from benchmarks.hard.campaign import random_trial
from benchmarks.measures import cost_ratio
from kreisfilter import DataDrivenStabilizer, Experiment, multisine, run_experiment
from kreisfilter.data.preparation import make_records
from kreisfilter.identification.dead_time import selection
from kreisfilter.identification.dead_time.scan import DelayGuess, guess_delays
from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from kreisfilter.identification.structure.criterion import Criterion
from kreisfilter.identification.structure.order_selection import OrderSelection
from tests.identification.support import SISO, fit_at, fit_from, lowpass, noisy_run, record_of, simulate, steps
from tests.support import quiet_fit, random_steps

pytestmark = pytest.mark.filterwarnings("ignore::kreisfilter.UntrustedDesignWarning")


def hard_design(number):
    trial = random_trial(number, 11)
    rig, log = trial.made()
    order = rig.plant.order if trial.design == "order given" else "auto"
    design = fitted(log, order=order, output_weight=1.0, input_weight=1.0)
    return design, cost_ratio(rig.truth, design.to_statespace())


@pytest.mark.parametrize(
    ("number", "most_cost", "is_trusted"),
    [
        pytest.param(588, 1.25, True, id="a short log limits the credit for a drift"),
        pytest.param(445, 1.25, True, id="a drift can be dropped again"),
        pytest.param(159, 1.25, True, id="subspace starts are tried with drifts"),
        pytest.param(337, 1.6, True, id="an output's own dead time costs more"),
        pytest.param(391, 1.25, True, id="a further real mode is tried, and restarts are under feedback"),
        pytest.param(593, 2, False, id="a growing mode is tried under feedback, at no further price"),
        pytest.param(308, 10, False, id="the search is repeated once spikes are filled in"),
        pytest.param(75, 1.25, True, id="a repeated search that does worse is set aside"),
    ],
)
def test_a_hard_log(number, most_cost, is_trusted):
    design, cost = hard_design(number)
    assert cost < most_cost
    assert design.report_.trusted or not is_trusted


def test_a_feedthrough_is_found_behind_an_input_that_might_have_been_fed_back():
    rng, plant = np.random.default_rng(0), SISO._replace(D=np.array([[1.0]]))
    u = lowpass(rng.standard_normal((1, 1500)), 0.8) * np.linspace(0.3, 2, 1500)
    run = simulate(plant, u, 0.02 * rng.standard_normal(u.shape))
    model = quiet_fit(DataDrivenStabilizer(), Experiment(run.u.T, run.y.T, dt=1, hold="zoh")).model_
    assert model.order == 2
    assert model.to_statespace().D.item() == pytest.approx(1, abs=0.02)


def test_a_hold_that_the_log_cannot_tell_from_the_likeliest_does_not_win_by_chance():
    rng, t = np.random.default_rng(0), np.arange(1000)
    for _ in range(5):
        run = simulate(SISO, np.sin(0.01 * t)[None] + np.sin(0.03 * t), rng.standard_normal((1, len(t))))
        held, linear = (fit_from(record_of(run, hold=hold), SISO) for hold in ("zoh", "linear"))
        assert Criterion(held.record)(held) < Criterion(held.record)(linear)


def test_a_search_that_starts_under_the_wrong_hold_changes_it():
    run = noisy_run(SISO, np.random.default_rng(0), noise=0.01)
    linear, held = (record_of(run, hold=hold) for hold in ("linear", "zoh"))
    descent = OrderSelection([linear, held], SISO.order, stated=True).descent
    found = descent.descend(fit_from(linear, SISO))
    assert (found.record.hold, found.feedthrough) == ("zoh", False)


def test_an_exact_model_is_not_searched_again_for_a_long_dead_time(monkeypatch):
    plant, tried = ct.tf(1, np.poly([-0.05, -0.1, -0.2, -0.3, -0.4])), []
    log = run_experiment(plant, np.arange(3000.0), random_steps(3000, 30))
    monkeypatch.setattr(selection, "guess_delays", lambda record: DelayGuess(np.array([5.0, 0.0]), evident=False))
    monkeypatch.setattr(OrderSelection, "best_with_dead_time", lambda search, plain: tried.append(plain))
    assert DataDrivenStabilizer().fit(log).order_ == 5
    assert not tried


def test_a_noise_model_comes_before_any_other_change_where_the_errors_are_mostly_colour():
    rng = np.random.default_rng(0)
    record = record_of(simulate(SISO, steps(rng, 1, 1000), 3 * lowpass(rng.standard_normal((1, 1000)), 0.98)))
    white = fit_from(record, SISO)
    assert next(OrderSelection([record], 10, stated=False).descent.improvements(white, allow_colour=True)).coloured


def test_the_wake_of_a_wrong_guess_does_not_count_as_heteroscedastic_noise():
    run = noisy_run(SISO, np.random.default_rng(0))
    run.missing[:, 500], run.y[:, 500] = True, 1.0 + run.y[:, 500]
    assert residual_tests(fit_at(record_of(run), SISO)).homoscedastic


def test_a_smooth_input_shows_no_dead_time_that_is_not_there():
    t = np.arange(3000) / 20
    log = run_experiment(ct.tf(1, np.poly([-1] * 6)), t, multisine(t, order=6, band=(0.1, 3)), hold="linear")
    assert not guess_delays(make_records([log])[0]).evident


def test_a_clean_chain_of_many_lags_is_no_dead_time():
    rates, eye = np.geomspace(0.002, 0.03, 16), np.eye(16)
    plant = ct.ss(np.diag(rates[1:], -1) - np.diag(rates), (eye * rates)[:, [0, 8]], eye[[4, 9, 15]], 0)
    log = run_experiment(plant, np.arange(6000.0), random_steps(6000, 20, 2))
    assert not guess_delays(make_records([log])[0]).evident
