"""The subspace start, before any refinement."""

import numpy as np
import pytest

from kreisfilter.identification.subspace import (
    FILTER_BANDS,
    FilterBand,
    PastAndPresent,
    SubspaceEstimate,
    SubspaceStarts,
    band_poles,
)
from tests.identification.support import (
    MIMO,
    MIMO_K,
    SISO,
    UNSTABLE,
    noisy_run,
    pole_error,
    record_of,
    simulate,
)

FEEDBACK = np.array([[0.5, 0.0], [0.0, 0.5]])


def filtered(record, order=8):
    return PastAndPresent.of(record, band_poles(record, order, FILTER_BANDS[1]))


def test_nearly_exact_data_give_the_order_and_the_dynamics():
    rng = np.random.default_rng(0)
    runs = [noisy_run(MIMO, rng, 400, noise=1e-7, start=rng.standard_normal(3)) for _ in range(2)]
    estimate = SubspaceEstimate(filtered(record_of(*runs)))
    assert estimate.order == 3
    dynamics = estimate.dynamics(3, coloured=False)
    assert pole_error(dynamics.A, MIMO.A) < 1e-5
    # In any coordinates, the free responses are the plant's.
    free = [np.vstack([s.C @ np.linalg.matrix_power(s.A, t) for t in range(6)]) for s in (dynamics, MIMO)]
    assert np.linalg.svd(np.hstack(free), compute_uv=False)[3] < 1e-4


@pytest.mark.parametrize(("plant", "feedback"), [(MIMO, None), (UNSTABLE, FEEDBACK)], ids=["open", "closed"])
def test_coloured_noise_and_feedback_leave_no_bias(plant, feedback):
    record = record_of(noisy_run(plant, np.random.default_rng(0), 8000, noise=0.3, K=MIMO_K, feedback=feedback))
    estimate = SubspaceEstimate(filtered(record))
    dynamics = estimate.dynamics(3, coloured=True)
    assert pole_error(dynamics.A, plant.A) < 0.01
    assert pole_error(dynamics.A - dynamics.K @ dynamics.C, plant.A - MIMO_K @ plant.C) < 0.06
    np.testing.assert_allclose(estimate.noise, 0.3 * np.eye(2), atol=0.01)


def test_sinusoids_excite_two_directions_each():
    rng = np.random.default_rng(0)
    u = np.sin(np.outer([0.1, 0.3, 0.8], np.arange(1000))).sum(axis=0, keepdims=True)
    sines = record_of(simulate(SISO, u, 0.01 * rng.standard_normal(u.shape)))
    assert filtered(sines).excited_order() == 5  # the present input is the sixth
    assert filtered(record_of(noisy_run(SISO, rng))).excited_order() == 8


def test_a_start_is_handed_out_once():
    starts = SubspaceStarts(record_of(noisy_run(SISO, np.random.default_rng(0))), max_order=4)
    estimate = starts.estimates_so_far()[0]
    assert [start.order for start in starts.untried(estimate, [3, 2], coloured=False)] == [2, 3]
    assert [start.order for start in starts.untried(estimate, [2, 4, 999], coloured=False)] == [4]
    assert len(starts.untried(estimate, [2], coloured=True)) == 1


def test_a_filter_forgets_within_a_short_log():
    record = record_of(noisy_run(SISO, np.random.default_rng(0), 100))
    poles = band_poles(record, 10, FilterBand(slowest=10, fastest=0.1, order=8))
    assert 30 < (-2 / poles.real).sum() <= 40
