"""The certificate under a noise bound."""

import re

import control as ct
import numpy as np
import pytest

from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisfilterError,
    KreisselmeierFilter,
    multisine,
    run_experiment,
)
from kreisfilter.analysis.certificate import check_certificate
from kreisfilter.data.statespace import matrices_of
from kreisfilter.numerics.filter_bank.filter_gains import output_gain
from kreisfilter.numerics.lti.systems import System
from tests.support import (
    PAPER,
    REACTOR,
    UNSTABLE_SISO,
    assert_same_response,
    loop_poles,
    lqg,
    quiet_fit,
    stabilises,
    steps_log,
)

NOISE, BOUND = 1e-3, 1.2e-3


@pytest.fixture(scope="module", params=["reactor", "siso"])
def certified(request):
    plant = REACTOR if request.param == "reactor" else UNSTABLE_SISO
    return plant, DataDrivenStabilizer(plant.nstates, noise_bound=BOUND).fit(steps_log(plant, NOISE))


def consistent_set(design, bound):
    units = design.model_.units
    source, poles = design._fitted.source, units.per_sample(design.design_.law.form.poles)
    data = source.consistent_set(source.record_to_certify(), poles)
    return data, data.deviations(units.outputs.normalised_size(bound)), units


def distance(design, plant, bound):
    """|E| of the true plant, which is in the consistent set if this is at most 1."""
    data, (left, right), units = consistent_set(design, bound)
    normalised = matrices_of(plant).rescaled(units.step, units.inputs.scale, 1 / units.outputs.scale)
    deviation = output_gain(normalised, data.poles) - data.H
    return np.linalg.norm(np.linalg.solve(left, deviation) @ np.linalg.inv(right), 2)


def test_a_certificate_is_obtained(certified):
    plant, design = certified
    assert design.report_.certified
    assert design.report_.trusted
    assert stabilises(design, plant)
    assert design.to_statespace().nstates == plant.nstates
    assert_same_response(design.to_statespace(form="filter"), design.to_statespace())
    assert abs(loop_poles(ct.c2d(plant, 0.005), design, dt=0.005)).max() < 1
    assert not design.redesign(noise_bound=None).report_.certified


def largest_bound(design):
    with pytest.raises(KreisfilterError, match="largest feasible bound") as refusal:
        design.redesign(noise_bound=10.0)
    return float(re.search(r"bound is (\S+)\. ", str(refusal.value))[1])


def test_plants_on_the_edge_of_the_consistent_set_are_stabilised_at_the_largest_bound(certified):
    bound = largest_bound(certified[1])
    design, rng = certified[1].redesign(noise_bound=bound), np.random.default_rng(0)
    data, (left, right), units = consistent_set(design, bound)
    K, (A, B, H, D) = design.to_statespace(), data.centre

    def stable(size):
        U, _, Vt = np.linalg.svd(rng.standard_normal(H.shape), full_matrices=False)
        change = size * left @ U @ Vt @ right
        edge = units.user_plant(System(A + data.L @ change, B, H + change, D))
        return ct.feedback(ct.ss(*edge), K).poles().real.max() < 0

    assert all(stable(1.0) for _ in range(300))
    assert not all(stable(30.0) for _ in range(300))  # the set is not so small that any plant would pass
    with pytest.raises(KreisfilterError, match="infeasible"):
        design.redesign(noise_bound=1.1 * bound)


@pytest.mark.parametrize("frequency", [0.0, 3.0, 30.0])
def test_the_true_plant_is_in_the_set_under_noise_that_is_not_random(certified, frequency):
    plant = certified[0]
    log = steps_log(plant)
    noise = np.sign(np.cos(frequency * log.t) + 1e-9)[:, None] * NOISE * np.where(log.t > 1, 1, -1)[:, None]
    design = quiet_fit(DataDrivenStabilizer(plant.nstates, noise_bound=NOISE), log.u, log.y + noise, t=log.t)
    assert distance(design, plant, NOISE) <= 1
    assert stabilises(design, plant)


@pytest.mark.parametrize("hold", ["zoh", "linear"])
def test_the_true_plant_is_in_the_set_when_sampling_is_the_only_error(hold):
    log = steps_log(REACTOR, samples=150, step=0.02)
    log = run_experiment(REACTOR, log.t, log.u, hold=hold)
    design = DataDrivenStabilizer(4, noise_bound=1e-7).fit(Experiment(log.u, log.y, log.t))
    assert 0.01 < distance(design, REACTOR, 1e-7) <= 1


