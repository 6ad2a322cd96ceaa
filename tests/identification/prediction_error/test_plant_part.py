"""Which of a predictor's modes are the plant's."""

import numpy as np
import pytest

from kreisfilter.identification.prediction_error.plant_part import plant_part
from tests.identification.support import (
    SISO,
    fit_at,
    fit_from,
    noisy_run,
    pair,
    pole_error,
    record_of,
    response_error,
    with_further_mode,
)

SENSOR_DRIFT = np.array([[0.0], [0.0], [0.5]])  # the K of noise that drives a third state alone


def mixed(plant, K):
    """In coordinates that do not show the modes."""
    T = np.eye(plant.order) + 0.3 * np.random.default_rng(1).standard_normal(plant.A.shape)
    inverse = np.linalg.inv(T)
    return plant._replace(A=T @ plant.A @ inverse, B=T @ plant.B, C=plant.C @ inverse), T @ K


def part_with_drift(input_gain):
    plant, K = mixed(with_further_mode(SISO, 0.98, [[input_gain]], [[1.0]]), SENSOR_DRIFT)
    return plant_part(fit_from(record_of(noisy_run(plant, np.random.default_rng(0), 2000, K=K)), plant, K))


def test_a_mode_that_only_the_noise_drives_is_left_out():
    part = part_with_drift(input_gain=0)
    assert part.order == 2
    np.testing.assert_allclose(part.noise_poles, [0.98], atol=0.015)
    assert response_error(part.sampled_plant(), SISO) < 0.03
    # The refitted B reaches the plant's modes alone, so that leaving the others out changes nothing.
    model = part.model
    assert response_error(SISO._replace(A=model.A, B=part.B, C=model.C), part.sampled_plant()) < 1e-9


def test_the_same_mode_stays_if_the_input_reaches_it():
    assert part_with_drift(input_gain=0.03).order == 3


@pytest.mark.parametrize(
    ("radius", "order"), [(1.0, 2), (0.95, 4), (1.01, 4)], ids=["hum", "decaying mode", "growing mode"]
)
def test_with_white_noise_only_a_steady_motion_is_left_out(radius, order):
    plant = with_further_mode(SISO, pair(radius, 0.8), np.zeros((2, 1)), [[1.0, 0.0]])
    run = noisy_run(plant, np.random.default_rng(0), 500, start=np.array([0.0, 0.0, 1.0, 0.0]))
    part = plant_part(fit_at(record_of(run), plant))
    assert part.order == order
    assert pole_error(part.sampled_plant().A, plant.A[:order, :order]) < 1e-6


def test_the_last_mode_stays():
    plant = SISO._replace(B=np.zeros((2, 1)))
    K = np.array([[0.5], [0.1]])
    assert plant_part(fit_at(record_of(noisy_run(plant, np.random.default_rng(0), K=K)), plant, K)).order == 2
