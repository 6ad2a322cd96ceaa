"""The predictor and its likelihood, against plain loops and dense matrices."""

import numpy as np
import pytest
import scipy.linalg as sl

from kreisfilter.identification.prediction_error.predictor import mirroring_gain
from tests.identification.support import (
    MIMO,
    MIMO_K,
    SISO,
    SISO_K,
    UNSTABLE,
    fit_at,
    loop_predictor,
    noisy_run,
    pair,
    record_of,
    system_of,
)


@pytest.mark.parametrize(
    ("plant", "K"), [(MIMO, None), (MIMO, MIMO_K), (UNSTABLE, None)], ids=["white", "coloured", "unstable"]
)
def test_states_errors_and_noise_are_those_of_a_loop_over_samples(plant, K):
    rng = np.random.default_rng(0)
    plant = plant._replace(D=rng.standard_normal((2, 2)))
    runs = [noisy_run(plant, rng, samples, K=K, start=rng.standard_normal(3)) for samples in (150, 77)]
    model = fit_at(record_of(*runs), plant, K, feedthrough=True)
    for index, run in enumerate(runs):
        states, errors = loop_predictor(run, system_of(model), model.K, model.starts[index], model.offsets[index])
        np.testing.assert_allclose(model.states()[index], states, atol=1e-9)
        np.testing.assert_allclose(model.residuals[index], errors, atol=1e-9)
    errors = np.hstack(model.residuals)
    np.testing.assert_allclose(model.noise @ model.noise.T, errors @ errors.T / errors.shape[1], rtol=1e-7)


def test_the_cost_has_the_log_determinant_of_the_exact_likelihood():
    samples = 200
    model = fit_at(record_of(noisy_run(SISO, np.random.default_rng(0), samples, K=SISO_K)), SISO, SISO_K)
    variance = model.noise[0, 0] ** 2
    # The covariance of y, when x(0) is stationary.
    free = np.vstack([SISO.C @ np.linalg.matrix_power(SISO.A, t) for t in range(samples)])
    forced = sl.toeplitz(np.append(1, (free @ SISO_K)[:-1]), np.eye(1, samples)[0])
    P = sl.solve_discrete_lyapunov(SISO.A, SISO_K @ SISO_K.T)
    covariance = variance * (forced @ forced.T + free @ P @ free.T)
    assert model.cost == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-6)
    assert model.cost - samples * np.log(variance) > 0.5


def test_the_mirroring_gain_is_the_kalman_gain_without_process_noise():
    A = sl.block_diag(pair(1.1, 0.4), 0.7)
    noise = np.array([[1.0, 0.0], [0.5, 0.2]])
    R = noise @ noise.T
    P = sl.solve_discrete_are(A.T, MIMO.C.T, np.zeros((3, 3)), R)
    kalman = A @ P @ MIMO.C.T @ np.linalg.inv(MIMO.C @ P @ MIMO.C.T + R)
    np.testing.assert_allclose(mirroring_gain(A, MIMO.C, noise, radius=1), kalman, atol=1e-9)
    mirrored = np.linalg.eigvals(A - mirroring_gain(A, MIMO.C, noise, radius=0.9) @ MIMO.C)
    np.testing.assert_allclose(np.sort(abs(mirrored)), [0.7, 0.81 / 1.1, 0.81 / 1.1])
