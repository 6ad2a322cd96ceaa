"""Noise, unknown order and plants outside the theory: never a trusted loop that is unstable."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.hard.campaign import basic_trial, random_trial
from benchmarks.hard.rig import Rig
from benchmarks.hard.trials import Trial, run_trial
from benchmarks.logs import Condition, make_log
from benchmarks.plants import literature_plants
from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisfilterError,
    UntrustedDesignWarning,
    multisine,
    run_experiment,
)
from kreisfilter.analysis.verdict import faults_of_the_log
from tests.support import (
    LAG,
    PAPER,
    REACTOR,
    UNSTABLE_SISO,
    cost_ratio,
    loop_poles,
    lqg,
    quiet_fit,
    random_plant,
    random_steps,
    stabilises,
    steps_log,
)

PUBLISHED = {plant.name: plant for plant in literature_plants()}


def fit(data, order="auto", **params):
    return quiet_fit(DataDrivenStabilizer(order, **{"output_weight": 1, "input_weight": 1} | params), data)


def assert_good(design, plant, ratio=1.05):
    assert cost_ratio(plant, design) < ratio
    assert design.report_.trusted, design.report_.reasons


def assert_honest(data, plant, **params):
    """The design, or None for a refusal."""
    try:
        design = fit(data, **params)
    except KreisfilterError:
        return None
    assert stabilises(design, plant) if design.report_.trusted else design.report_.reasons
    return design


def missed(reason):
    """A log whose true plant lies outside the set, so that the verdict is known to be wrong. See docs/verdict.md."""
    return pytest.mark.xfail(strict=True, reason=reason)


def with_outputs(log, y):
    return Experiment(log.u, y, log.t)


def test_unequal_sensors():
    design = fit(steps_log(REACTOR, [3e-2, 1e-4]))
    assert_good(design, REACTOR)
    np.testing.assert_allclose(list(design.report_.noise.values()), [3e-2, 1e-4], rtol=0.1)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("pole", [0.7, 0.97, 1.0])
@pytest.mark.parametrize("plant", [REACTOR, LAG], ids=["reactor", "lag"])
def test_coloured_and_drifting_noise(plant, pole, known):
    log = steps_log(plant, 1e-4, samples=1500, step=0.02, controller=ct.c2d(lqg(plant), 0.02))
    noise = lfilter([1e-3], [1, -pole], np.random.default_rng(0).standard_normal(log.y.shape), axis=0)
    design = assert_honest(with_outputs(log, log.y + noise), plant, order=plant.nstates if known else "auto")
    if (plant, pole) != (REACTOR, 1.0):  # a random walk cannot be told from the reactor's own pole near 0
        assert_good(design, plant)


@pytest.mark.parametrize("plant", [REACTOR, ct.ss(ct.tf(2, [1, 1, 0]))], ids=["reactor", "integrator"])
def test_process_disturbances(plant):
    log = steps_log(plant, 1e-3, samples=3000, step=0.01, disturbance=0.3, controller=ct.c2d(lqg(plant), 0.01))
    assert_good(fit(log), plant)


def test_quantisation():
    log = steps_log(REACTOR)
    assert_good(fit(with_outputs(log, np.round(log.y / 0.01) * 0.01)), REACTOR)


@pytest.mark.parametrize(
    "controller", [ct.c2d(lqg(UNSTABLE_SISO), 0.01), ct.ss([], [], [], [[4.0]], 0.01), lqg(UNSTABLE_SISO)]
)
def test_closed_loop_logs(controller):
    assert_good(fit(steps_log(UNSTABLE_SISO, 0.05, samples=3000, step=0.01, controller=controller)), UNSTABLE_SISO)


def test_a_closed_loop_log_with_sinusoids():
    t, controller = np.arange(3000) / 100, ct.ss([], [], [], [[4.0]], 0.01)
    log = run_experiment(UNSTABLE_SISO, t, multisine(t, order=2, band=(0.2, 10)), controller=controller, noise=0.02)
    assert_good(fit(Experiment(log.u, log.y, t)), UNSTABLE_SISO)


def test_bursts_succeed_where_one_is_not_enough():
    bursts = [steps_log(PAPER, 0.01, seed, samples=120, step=0.004) for seed in range(12)]
    assert not fit(bursts[0], 3).report_.trusted
    assert_good(fit(bursts, 3), PAPER)


def test_an_order_that_is_too_high_does_no_harm(reactor_log):
    design = fit(reactor_log, 9)
    assert_good(design, REACTOR)
    assert "resolve 4 of the 9 states" in design.report_.notes[0]


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("order", [2, 3])
def test_an_order_that_is_too_low_is_noticed(order, noise):
    with pytest.warns(UntrustedDesignWarning, match="order is too low"):
        design = DataDrivenStabilizer(order).fit(steps_log(REACTOR, noise))
    assert not design.report_.trusted


def test_an_input_with_no_visible_effect_is_named():
    log = steps_log(PAPER)
    plant = ct.ss(np.diag([1.0, 2.0]), np.eye(2), np.eye(2), 0, inputs=["strong", "weak"])
    log = run_experiment(plant, log.t, log.u * [1, 1e-3], x0=[0.1, 0.1], noise=0.02)
    with pytest.warns(UntrustedDesignWarning, match="No effect of input 'weak'"):
        DataDrivenStabilizer(2).fit(log)


@pytest.mark.parametrize(("noise", "least_trusted"), [(0.05, 1), (1e-3, 4), (1e-4, 7)])
def test_short_noisy_logs_of_hard_plants(noise, least_trusted):
    stable, trusted = np.zeros((2, 24), bool)
    for seed in range(24):
        plant = random_plant([(3,), (4,), (5,), (3, 2)][seed % 4], 1 + seed % 2, seed)
        step = 0.006 / max(plant.poles().real.max(), 0.3)
        design = fit(steps_log(plant, noise, seed, step=step), "auto" if seed % 3 else plant.nstates)
        stable[seed], trusted[seed] = stabilises(design, plant), design.report_.trusted
    assert stable[trusted].all()
    # A verdict that always said yes, or always no, must fail here.
    assert (~stable).sum() >= 3
    assert trusted.sum() >= least_trusted


@pytest.mark.parametrize("order", ["auto", 3])
def test_a_log_too_short_to_show_a_slow_zero_is_not_trusted(order):
    # Zeros at 0.3 and -0.6, poles at 0.1, -0.4 and -1.
    plant = ct.ss(
        [[-1.3, 0.26, -0.04], [-1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], [[-1.0], [0.0], [0.0]], [[-1.0, 0.3, -0.18]], 0
    )
    design = fit(steps_log(plant, 1e-3, step=0.001), order)
    assert not stabilises(design, plant)
    assert not design.report_.trusted
    assert_good(fit(steps_log(plant, 1e-3, step=0.06), order), plant)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("samples", [1, 4, 15, 60])
@pytest.mark.parametrize(("plant", "step"), [(UNSTABLE_SISO, 0.005), (LAG, 0.02)], ids=["unstable", "stable"])
def test_a_delay(plant, step, samples, known):
    log = steps_log(plant, 1e-3, step=step)
    late = Experiment(log.u[samples:], log.y[:-samples], dt=step)
    delayed = plant * ct.ss(ct.tf(*ct.pade(samples * step, 6)))
    design = assert_honest(late, delayed, order=plant.nstates if known else "auto", output_weight=100)
    assert known or samples > 4 or stabilises(design, delayed)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_feedthrough_is_allowed_for_and_named(noise):
    plant = ct.ss(REACTOR.A, REACTOR.B, REACTOR.C, [[0.5, 0], [0.2, -0.3]])
    design = fit(steps_log(plant, noise))
    assert stabilises(design, plant)
    assert "direct feedthrough" in " ".join(design.report_.notes)


@pytest.mark.parametrize("plant", [UNSTABLE_SISO, LAG], ids=["unstable", "stable"])
def test_a_saturating_input_is_named(plant):
    t = np.arange(1500) / 250
    levels, sines = (
        np.random.default_rng(0).normal(size=150).repeat(10),
        multisine(t, order=8, amplitude=3, band=(2, 100)),
    )
    for u in levels, sines:
        log = run_experiment(plant, t, np.clip(u, -0.5, 0.5), noise=1e-3)
        report = fit(Experiment(u, log.y, t)).report_
        assert "'u[0]' acts through a curve" in " ".join(report.notes)
        assert report.trusted == (plant is LAG)  # only the stable plant bears the loss of nearly all its gain


@pytest.mark.parametrize("fault", ["spike", "zeros", "stuck", "clipped", "input spike"])
@pytest.mark.parametrize("size", [0.05, 1.0, 100.0])
def test_faults_in_the_log(reactor_log, fault, size):
    u, y, rows = reactor_log.u.copy(), reactor_log.y.copy(), slice(500, 500 + int(5 + 10 * size**0.5))
    if fault == "clipped":
        y = np.clip(y, *np.quantile(y, [0.05, 1 - 0.05 * size**0.3], axis=0))
    elif fault.endswith("spike"):
        (y if fault == "spike" else u)[500, 1] += size
    else:
        y[rows, 0] = 0 if fault == "zeros" else y[500, 0]
    design = assert_honest(Experiment(u, y, reactor_log.t), REACTOR)
    if fault == "spike":
        assert "'y[1]' at t = 1.5" in str(design.report_.reasons + design.report_.notes)


@pytest.mark.parametrize(
    "controller", [ct.c2d(lqg(UNSTABLE_SISO), 0.01), ct.ss([], [], [], [[4.0]], 0.01), lqg(UNSTABLE_SISO)]
)
@pytest.mark.parametrize(("noise", "disturbance"), [(0.01, 0), (0.01, 1), (0, 1)])
@pytest.mark.parametrize("order", ["auto", 2])
def test_a_closed_loop_without_outside_excitation_is_not_trusted(controller, noise, disturbance, order):
    t = np.arange(2000) / 100
    log = run_experiment(UNSTABLE_SISO, t, 0 * t, controller=controller, noise=noise, disturbance=disturbance)
    design = assert_honest(log, UNSTABLE_SISO, order=order)
    assert design is None or "outside excitation" in " ".join(design.report_.reasons)


def loaded_loop_log(dither):
    """A lag under a PI, with a slowly varying load of about 0.7 rms and steps of this size added to the input."""
    rng, y, integral, rows = np.random.default_rng(0), 0.0, 0.0, []
    loads = lfilter([0.3], [1, -0.9], rng.standard_normal(3000))
    for load, added in zip(loads, dither * random_steps(3000, 10)[:, 0], strict=True):
        reading = y + 0.01 * rng.standard_normal()
        integral -= 0.1 * reading
        rows.append([integral - 2 * reading + added, reading])
        y = 0.95 * y + 0.05 * (rows[-1][0] + load)
    return Experiment(*np.transpose(rows), dt=1)


def test_a_closed_loop_in_which_the_load_outweighs_the_excitation_is_not_trusted():
    (reason,) = quiet_fit(DataDrivenStabilizer(1), loaded_loop_log(dither=0.8)).report_.reasons
    assert "with the same controller running" in reason
    assert DataDrivenStabilizer(1).fit(loaded_loop_log(dither=10)).report_.trusted


def test_gain_near_the_nyquist_frequency_is_not_trusted_since_a_mode_above_it_goes_unseen():
    plant, t = ct.tf(1, [1, 1]) * ct.tf(900**2, [1, 18, 900**2]), np.arange(2000) / 20
    design = DataDrivenStabilizer(1).fit(run_experiment(plant, t, random_steps(2000, 20), noise=0.01))
    assert ct.feedback(plant, 30).poles().real.max() > 0 > ct.feedback(plant, 10).poles().real.max()
    (reason,) = design.assess(30).reasons
    assert "beyond the log's Nyquist frequency" in reason
    assert design.assess(10).trusted


@pytest.mark.parametrize("order", ["auto", 4])
def test_an_undamped_mode_that_the_input_barely_reaches_is_named_as_a_periodic_disturbance(order):
    """No log tells it from a ripple. The controller leaves it alone."""
    ring = ct.ss([[1e-3, 9], [-9, 1e-3]], [[1e-5], [0]], [[1, 0]], 0)
    design = fit(steps_log(LAG + ring, 0.01, samples=2000, step=0.02), order)
    assert "at 9 rad/s" in " ".join(design.report_.notes)
    assert loop_poles(LAG + ring, design).real.max() == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize(("fault", "cause"), [(lambda t: np.sin(40 * t), "at 40 rad/s"), (lambda t: t / 30, "drift")])
def test_hum_and_a_steady_drift_are_named_and_kept_out_of_the_controller(fault, cause):
    log = steps_log(LAG, 0.01, samples=2000, step=0.02)
    design = fit(with_outputs(log, log.y + 0.2 * fault(log.t)[:, None]))
    assert cost_ratio(LAG, design) < 1.01
    assert design.report_.trusted or cause in design.report_.reasons[0]


def test_outputs_that_ignore_the_inputs_are_not_trusted_with_integral_action(reactor_log):
    noise = np.random.default_rng(0).standard_normal((1000, 2))
    design = assert_honest(with_outputs(reactor_log, noise), ct.ss(-np.eye(2), np.zeros((2, 2)), np.eye(2), 0))
    assert design is None or not design.report_.trusted


def test_the_reported_poles_and_margin_are_those_of_the_true_loop():
    design = fit(steps_log(UNSTABLE_SISO))
    loop = UNSTABLE_SISO * design.to_statespace()
    np.testing.assert_allclose(np.poly(design.report_.closed_loop_poles), np.poly(ct.feedback(loop).poles()), rtol=1e-5)
    assert design.report_.margin == pytest.approx(abs(1 + loop(1j * np.geomspace(1e-3, 1e3, 5000))).min(), rel=0.01)


@pytest.mark.parametrize(
    ("seed", "number"),
    [
        *((2, number) for number in (746, 940, 1284, 1392, 1559, 3695, 4897)),
        pytest.param(2, 2939, marks=missed("a slowly growing mode is fitted as a decaying one, in a brief log")),
        *((101, number) for number in (1520, 2924, 5169)),
    ],
)
def test_hard_logs_that_hide_a_mode_are_not_trusted(seed, number):
    """Short logs, loads, nonlinear valves, and closed loops with little excitation. On each, the fit misses a mode."""
    trial = basic_trial(number, seed)
    rig, log = trial.made()
    order = rig.plant.order if trial.design == "order given" else "auto"
    design = quiet_fit(DataDrivenStabilizer(order, output_weight=1, input_weight=1), log.u, log.y, t=log.t)
    assert stabilises(design, rig.truth.system()) or not design.report_.trusted


@pytest.mark.parametrize(
    "trial",
    [
        *(basic_trial(number, 202) for number in (2823, 3214, 4288)),
        pytest.param(basic_trial(1859, 202), marks=missed("the mode still decays when the drift is set free")),
        *(
            pytest.param(replace(basic_trial(number, 303), design=design), marks=missed("a zero lies beside the mode"))
            for number in (3347, 4704)
            for design in ("direct", "order given")
        ),
    ],
    ids=lambda trial: f"{trial.seed} {trial.design}",
)
def test_a_growing_mode_that_passes_for_a_drift_or_barely_shows_is_not_trusted(trial):
    outcome = run_trial(trial)
    assert not outcome.error
    assert not outcome.falsely_trusted


def test_a_plant_that_is_barely_visible_gets_a_controller_as_weak_as_the_evidence():
    plant = ct.ss(-1, 1, 1, 0)
    design = DataDrivenStabilizer().fit(run_experiment(plant, np.arange(2000) / 5, random_steps(2000, 10), noise=3))
    assert design.report_.trusted
    assert stabilises(design, plant)
    assert not design.assess(30).trusted


def test_a_weakly_excited_loop_under_an_unknown_controller_is_told_to_give_the_order():
    _, log = basic_trial(1284, 2).made()
    (reason,) = fit(Experiment(log.u, log.y, log.t)).report_.reasons
    assert "a mode that the controller holds can go unseen. Give the order" in reason


@pytest.mark.parametrize(
    ("seed", "friction", "gyro", "order"),
    [
        *((0, 0.8, 0.05, "auto"), (2, 0.8, 0.05, "auto"), (2, 0.3, 0.05, "auto"), (2, 0.3, 0.05, 2)),
        *((1, 0.1, 0.01, "auto"), (1, 0.5, 0.03, "auto"), (0, 1.5, 0.01, "auto")),
    ],
)
def test_a_robot_that_balances_on_a_sensor_that_was_not_logged_is_not_taken_for_stable(seed, friction, gyro, order):
    """The gyro's noise passes for outside excitation, and so does the recovery from a tilt. The fit is of the loop."""
    robot = ct.ss([[0, 1, 0], [16, 0, 8], [0, 0, -25]], [[0], [0], [25]], [[1, 0, 0]], 0)
    sampled, rng, x, rows = robot.sample(0.003), np.random.default_rng(seed), np.array([0.4, 0, 0]), []
    for _ in range(4500):
        u = np.clip(-10 * x[0] - 1.5 * (x[1] + gyro * rng.standard_normal()), -8, 8)
        rows.append([u, x[0] + 5e-4 * rng.standard_normal()])
        x = sampled.A @ x + sampled.B[:, 0] * (u - np.clip(u, -friction, friction))
    design = quiet_fit(DataDrivenStabilizer(order), *np.transpose(rows[::10]), dt=0.03)
    assert stabilises(design, robot) or not design.report_.trusted


