"""The linear parameters of a predictor."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import cont2discrete

from kreisfilter.identification.prediction_error.predictor import Dynamics
from kreisfilter.identification.prediction_error.variable_projection import fit_each, fit_predictor
from kreisfilter.numerics.lti.systems import System
from tests.identification.support import MIMO, SISO, UNSTABLE, fit_at, noisy_run, record_of, simulate, steps


@pytest.mark.parametrize("plant", [MIMO, UNSTABLE], ids=["stable", "unstable"])
def test_exact_data_give_the_plants_own_parameters(plant):
    rng = np.random.default_rng(0)
    plant = plant._replace(D=rng.standard_normal((2, 2)))
    starts = rng.standard_normal((2, 3))
    model = fit_at(record_of(*(noisy_run(plant, rng, 100, 0, start=x) for x in starts)), plant, feedthrough=True)
    assert model.exact
    np.testing.assert_allclose(model.B, plant.B, atol=1e-9)
    np.testing.assert_allclose(model.D, plant.D, atol=1e-9)
    np.testing.assert_allclose(model.starts, starts, atol=1e-9)


def test_runs_have_their_own_offsets_or_share_one():
    rng = np.random.default_rng(0)
    offsets = np.array([[1.0, -2.0], [3.0, 0.5]])
    runs = [noisy_run(MIMO, rng, 100, noise=0) for _ in offsets]
    record = record_of(*(replace(run, y=run.y + offset[:, None]) for run, offset in zip(runs, offsets, strict=True)))
    np.testing.assert_allclose(fit_at(record, MIMO).offsets, offsets, atol=1e-9)
    shared = fit_at(record, MIMO, one_offset=True)
    np.testing.assert_array_equal(shared.offsets[0], shared.offsets[1])


def test_an_interpolated_input_implies_the_feedthrough_of_a_first_order_hold():
    A = np.array([[-0.1, 0.2, 0.0], [-0.2, -0.1, 0.0], [0.0, 0.0, -0.25]])
    plant = System(*cont2discrete((A, MIMO.B, MIMO.C, MIMO.D), 1, method="foh")[:4])
    model = fit_at(record_of(noisy_run(plant, np.random.default_rng(0), 100, noise=0), hold="linear"), plant)
    np.testing.assert_allclose(model.D, plant.D, atol=1e-8)


def test_a_precise_sensor_outweighs_a_noisy_one():
    rng = np.random.default_rng(0)
    e = np.array([[1e-4], [1.0]]) * rng.standard_normal((2, 500))
    model = fit_predictor(record_of(simulate(MIMO, steps(rng, 2, 500), e)), Dynamics(MIMO.A, MIMO.C), np.eye(2))
    assert abs(model.B - MIMO.B).max() < 1e-4


def test_the_information_does_not_depend_on_the_earlier_noise():
    record = record_of(noisy_run(SISO, np.random.default_rng(0), 100))
    one, other = (fit_predictor(record, Dynamics(SISO.A, SISO.C), size * np.eye(1)) for size in (0.05, 1))
    np.testing.assert_allclose(one.information, other.information, rtol=0.2)


def test_dynamics_without_a_stable_predictor_are_skipped():
    record = record_of(noisy_run(MIMO, np.random.default_rng(0), 100))
    hidden_unstable_mode = Dynamics(UNSTABLE.A, MIMO.C * [1, 1, 0])
    models = fit_each(record, [hidden_unstable_mode, Dynamics(MIMO.A, MIMO.C)], np.eye(2))
    assert [model.A is MIMO.A for model in models] == [True]
