"""The direct method as a product: its options, its data, and what it shares with the default."""

import pickle

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisfilterError,
    KreisselmeierFilter,
    UntrustedDesignWarning,
    load,
    plots,
    solve_lmi,
)
from tests.support import (
    LAG,
    PAPER,
    REACTOR,
    UNSTABLE_SISO,
    assert_same_response,
    cost_ratio,
    loop_poles,
    lqg,
    quiet_fit,
    random_plant,
    responses,
    stabilises,
    steps_log,
)


def direct(order="auto", **params):
    return DataDrivenStabilizer(order, method="direct", **params)


@pytest.fixture(scope="module")
def design(reactor_log):
    return direct().fit(reactor_log)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize(("indices", "inputs"), [((1,), 1), ((4,), 2), ((2, 1), 1), ((3, 1, 1), 2), ((3, 3), 3)])
def test_the_order_and_a_short_filter_come_from_the_data(indices, inputs, known):
    plant = random_plant(indices, inputs, seed=7)
    design = direct(plant.nstates if known else "auto", output_weight=1, input_weight=1)
    design.fit(steps_log(plant, step=0.005))
    assert cost_ratio(plant, design) < 3  # real poles are not the optimal observer's
    assert (design.order_, design.report_.trusted) == (plant.nstates, True)
    assert max(indices) <= design.filter_.order_ <= max(indices) + 1
    assert design.to_statespace().nstates == design.filter_.order_ * inputs


def test_a_lightly_damped_plant_gets_a_filter_as_fast_as_its_loop():
    plant = ct.ss(ct.tf(9, [1, 0.01, 9]))
    assert cost_ratio(plant, direct(output_weight=1, input_weight=1).fit(steps_log(plant, 1e-3, step=0.03))) < 2


def test_the_stages_shown_are_those_that_made_the_gain():
    log = steps_log(REACTOR)
    design = direct(output_weight=1, input_weight=1).fit(log)
    Z_a, Z_a_dot, U, Y = design.decomposer_.transform(design.filter_.transform(log)).matrices()
    K = solve_lmi(Z_a, Z_a_dot, U, Y)
    np.testing.assert_allclose(K @ design.decomposer_.T_a_, design.gain_, atol=1e-6 * abs(design.gain_).max())
    shown, slowest = design.realization_, loop_poles(REACTOR, design).real.max()
    for loop in (shown.A_a_ + shown.B_a_ @ K, shown.A_e_ + shown.B_e_ @ design.gain_):
        assert np.linalg.eigvals(loop).real.max() == pytest.approx(slowest, rel=0.02)


def test_bursts_with_their_own_states_and_offsets():
    bursts = [steps_log(PAPER, 1e-3, seed, samples=150, step=0.004) for seed in range(8)]
    bursts = [Experiment(log.u + 40 + seed, log.y - 700 * seed, log.t) for seed, log in enumerate(bursts)]
    design = direct(3, output_weight=1, input_weight=1).fit(bursts)
    assert cost_ratio(PAPER, design) < 2
    assert design.report_.trusted


def test_a_closed_loop_log():
    log = steps_log(UNSTABLE_SISO, 0.01, samples=3000, step=0.01, controller=ct.c2d(lqg(UNSTABLE_SISO), 0.01))
    assert cost_ratio(UNSTABLE_SISO, direct(output_weight=1, input_weight=1).fit(log)) < 2


@pytest.mark.parametrize(
    ("u_scale", "y_scale", "speed"),
    [
        ([1e3, 1e3], [1e-3, 1e-3], 1),
        ([1e-3, 1], [1e4, 1], 1),
        ([1, 1], [1, 1e-5], 1e4),
        ([1e-4, 1e-4], [1e3, 1e3], 1e-4),
    ],
)
def test_units_and_offsets_change_nothing_physical(design, reactor_log, u_scale, y_scale, speed):
    u, y = (reactor_log.u + 3) * u_scale, (reactor_log.y - 500) * y_scale
    ours = responses(direct().fit(u, y, t=reactor_log.t / speed).to_statespace(), speed * np.array([0.3, 2.0, 11.0]))
    assert_same_response(ours * y_scale / np.array(u_scale)[:, None], design.to_statespace(), 1e-3)


@pytest.mark.parametrize("extra", [0, -2])
def test_a_dead_or_duplicated_sensor_does_no_harm(reactor_log, extra):
    design = direct().fit(reactor_log.u, np.column_stack([reactor_log.y, extra * reactor_log.y[:, 0]]), t=reactor_log.t)
    assert stabilises(design, ct.ss(REACTOR.A, REACTOR.B, np.vstack([REACTOR.C, extra * REACTOR.C[0]]), 0))


@pytest.mark.parametrize("objective", ["lqg", "stabilize"])
@pytest.mark.parametrize(("decay", "damping"), [(5, None), (None, 0.9), (4, 0.8)])
def test_poles_lie_in_the_region(design, objective, decay, damping):
    poles = loop_poles(REACTOR, design.redesign(objective=objective, decay_rate=decay, min_damping=damping))
    assert (-poles.real >= 0.9 * np.maximum(decay or 0, (damping or 0) * abs(poles))).all()