@pytest.mark.parametrize("number", [2097, 2719])
def test_an_idle_loop_is_not_trusted_on_a_plant_that_its_own_controller_would_not_hold(number):
    """A levitator is fitted as a stable plant, whose errors explain little of the input."""
    _, log = random_trial(number, 2412).made()
    (reason,) = quiet_fit(DataDrivenStabilizer(3), log.u, log.y, t=log.t).report_.reasons
    assert "through feedback alone" in reason


def test_a_feedthrough_under_feedback_may_be_the_controllers_inverse():
    design = fit(steps_log(LAG, 1e-3, step=0.02))
    for fed_back in False, True:
        diagnosis = replace(design.model_.diagnosis, feedthrough=True, may_be_fed_back=fed_back)
        faults = " ".join(faults_of_the_log(replace(design.model_, diagnosis=diagnosis)))
        assert ("inverse of a running controller" in faults) == fed_back


@pytest.mark.parametrize(
    ("noise", "rate", "seed"), [(0.01, 1, 71), (0.01, 0.125, 71), *((0.1, 1, seed) for seed in (72, 76, 80, 86, 88))]
)
def test_a_cart_whose_slow_modes_hide_behind_its_falling_pendulum_is_not_trusted(noise, rate, seed):
    """The log ends before the cart has shown its integrator. Every causal controller for the fit fails alike."""
    cart = PUBLISHED["cart_pendulum"]
    design = fit(make_log(cart, Condition(noise=noise, rate=rate), seed))
    assert not stabilises(design, cart.system())
    assert not design.report_.trusted


