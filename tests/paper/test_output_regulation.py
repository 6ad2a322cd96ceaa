"""The direct method with an internal model, and without a fitted model."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisfilterError,
    KreisselmeierFilter,
    StabilizableDecomposer,
    UntrustedDesignWarning,
    load,
    multisine,
    plants,
    plots,
    run_experiment,
    solve_lmi,
)
from kreisfilter.paper import decomposed_data
from tests.export.rigs import run_plant
from tests.support import REACTOR, assert_same_response, lqg, quiet_fit, random_steps, stabilises, steps_log

TONE, STEP = 4.0, 0.01
REGULATING = {"method": "direct", "integral_action": True, "reject_frequencies": [TONE]}


def disturbed_log(size=1.0, noise=1e-3, seed=0):
    """The reactor in closed loop, under a constant and a sinusoid at its inputs that are not logged."""
    t = STEP * np.arange(1000)
    load = size * (np.array([0.7, -0.4]) + np.sin(TONE * t[:, None] + [seed, 2]))
    u = random_steps(1000, 8, 2, seed) + load
    log = run_experiment(REACTOR, t, u, controller=ct.c2d(lqg(REACTOR), STEP), noise=noise, random_state=seed)
    return Experiment(log.u - load, log.y, t)


def regulates(K, plant=REACTOR, tone=TONE, outputs=slice(None)):
    plant = ct.c2d(plant, K.dt) if K.dt else plant
    S = ct.feedback(ct.ss([], [], [], np.eye(plant.noutputs), K.dt), plant * K)
    points = np.exp(1j * np.array([0, tone]) * K.dt) if K.dt else [0, 1j * tone]
    stable = abs(S.poles()).max() < 1 if K.dt else S.poles().real.max() < 0
    return stable and abs(S(points)[outputs]).max() < 1e-6


@pytest.fixture(scope="module")
def design():
    return DataDrivenStabilizer(4, **REGULATING).fit(disturbed_log())


@pytest.mark.parametrize("params", [{}, {"objective": "stabilize"}, {"decay_rate": 1}, {"solver": "CLARABEL"}])
def test_no_steady_error_from_a_disturbed_log(design, params):
    assert design.report_.trusted
    with np.testing.suppress_warnings() as warnings:
        warnings.filter(UntrustedDesignWarning)
        assert regulates(design.redesign(**params).to_statespace())


@pytest.mark.parametrize("runs", [1, 3])
def test_the_disturbance_leaves_the_data_equation_exact(runs):
    logs = [disturbed_log(size=5, noise=0, seed=seed) for seed in range(runs)]
    filter = KreisselmeierFilter(poles=[-10, -20])

    def misfit(**params):
        found = quiet_fit(DataDrivenStabilizer(4, filter=filter, **REGULATING | params), logs)
        Z_a, Z_a_dot, U, _ = found.data_matrices()
        batch = np.vstack([Z_a, U])
        return np.linalg.norm(Z_a_dot - Z_a_dot @ np.linalg.pinv(batch) @ batch) / np.linalg.norm(Z_a_dot)

    assert misfit() < 1e-8
    assert misfit(reject_frequencies=()) > 1e-3


def test_the_gain_owes_nothing_to_the_fitted_model(design, monkeypatch):
    identify = decomposed_data.identify

    def with_the_wrong_sign(*arguments):
        found = identify(*arguments)
        plant = found.model.delay_free
        return replace(found, model=replace(found.model, delay_free=plant._replace(A=3 * plant.A, B=-plant.B)))

    monkeypatch.setattr(decomposed_data, "identify", with_the_wrong_sign)
    misjudged = quiet_fit(DataDrivenStabilizer(4, **REGULATING), disturbed_log())
    assert not misjudged.report_.trusted
    assert_same_response(misjudged.to_statespace(), design.to_statespace(), 1e-12)


def test_the_data_matrices_and_a_given_gain_include_the_internal_model(design):
    Z_a, Z_a_dot, U, Y = design.data_matrices()
    assert (len(Z_a), len(Y)) == (design.decomposer_.rank_ + 6, 2 + 6)
    K = solve_lmi(Z_a, Z_a_dot, U, Y)
    assert regulates(design.with_gain(K).to_statespace())
    with pytest.raises(KreisfilterError, match="column for each row of the Z_a"):
        design.with_gain(K[:, :-6])


def test_it_exports_saves_and_runs(design, tmp_path):
    design.save(tmp_path / "design.json")
    loaded = load(tmp_path / "design.json")
    assert_same_response(loaded.to_statespace(form="filter"), design.to_statespace())
    assert regulates(loaded.to_statespace(dt=0.005))
    controller = loaded.deploy(0.005)
    controller.reset([0, 0], [0, 0])
    y, _ = run_plant(REACTOR, lambda k, y: controller.step(y, [0.5, -0.2]), 6000, dt=0.005)
    assert y[-1] == pytest.approx([0.5, -0.2], abs=1e-3)


def test_in_a_pipeline():
    log = disturbed_log()
    steps = KreisselmeierFilter(poles=[-10, -20]), StabilizableDecomposer(4), DataDrivenStabilizer(**REGULATING)
    assert regulates(make_pipeline(*steps).fit(log)[-1].to_statespace())


def test_a_certificate_with_integral_action_and_the_delay_that_its_refusal_advises():
    design = DataDrivenStabilizer(4, method="direct", integral_action=True, noise_bound=1.5e-4, delay=0)
    assert design.fit(steps_log(REACTOR, 1e-4)).report_.certified
    assert regulates(design.to_statespace(), tone=0)


@pytest.mark.parametrize("method", ["direct", "refined"])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_the_vessel_in_a_wave(method, noise):
    """The wave has under four cycles in the log, beside six slower modes."""
    vessel, t, wave = plants.surface_vessel(), np.linspace(0, 35, 1001), 0.2 * np.pi
    u, load = 4 * multisine(t, 3, order=6, band=(1, 12)), 0.5 + np.sin(wave * t[:, None] + [0, 1, 2])
    log = run_experiment(vessel, t, u + load, x0=np.linspace(-0.7, 0.7, 6), hold="linear", noise=noise)
    design = DataDrivenStabilizer(6, method=method, integral_action=[0, 1], reject_frequencies=[wave])
    quiet_fit(design, Experiment(u, log.y, t))
    assert regulates(design.to_statespace(), vessel, wave, slice(2))
    assert abs(design.model_.to_statespace().poles()).max() == pytest.approx(0.176, rel=0.1)  # so no mode is the wave


def test_it_returns_the_controller_when_identification_fails(monkeypatch, tmp_path):
    log = steps_log(REACTOR, 1e-3)
    usual = DataDrivenStabilizer(method="direct").fit(log)

    def failing(*arguments):
        raise np.linalg.LinAlgError("no guess has a stable predictor")

    monkeypatch.setattr(decomposed_data, "identify", failing)
    with pytest.warns(UntrustedDesignWarning, match="No model could be fitted.*no guess has a stable predictor"):
        design = DataDrivenStabilizer(method="direct").fit(log)
    assert stabilises(design, REACTOR)
    np.testing.assert_array_equal(design.gain_, usual.gain_)
    design.save(tmp_path / "design.json")
    loaded = load(tmp_path / "design.json")
    assert str(loaded.report_) == str(design.report_)
    assert (loaded.report_.plant, loaded.assess(usual.to_statespace()).trusted) == (None, False)
    assert abs(ct.feedback(ct.c2d(REACTOR, 0.003), loaded.to_statespace(dt=0.003)).poles()).max() < 1
    plots.summary(design)
    with pytest.raises(KreisfilterError, match="no guess has a stable predictor"):
        design.redesign(method="refined")
