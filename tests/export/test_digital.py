"""A period that is fixed: limits that were only defaults are raised, and those that the user stated are not."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, KreisfilterError, prbs, run_experiment
from tests.support import quiet_fit

RUNAWAY = ct.ss(ct.tf(0.3, [1, -0.1]))


@pytest.fixture(scope="module")
def design():
    """From a log taken under a PI with a period of 1 s."""
    t, running = np.arange(1200.0), ct.tf([1.6, -1.5], [1, -1], 1)
    log = run_experiment(RUNAWAY, t, prbs(t, order=2, band=(0.01, 0.3)), controller=running, noise=0.01)
    return DataDrivenStabilizer(objective="regulate").fit(log)


def true_peak_sensitivity(K):
    S = ct.feedback(1, ct.c2d(RUNAWAY, K.dt) * K)
    assert abs(S.poles()).max() < 1
    return abs(S(np.exp(1j * np.linspace(1e-3, np.pi, 2000)))).max()


@pytest.mark.parametrize("stated", [{}, {"max_sensitivity": 1.6}, {"max_noise_gain": 3}])
def test_a_regulator_runs_at_the_period_of_the_log(design, stated):
    assert true_peak_sensitivity(design.redesign(**stated).to_statespace(dt=1)) == pytest.approx(1.6, abs=0.02)


def test_a_default_limit_is_raised_with_a_note(design):
    pid = design.redesign(structure="pid")
    report = pid.deploy(4).report
    assert report.trusted
    assert f"peak sensitivity is raised from 1.6 to {report.max_sensitivity:.3g}" in report.notes[0]
    with pytest.warns(UserWarning, match="At a period of 4 s") as caught:
        K = pid.to_statespace(dt=4)
    assert caught[0].filename == __file__
    assert 1.6 < true_peak_sensitivity(K) < 1.01 * report.max_sensitivity < 1.8


def test_a_stated_limit_is_never_raised(design):
    pid = design.redesign(structure="pid", max_sensitivity=1.4)
    assert true_peak_sensitivity(pid.to_statespace(dt=0.5)) < 1.41
    with pytest.raises(KreisfilterError, match="could not keep max_sensitivity"):
        pid.deploy(4)


@pytest.mark.filterwarnings("ignore::kreisfilter.UntrustedDesignWarning")
def test_an_lqg_design_runs_at_the_period_of_the_log_with_a_note_on_its_margin(design):
    fast = quiet_fit(DataDrivenStabilizer(input_weight=0.01), design.experiments_[0])
    report = fast.deploy(1).report
    assert "robustness margin falls" in report.notes[0]
    with pytest.warns(UserWarning, match="robustness margin falls"):
        assert true_peak_sensitivity(fast.to_statespace(dt=1)) == pytest.approx(1 / report.margin, rel=0.02)