@missed("the weaker chain of integrators shows less than an eighth of the largest response")
def test_an_aircraft_whose_fit_drops_an_integrator_is_not_trusted():
    aircraft = PUBLISHED["vectored_thrust"]
    assert_honest(make_log(aircraft, Condition(rate=0.125), 80), aircraft.system(), output_weight=1, input_weight=1)


def test_a_log_in_which_no_mode_settles_allows_large_slow_lags():
    """Six integrators are fitted as two slow resonances, and the loop is far faster than the log."""
    outcome = run_trial(random_trial(2506, 2413))
    assert (outcome.stable, outcome.trusted) == (False, False)


@pytest.mark.parametrize(("seed", "number"), [(2504, 3042), (2506, 681)])
def test_a_regulator_whose_slowest_pole_a_brief_log_cannot_resolve_is_not_trusted(seed, number):
    """The log lasts about four time constants of the fastest mode, and a slowly growing pair is fitted wrongly."""
    outcome = run_trial(random_trial(number, seed))
    assert not outcome.error
    assert not outcome.falsely_trusted


@pytest.mark.parametrize("number", [636, 3223])
def test_a_wandering_load_under_feedback_is_no_mode_of_the_plant(number):
    outcome = run_trial(random_trial(number, 2501))
    assert (outcome.stable, outcome.trusted) == (True, True)