@pytest.mark.parametrize("objective", ["lqg", "stabilize"])
def test_the_certificate_combines_with_the_other_specifications(certified, objective):
    plant = certified[0]
    log = steps_log(plant, NOISE, samples=2000, step=0.01, controller=ct.c2d(lqg(plant), 0.01))
    wishes = {"decay_rate": 1, "min_damping": 0.5, "integral_action": True, "input_weight": 2}
    design = DataDrivenStabilizer(noise_bound=BOUND, objective=objective, **wishes).fit(log)
    loop = ct.feedback(plant * design.to_statespace(), np.eye(plant.noutputs))
    assert design.report_.certified
    assert loop.poles().real.max() < -0.9
    np.testing.assert_allclose(loop.dcgain(), np.eye(plant.noutputs).squeeze(), atol=1e-8)


def test_a_users_filter_is_kept_or_refused(reactor):
    design = reactor.redesign(noise_bound=BOUND, filter=KreisselmeierFilter(poles=[-5, -9]))
    assert design.report_.certified
    assert design.filter_.poles_.tolist() == [-5, -9]
    with pytest.raises(ValueError, match="needs order / outputs = 2 poles"):
        design.redesign(filter__poles=[-5, -9, -12, -15])


def test_a_bound_below_the_noise_is_contradicted(reactor):
    with pytest.raises(KreisfilterError, match="data contradict noise_bound"):
        reactor.redesign(noise_bound=NOISE / 3)


def test_it_says_why_it_does_not_apply():
    with pytest.raises(KreisfilterError, match=r"does not apply.*number of outputs \(2\).*order \(3\)"):
        DataDrivenStabilizer(noise_bound=BOUND).fit(steps_log(PAPER, NOISE, step=0.002))


def test_the_last_check_is_on_the_controllers_own_matrices(certified):
    design = certified[1]
    plants, _, units = consistent_set(design, BOUND)
    controller = units.normalised_controller(matrices_of(design.to_statespace(sign=1)))
    bound = units.outputs.normalised_size(np.full(controller.inputs, BOUND))
    check_certificate(controller, plants, bound)
    too_large = 1.3 * largest_bound(design) / BOUND * bound
    assert plants.deviations(too_large) is not None
    for wrong, limit in ((controller._replace(C=-controller.C), bound), (controller, too_large)):
        with pytest.raises(KreisfilterError, match="fail the check"):
            check_certificate(wrong, plants, limit)


def test_all_the_error_of_a_cut_log_may_lie_in_the_part_that_is_used():
    log = steps_log(UNSTABLE_SISO, samples=4000, step=0.01)  # it grows by e⁴⁰, so its end is left out
    used = DataDrivenStabilizer(2).fit(log).report_.samples
    assert used < 2000
    noise = np.zeros((4000, 1))
    noise[:used] = NOISE * np.sqrt(4000 / used) * np.random.default_rng(0).choice([-1, 1], (used, 1))
    design = DataDrivenStabilizer(2, filter=KreisselmeierFilter(poles=[-3, -5])).fit(log.u, log.y + noise, t=log.t)
    assert distance(design, UNSTABLE_SISO, NOISE) <= 1


def test_the_true_plant_is_in_the_set_when_the_log_is_interpolated():
    t = np.arange(600) * 0.005 + np.random.default_rng(0).uniform(-1e-3, 1e-3, 600)
    log = run_experiment(REACTOR, t, multisine(t, 2, order=4, band=(2, 60)))
    design = DataDrivenStabilizer(4, filter=KreisselmeierFilter(poles=[-12, -18])).fit(log)
    assert distance(design, REACTOR, 1e-7) <= 1


def test_guesses_in_place_of_readings_are_not_certified(reactor_log):
    y = reactor_log.y.copy()
    y[300, 0] = -9999
    with pytest.raises(KreisfilterError, match=r"replaced by guesses.*wild reading"):
        DataDrivenStabilizer(4, noise_bound=BOUND).fit(reactor_log.u, y, t=reactor_log.t)


def test_a_spike_counts_against_the_bound_though_the_fit_sets_it_aside(reactor_log):
    y = reactor_log.y.copy()
    y[300, 0] += 0.1  # which takes that sensor's rms error to 3.3e-3
    design = DataDrivenStabilizer(4).fit(reactor_log.u, y, t=reactor_log.t)
    assert "stray reading" in design.report_.notes[0]
    with pytest.raises(KreisfilterError, match="contradict"):
        design.redesign(noise_bound=BOUND)