@pytest.mark.parametrize("filter", [None, KreisselmeierFilter(poles=[-5, -9])])
@pytest.mark.parametrize("objective", ["lqg", "stabilize"])
def test_a_noise_bound_gives_a_certificate(design, objective, filter):
    certified = design.redesign(noise_bound=1.2e-3, objective=objective, filter=filter)
    assert certified.report_.certified
    assert stabilises(certified, REACTOR)
    assert (certified.filter_.order_, certified.decomposer_.rank_) == (2, 10)
    assert_same_response(certified.to_statespace(form="filter"), certified.to_statespace())
    with pytest.raises(KreisfilterError, match="largest feasible bound"):
        certified.redesign(noise_bound=1.0)


@pytest.mark.parametrize(
    "option",
    [{"delay": 0.01}, {"disturbance_intensity": 1}, {"noise_intensity": 1}],
)
def test_what_it_cannot_honour_is_refused_by_name(reactor_log, option):
    with pytest.raises(KreisfilterError, match=f"cannot honour {next(iter(option))}"):
        direct(**option).fit(reactor_log)


def test_other_refusals(design, reactor):
    for use, message in (
        (lambda: design.redesign(method="indirect"), "method must be"),
        (lambda: design.redesign(filter__poles=[-1, -20, -30], decay_rate=3), "pole -1 is too slow"),
        (lambda: design.redesign(filter__order=30, objective="stabilize"), "past the limit"),
        (lambda: design.with_gain(np.ones((2, 3))), "m × l matrix"),
        (lambda: reactor.with_gain(np.ones((2, 16))), "direct method"),
    ):
        with pytest.raises(KreisfilterError, match=message):
            use()


def test_redesign_goes_from_either_method_to_the_other(design, reactor):
    np.testing.assert_array_equal(reactor.redesign(method="direct").gain_, design.gain_)
    np.testing.assert_array_equal(design.redesign(method="refined").gain_, reactor.gain_)


@pytest.mark.parametrize("objective", ["lqg", "stabilize"])
def test_the_digital_loop_is_near_the_continuous_one(design, objective):
    design = design.redesign(objective=objective)
    continuous = loop_poles(REACTOR, design)
    dt = 0.2 / abs(continuous).max()
    K = design.to_statespace(dt=dt)
    assert not K.D.any()
    slowest = np.log(abs(ct.feedback(ct.c2d(REACTOR, dt), K).poles()).max()) / dt
    assert slowest == pytest.approx(continuous.real.max(), rel=0.1)
    assert_same_response(design.to_statespace(dt=dt, form="filter"), K)
    with pytest.raises(KreisfilterError, match="would do"):
        design.to_statespace(dt=1)


def test_it_is_saved_and_pickled_whole(design):
    design.save("direct.json")
    loaded = load("direct.json")
    for copy in (loaded, pickle.loads(pickle.dumps(design))):
        assert (copy.method, copy.report_) == ("direct", design.report_)
        np.testing.assert_array_equal(copy.gain_, design.gain_)
        for options in ({}, {"form": "filter"}, {"dt": 0.002}):
            np.testing.assert_array_equal(copy.to_statespace(**options).A, design.to_statespace(**options).A)
    assert stabilises(loaded.redesign(method="refined"), REACTOR)
    with pytest.raises(KreisfilterError, match="does not hold the log"):
        loaded.redesign(input_weight=2)


def test_a_gain_that_is_handed_back_is_exported_and_judged(design):
    design = design.redesign(filter__poles=[-4, -7, -12])
    Z_a, Z_a_dot, U, _ = design.data_matrices()
    K, before = solve_lmi(Z_a, Z_a_dot, U, decay_rate=2), design.gain_
    own = design.with_gain(K)
    assert own.report_.trusted
    assert loop_poles(REACTOR, own).real.max() < -1.9
    own.save("own.json")
    np.testing.assert_array_equal(load("own.json").gain_, K @ design.decomposer_.T_a_)
    np.testing.assert_array_equal(design.gain_, before)


def test_an_unstable_loop_is_reported_drawn_and_not_made_digital(design):
    with pytest.warns(UntrustedDesignWarning, match="unstable on the fitted plant"):
        open_loop = design.with_gain(np.zeros((2, design.decomposer_.rank_)))
    assert plots.response(open_loop).lines[0, 0][0].get_ydata().size > 100
    plt.close(plots.summary(open_loop).figure)
    with pytest.raises(KreisfilterError, match="no digital form"):
        open_loop.to_statespace(dt=0.001)


def test_a_note_says_that_weights_do_not_bear_on_the_feasibility_problem():
    log = steps_log(LAG, step=0.03)
    plain, weighted = (quiet_fit(direct(objective="stabilize", input_weight=weight), log) for weight in (None, 50))
    np.testing.assert_array_equal(weighted.gain_, plain.gain_)
    assert "weights play no part" in weighted.report_.notes[-1]
