"""The set of plants and its samples, against the spread of the estimate over repeated experiments."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from scipy.signal import lfilter, ss2tf

from kreisfilter import DataDrivenStabilizer
from kreisfilter.data.facts import Facts
from kreisfilter.identification.diagnostics.diagnose import diagnose
from kreisfilter.identification.prediction_error.plant_part import plant_part
from kreisfilter.identification.search import Selected
from kreisfilter.identification.uncertainty import draws, plant_set
from kreisfilter.identification.uncertainty.plant_set import uncertainty_of
from kreisfilter.model.plant_model import DRAW_WIDTH
from kreisfilter.model.plant_set import RADIUS, Doubt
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
from tests.support import HEATER, delayed_response, quiet_fit, random_steps

OMEGA = np.array([0.02, 0.25, 0.7])
REPEATS = 150  # a standard deviation from these is good to 6%


def uncertainty(model, order=None):
    part = plant_part(model)
    orders = np.zeros(model.record.inputs + model.record.outputs, int)
    return uncertainty_of(Selected(part), model, orders, diagnose(part, 0, order == part.order, Facts(), refuted=False))


def only(plants, *doubts):
    return plants.without(*set(Doubt) - set(doubts))


def parts(response):
    return np.concatenate([response.real, response.imag])


def first_path(plant):
    """Real and imaginary parts of its response from the first input to the first output, with a column a plant."""
    return parts(plant.response(1j * OMEGA)[..., 0, 0])


def along_the_axes(plants):
    """The change of `first_path`, with a column for each axis."""
    W = np.zeros((len(OMEGA), plants.centre.inputs, plants.centre.outputs))
    W[:, 0, 0] = 1
    return parts(plants.effects(OMEGA, W))


@pytest.mark.parametrize(("plant", "K"), [(MIMO, None), (SISO, SISO_K)], ids=["white", "coloured"])
def test_the_axes_and_the_draws_have_the_spread_of_repeated_experiments(plant, K):
    rng = np.random.default_rng(0)
    clean = noisy_run(plant, rng, 500, noise=0)
    estimates = []
    for _ in range(REPEATS):
        e = 0.05 * rng.standard_normal(clean.y.shape)
        if K is not None:
            numerator, denominator = ss2tf(plant.A, K, plant.C, 1)
            e = lfilter(numerator[0], denominator, e)
        # The start is off the plant, or an estimate within the tolerance of the refinement would not move at all.
        model = fit_from(record_of(replace(clean, y=clean.y + e)), plant._replace(A=0.99 * plant.A), K)
        estimates.append(first_path(plant_part(model).plant()))
    found, spread = uncertainty(model), np.std(estimates, axis=0)

    axes = along_the_axes(only(found.plants, Doubt.NOISE))
    np.testing.assert_allclose(np.linalg.norm(axes, axis=1), spread, rtol=0.25)
    directions = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    assert abs(directions @ directions.T - np.corrcoef(np.transpose(estimates))).max() < 0.3
    np.testing.assert_allclose(first_path(found.draws).std(axis=1), DRAW_WIDTH * spread, rtol=0.25)


def test_the_few_draws_spread_as_many_would(monkeypatch):
    model = fit_from(record_of(noisy_run(SISO, np.random.default_rng(0), noise=0.01)), SISO)
    few = first_path(uncertainty(model).draws).std(axis=1)
    for module in draws, plant_set:
        monkeypatch.setattr(module, "DRAWS", 4000)
    np.testing.assert_allclose(few, first_path(uncertainty(model).draws).std(axis=1), rtol=0.03)


def test_the_draws_centre_on_the_estimate():
    model = fit_from(record_of(noisy_run(MIMO, np.random.default_rng(0), noise=0.01)), MIMO)
    drawn = first_path(uncertainty(model).draws)
    assert (abs(drawn.mean(axis=1) - first_path(plant_part(model).plant())) < 0.04 * drawn.std(axis=1)).all()


def test_a_weak_mode_that_clearly_decays_is_not_drawn_as_growing():
    plant = with_further_mode(SISO, 0.97, [[1e-4]], [[1.0]])
    model = fit_at(record_of(noisy_run(plant, np.random.default_rng(0))), plant)
    under_feedback = replace(model.record, feedback=replace(model.record.feedback, possible=True))
    found = uncertainty(replace(model, record=under_feedback))
    assert not found.plants.stable  # so no draw is mirrored
    assert np.linalg.eigvals(found.draws.A).real.max() < 0


def test_keeping_a_nearly_double_pole_stable_does_not_narrow_the_draws(monkeypatch):
    plant = System(np.array([[0.9, 0.1], [0, 0.8999]]), np.array([[0], [0.1]]), np.eye(1, 2), np.zeros((1, 1)))
    model = fit_at(record_of(noisy_run(plant, np.random.default_rng(0), noise=0.01)), plant)
    kept_stable = first_path(uncertainty(model).draws).std(axis=1)
    monkeypatch.setattr(draws, "WELL_RESOLVED", np.inf)
    np.testing.assert_allclose(kept_stable, first_path(uncertainty(model).draws).std(axis=1), rtol=0.1)


def test_the_axis_of_the_misfit_points_to_the_true_plant():
    plant = with_further_mode(SISO, 0.97, [[0.01]], [[1.0]])
    record = record_of(noisy_run(plant, np.random.default_rng(0), 3000, noise=0.01))
    model = fit_from(record, SISO)
    missing = first_path(plant_part(fit_at(record, plant)).plant()) - first_path(plant_part(model).plant())
    at_the_edge = RADIUS * along_the_axes(only(uncertainty(model).plants, Doubt.MISFIT)).sum(axis=1)
    reach = at_the_edge @ missing / (missing @ missing)
    assert 2 <= reach < 5  # the whitening takes part of the misfit for noise, which the regression makes up for
    assert np.linalg.norm(at_the_edge - reach * missing) < 0.3 * np.linalg.norm(reach * missing)


@pytest.mark.parametrize(("samples", "order", "slow"), [(200, None, True), (200, 1, False), (2000, None, False)])
def test_only_a_brief_log_of_unknown_order_allows_further_slow_modes(samples, order, slow):
    plant = System(np.array([[1.003]]), np.array([[0.05]]), np.eye(1), np.zeros((1, 1)))
    model = fit_from(record_of(noisy_run(plant, np.random.default_rng(0), samples)), plant)
    plants = uncertainty(model, order).plants
    assert along_the_axes(only(plants, Doubt.SLOW_MODE)).any() == slow
    assert along_the_axes(only(plants, Doubt.FAST_MODE)).any()


@pytest.mark.parametrize("change", [1.0, 1.6])
def test_a_gain_that_changes_during_the_log_is_in_the_set(change):
    u = random_steps(3000, 30)
    gains = np.where(np.arange(3000) < 2000, 1, change)[:, None]
    design = quiet_fit(DataDrivenStabilizer(), u, delayed_response(HEATER, gains * u, inputs=5, noise=0.02), dt=1)
    limit = ct.margin(HEATER * ct.tf(*ct.pade(5.5, 6)))[0]  # of the plant before the change
    assert design.assess(0.66 * limit).trusted == (change == 1)
    assert design.assess(0.3 * limit).trusted


def test_samples_keep_to_stated_stability():
    u = 1.0 * (np.arange(60) >= 10)[:, None]
    y = delayed_response(ct.ss(ct.tf(1, [300, 1])), u, noise=0.02)
    stated, unstated = (quiet_fit(DataDrivenStabilizer(stable=stable), u, y, dt=1).model_ for stable in (True, False))
    assert max(plant.poles().real.max() for plant in stated.sample(300)) < 0
    assert max(plant.poles().real.max() for plant in unstated.sample(300)) > 0
