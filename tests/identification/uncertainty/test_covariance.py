"""The spread of the drawn plants, against the spread of the estimate over repeated experiments."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter, ss2tf

from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from kreisfilter.identification.prediction_error.plant_part import plant_part
from kreisfilter.identification.uncertainty import covariance
from kreisfilter.identification.uncertainty.covariance import draw_plants
from kreisfilter.identification.uncertainty.rivals import plant_with_model_error
from kreisfilter.numerics.lti.systems import System
from tests.identification.support import (
    MIMO,
    SISO,
    SISO_K,
    fit_at,
    fit_from,
    noisy_run,
    record_of,
    with_further_mode,
)

POINTS = 1j * np.array([0.02, 0.25, 0.7])
REPEATS = 150  # a standard deviation from these is good to 6%


def features(plant):
    """Real and imaginary parts of the frequency response, with one row for each plant of a stack."""
    response = np.moveaxis(plant.response(POINTS), 0, -1)
    parts = np.concatenate([response.real, response.imag], axis=-1)
    return parts.reshape(len(parts), -1) if plant.is_stack else parts.ravel()


@pytest.mark.parametrize(("plant", "K"), [(MIMO, None), (SISO, SISO_K)], ids=["white", "coloured"])
def test_the_draws_have_the_covariance_of_repeated_experiments(plant, K):
    rng = np.random.default_rng(0)
    clean = noisy_run(plant, rng, 500, noise=0)
    estimates = []
    for _ in range(REPEATS):
        e = 0.05 * rng.standard_normal(clean.y.shape)
        if K is not None:
            numerator, denominator = ss2tf(plant.A, K, plant.C, 1)
            e = lfilter(numerator[0], denominator, e)
        # The start is off the plant, or an estimate within the tolerance of the refinement would not move at all.
        start = plant._replace(A=0.99 * plant.A)
        part = plant_part(fit_from(record_of(replace(clean, y=clean.y + e)), start, K))
        estimates.append(features(part.plant()))
    draws = np.vstack([features(draw_plants(part, 1.0, rng)[0].plants) for _ in range(20)])

    ratios = draws.std(axis=0) / np.std(estimates, axis=0)
    assert ratios.min() > 0.8
    assert ratios.max() < 1.25
    assert abs(np.corrcoef(draws.T) - np.corrcoef(np.transpose(estimates))).max() < 0.3


def test_the_draws_centre_on_the_estimate_and_scale_with_the_width():
    part = plant_part(fit_from(record_of(noisy_run(MIMO, np.random.default_rng(0), noise=0.01)), MIMO))
    narrow, wide = (features(draw_plants(part, width, np.random.default_rng(1))[0].plants) for width in (1.0, 3.0))
    assert (abs(narrow.mean(axis=0) - features(part.plant())) < 0.02 * narrow.std(axis=0)).all()
    np.testing.assert_allclose(wide.std(axis=0), 3 * narrow.std(axis=0), rtol=0.01)


def test_a_weak_mode_that_clearly_decays_is_not_drawn_as_growing():
    plant = with_further_mode(SISO, 0.97, [[1e-4]], [[1.0]])
    rng = np.random.default_rng(0)
    part = plant_part(fit_at(record_of(noisy_run(plant, rng)), plant))
    assert np.linalg.eigvals(draw_plants(part, 4.0, rng)[0].plants.A).real.max() < 0


def test_keeping_a_nearly_double_pole_stable_does_not_narrow_the_draws(monkeypatch):
    plant = System(np.array([[0.9, 0.1], [0, 0.8999]]), np.array([[0], [0.1]]), np.eye(1, 2), np.zeros((1, 1)))
    part = plant_part(fit_at(record_of(noisy_run(plant, np.random.default_rng(0), noise=0.01)), plant))

    def spread():
        return features(draw_plants(part, 1.0, np.random.default_rng(1))[0].plants).std(axis=0)

    kept_stable = spread()
    monkeypatch.setattr(covariance, "CLEAR_DECAY", np.inf)
    np.testing.assert_allclose(kept_stable, spread(), rtol=0.1)


def test_the_model_error_points_to_the_true_plant():
    plant = with_further_mode(SISO, 0.97, [[0.01]], [[1.0]])
    record = record_of(noisy_run(plant, np.random.default_rng(0), 3000, noise=0.01))
    part = plant_part(fit_from(record, SISO))
    nominal = features(part.plant())
    missing = features(plant_part(fit_at(record, plant)).plant()) - nominal
    added = features(plant_with_model_error(part, residual_tests(part.model).model_error)) - nominal
    assert np.linalg.norm(added - 2 * missing) < 0.3 * np.linalg.norm(2 * missing)
