"""The search over structures, from a first model that is of no help, and the moves that it makes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import cont2discrete

from benchmarks.hard.campaign import random_trial
from kreisfilter import DataDrivenStabilizer
from kreisfilter.data.facts import Facts
from kreisfilter.identification.identify import identify
from kreisfilter.identification.prediction_error.predictor import Dynamics
from kreisfilter.identification.structure.descent import Descent
from kreisfilter.identification.structure.missing_mode import strongest_missing_mode
from kreisfilter.identification.structure.order_changes import reductions
from kreisfilter.identification.structure.order_selection import FirstModel, OrderSelection
from kreisfilter.numerics.lti.systems import System
from tests.identification.support import (
    MIMO,
    MIMO_K,
    SISO,
    fit_at,
    fit_from,
    noisy_run,
    pair,
    pole_error,
    record_of,
    response_error,
    system_of,
    with_further_mode,
)
from tests.support import stabilises

RESONANT = with_further_mode(SISO, pair(0.995, 1.1), [[0.004], [0.0]], [[1.0, 0.0]])


def select(*runs, max_order=10, first=None):
    records = [record_of(*runs, hold=hold) for hold in ("zoh", "linear")]
    p = records[0].outputs
    first = first or Dynamics(np.array([[0.5]]), np.ones((p, 1)))
    return OrderSelection(records, max_order, stated=False).select(
        FirstModel(first.A, first.C, np.eye(p), "zoh", evident=False)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["siso", "mimo", "weak resonance"])
def test_it_finds_the_order_and_nothing_more(name, seed, request):
    if (name, seed) == ("weak resonance", 2):
        reason = "the scan for a missing mode peaks in a notch of the input's spectrum, where it underrates the power"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    plant = {"siso": SISO, "mimo": MIMO, "weak resonance": RESONANT}[name]
    model = select(noisy_run(plant, np.random.default_rng(seed)))
    assert (model.order, model.coloured, model.feedthrough, model.record.hold) == (plant.order, False, False, "zoh")
    assert response_error(system_of(model), plant) < 0.05


@pytest.mark.parametrize("number", [20, 130, 182])
def test_resonances_do_not_stand_in_for_the_misfit_of_a_short_log(number):
    """Each has about 400 samples of a slightly nonlinear plant of order 4, which 6 to 11 states fit to the noise."""
    rig, log = random_trial(number, 2501).made()
    design = DataDrivenStabilizer().fit(log)
    assert design.order_ <= rig.plant.order
    assert stabilises(design, rig.truth.system())


@pytest.mark.parametrize(("runs", "descents"), [(4, 2), (420, 1)])
def test_a_long_log_in_many_brief_runs_gets_no_second_search(runs, descents, monkeypatch):
    """Its initial states make for many parameters, and any resonance outlasts a run."""
    rng, starts, descend = np.random.default_rng(0), [], Descent.descend
    monkeypatch.setattr(Descent, "descend", lambda self, start: starts.append(start) or descend(self, start))
    assert select(*(noisy_run(SISO, rng, 50) for _ in range(runs))).order == SISO.order
    assert len(starts) == descents


def test_it_prunes_an_exact_fit():
    larger = with_further_mode(SISO, 0.5, [[0.0]], [[1.0]])
    model = select(noisy_run(SISO, np.random.default_rng(0), 300, noise=0), first=Dynamics(larger.A, larger.C))
    assert model.exact
    assert model.order == 2


def test_it_keeps_to_the_highest_order():
    assert select(noisy_run(RESONANT, np.random.default_rng(0)), max_order=3).order <= 3


def test_it_takes_a_noise_model_for_coloured_noise():
    model = select(noisy_run(MIMO, np.random.default_rng(0), K=MIMO_K))
    assert (model.order, model.coloured) == (3, True)


def test_it_finds_an_interpolated_input():
    A = np.array([[-0.1, 0.25], [-0.25, -0.1]])
    plant = System(*cont2discrete((A, SISO.B, SISO.C, SISO.D), 1, method="foh")[:4])
    model = select(noisy_run(plant, np.random.default_rng(0), noise=0.02))
    assert (model.order, model.feedthrough, model.record.hold) == (2, False, "linear")


def test_it_finds_a_feedthrough():
    model = select(noisy_run(SISO._replace(D=np.array([[0.7]])), np.random.default_rng(0)))
    assert (model.order, model.plant_has_feedthrough) == (2, True)
    assert model.D[0, 0] == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("shift", [0.0, 0.1])
def test_runs_share_an_offset_unless_they_differ(shift):
    rng = np.random.default_rng(0)
    runs = [noisy_run(MIMO, rng, 300) for _ in range(3)]
    runs[0] = replace(runs[0], y=runs[0].y + shift)
    assert select(*runs).one_offset == (shift == 0)


def test_a_stated_order_that_is_too_low_is_kept_and_reported():
    rng = np.random.default_rng(0)
    first = FirstModel(np.array([[0.5]]), np.ones((2, 1)), np.eye(2), "zoh", evident=False)
    plant = identify([record_of(noisy_run(MIMO, rng))], 2, first, Facts()).model
    assert (plant.order, plant.diagnosis.needed_order) == (2, 3)


def test_the_scan_finds_a_missing_resonance():
    record = record_of(noisy_run(RESONANT, np.random.default_rng(0), 2000))
    model = fit_from(record, SISO)
    mode = strongest_missing_mode(model)
    assert abs(mode.pole - 0.995 * np.exp(1.1j)) < 0.005
    explained = record.samples * (1 - (fit_from(record, RESONANT).noise / model.noise).item() ** 2)
    assert mode.energy == pytest.approx(explained, rel=0.25)


def test_a_reduction_removes_the_weakest_mode():
    model = fit_at(record_of(noisy_run(RESONANT, np.random.default_rng(0))), RESONANT)
    balanced, without_weakest, without_next = reductions(model)
    assert balanced.order == 3
    assert pole_error(without_weakest.A, SISO.A) < 1e-9
    assert pole_error(without_next.A, RESONANT.A[2:, 2:]) < 1e-9
