"""Gauss–Newton refinement."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as sl
from scipy.optimize import least_squares

from kreisfilter.identification.prediction_error.refinement import refine, refine_below_floor
from tests.identification.support import (
    MIMO,
    MIMO_K,
    SISO,
    UNSTABLE,
    fit_at,
    noisy_run,
    pair,
    pole_error,
    record_of,
    response_error,
    system_of,
    with_further_mode,
)

WRONG_MIMO = MIMO._replace(A=sl.block_diag(pair(0.8, 0.45), 0.6), C=MIMO.C + 0.2)


@pytest.mark.parametrize("plant", [MIMO, UNSTABLE], ids=["stable", "unstable"])
def test_exact_data_lead_to_the_plant(plant):
    record = record_of(noisy_run(plant, np.random.default_rng(0), 150, noise=0))
    model = refine(fit_at(record, WRONG_MIMO._replace(A=plant.A + 0.02)))
    assert model.exact
    assert response_error(system_of(model), plant) < 1e-8


def test_it_reaches_the_minimum_that_a_general_solver_finds():
    record = record_of(noisy_run(SISO, np.random.default_rng(0), 400, noise=0.2))

    def with_poles(radius_and_angle):
        return fit_at(record, SISO._replace(A=pair(*radius_and_angle)))

    best = with_poles(least_squares(lambda poles: with_poles(poles).residuals[0][0], [0.9, 0.25]).x)
    start = with_poles([0.6, 0.7])
    assert start.cost > best.cost + 500
    assert refine(start).cost == pytest.approx(best.cost, abs=1)


def test_it_finds_the_noise_model():
    record = record_of(noisy_run(MIMO, np.random.default_rng(0), 4000, K=MIMO_K))
    model = refine(fit_at(record, WRONG_MIMO, np.zeros((3, 2))))
    assert model.cost < fit_at(record, MIMO, MIMO_K).cost
    assert pole_error(model.F, MIMO.A - MIMO_K @ MIMO.C) < 0.06


def test_no_step_raises_the_cost_where_the_full_step_overshoots():
    rng = np.random.default_rng(0)
    with_idle_mode = with_further_mode(SISO, 0.5, [[0.0]], [[1.0]])  # whose pole the data do not determine
    for _ in range(10):
        start = fit_at(record_of(noisy_run(SISO, rng, 300)), with_idle_mode)
        assert refine(start, max_steps=1).cost <= start.cost


def test_it_gives_up_on_a_target_out_of_reach():
    start = fit_at(record_of(noisy_run(MIMO, np.random.default_rng(0), 300)), MIMO._replace(A=0.99 * MIMO.A))
    best = refine(start)
    assert refine(start, target=best.cost + 5).cost < best.cost + 5
    assert refine(start, target=best.cost - 1e4) is start


def test_a_floor_does_not_limit_the_final_accuracy():
    record = replace(record_of(noisy_run(MIMO, np.random.default_rng(0), 300, noise=0)), floor=np.full(2, 1e-2))
    model = fit_at(record, MIMO._replace(A=0.9995 * MIMO.A))
    assert refine(model) is model
    polished = refine_below_floor(model)
    assert polished.record is record
    assert pole_error(polished.A, MIMO.A) < 1e-7