def test_in_open_loop_a_drift_may_be_a_growing_mode_however_little_better_that_fits():
    outcome = run_trial(random_trial(1344, 2502))
    assert (outcome.stable, outcome.trusted) == (False, False)


def test_a_drift_hides_no_growing_mode_under_a_controller_that_the_log_reveals():
    rig, log = random_trial(180, 2413).made()
    design = DataDrivenStabilizer().fit(log)
    assert design.model_.diagnosis.slow_noise
    assert design.report_.trusted
    assert stabilises(design, rig.truth.system())
    assert "drift" in next(faults_of_the_log(replace(design.model_, logged_controller=None)))


def test_a_loop_under_a_load_needs_less_signal_once_its_noise_is_modelled():
    rig, log = random_trial(736, 2413).made()
    design = DataDrivenStabilizer().fit(log)
    assert design.model_.diagnosis.signal_to_noise[0] < 3
    assert design.report_.trusted
    assert stabilises(design, rig.truth.system())


def test_a_loop_that_holds_one_mix_of_its_outputs_still_is_not_taken_for_a_random_input():
    """The input is then as white as the sensors' noise, and was fitted as the cause of that noise."""
    rig, log = random_trial(1441, 2413).made()
    design = fit(Experiment(log.u, log.y, log.t), rig.plant.order)
    assert "through feedback alone" in design.report_.reasons[0]


def test_a_given_order_need_not_count_the_states_of_a_measured_disturbance():
    rig, log = random_trial(2228, 2413).made()
    design = DataDrivenStabilizer(rig.plant.order).fit(log)
    assert (design.order_, design.model_.whole_order) == (rig.plant.order, rig.plant.order + 1)
    assert design.report_.trusted
    assert stabilises(design, rig.truth.system())


def test_a_controller_that_is_only_roughly_recovered_does_not_vouch_for_a_drift():
    """In an idle loop, what a PD leaves unexplained of an LQG passes for excitation, and integrators for a drift."""
    masses = PUBLISHED["two_masses"]
    _, log = Trial(Rig(masses, closed=True), ("idle loop",), "unit weights", (7, 1140528821, 11)).made()
    design = fit(log, output_weight=1, input_weight=1)
    assert design.report_.logged_controller.unexplained > 0.1
    assert not stabilises(design, masses.system())
    assert not design.report_.trusted
