"""A logger that stamps rows with a jittery clock, and loses some."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, run_experiment
from kreisfilter.data.resampling.jitter import steady_times
from kreisfilter.data.screening.screen import screen
from tests.support import REACTOR, cost_ratio, random_steps

TICKS = np.arange(3000) * 0.01


def stamps(seed, scatter):
    rng = np.random.default_rng(seed)
    return TICKS + 0.01 * rng.uniform(-scatter, scatter, len(TICKS)), rng.random(len(TICKS)) > 0.05


@pytest.mark.parametrize("scatter", [0.02, 0.2])
def test_the_outputs_tell_wrong_stamps_from_uneven_sampling(scatter):
    t, kept = stamps(0, scatter)
    steady = steady_times(t[kept], np.sin(10 * TICKS[kept, None]))
    np.testing.assert_allclose(steady, TICKS[kept], atol=1e-4)
    assert steady_times(t[kept], np.sin(10 * t[kept, None])) is None


def test_a_clock_that_wanders_is_not_made_steady():
    t = np.cumsum(np.random.default_rng(0).uniform(0.008, 0.012, 3000))
    assert steady_times(t, np.sin(10 * TICKS[:, None])) is None


@pytest.mark.parametrize("seed", range(3))
def test_lost_rows_and_jitter_cost_next_to_nothing(seed):
    running = ct.ss([], [], [], [[0, 2], [-4, 0]], 0.01)
    dither = random_steps(3000, 2, 2, seed) + random_steps(3000, 32, 2, seed + 9)
    log = run_experiment(REACTOR, TICKS, dither, controller=running, noise=0.003, random_state=seed)
    t, kept = stamps(seed, 0.2)
    design = DataDrivenStabilizer(output_weight=1, input_weight=1).fit(log.u[kept], log.y[kept], t=t[kept])
    assert design.order_ == 4
    assert cost_ratio(REACTOR, design) < 1.001
    assert max(design.report_.noise.values()) < 0.0045
    assert "steady clock" in " ".join(design.report_.notes)


def test_a_simulated_integrator_at_rest_is_no_stale_sensor():
    u = random_steps(2000, 5) + random_steps(2000, 7, seed=1)
    assert not screen(
        run_experiment(ct.ss(0, 1, 1, 0), TICKS[:2000], u * np.sqrt(1 + TICKS[:2000, None]))
    ).missing.any()
