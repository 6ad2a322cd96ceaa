"""objective="regulate", judged on the true plant with its exact dead time."""

import re

import control as ct
import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.base import clone

from kreisfilter import DataDrivenStabilizer, KreisfilterError, KreisselmeierFilter, load, plants, run_experiment
from tests.export.rigs import DRIVE, DRIVE_PERIOD
from tests.support import (
    HEATER,
    LAG,
    REACTOR,
    assert_same_response,
    delayed_response,
    loop_gain,
    quiet_fit,
    random_steps,
    stabilises,
    stabilises_with_delay,
    steps_log,
)

LIMITS = {"objective": "regulate", "max_sensitivity": 1.6, "max_noise_gain": 5.0}
LEVEL = ct.ss(ct.tf(0.05, [6, 1, 0]))
# Each output follows the other input, and one of them falls.
CROSSED = ct.ss(np.diag([-1 / 20, -1 / 30]), [[0.02, 0.1], [-0.08, 0.02]], np.eye(2), 0)
PROCESSES = {"heater": (HEATER, 6.3), "level": (LEVEL, 4.0), "crossed": (CROSSED, 3.0)}
OMEGA = np.geomspace(1e-4, 100, 3000)


def process_log(name, noise=0.01, samples=1500, hold=25):
    plant, delay = PROCESSES[name]
    u = random_steps(samples, hold, plant.ninputs)
    return u, delayed_response(plant, u, delay, noise=noise)


@pytest.fixture(scope="module")
def regulators():
    """By process and structure, each designed on first use."""
    made = {}

    def regulator(name, structure="full"):
        if (name, "full") not in made:
            made[name, "full"] = DataDrivenStabilizer(**LIMITS).fit(*process_log(name), dt=1)
        if (name, structure) not in made:
            made[name, structure] = made[name, "full"].redesign(structure=structure)
        return made[name, structure]

    return regulator


def peaks(plant, K, delay=0.0, omega=OMEGA):
    S = np.linalg.inv(np.eye(plant.noutputs) + loop_gain(plant, K, delay, omega))
    KS = np.moveaxis(K(1j * omega, squeeze=False), 2, 0) @ S
    return [np.linalg.norm(each, 2, axis=(1, 2)).max() for each in (S, KS)]


def load_responses(plant, K, delay, end=1500):
    """Times, and (output, input, time) after unit loads."""
    late = ct.append(*[ct.ss(ct.tf(*ct.pade(delay, 8)))] * plant.ninputs)
    t = np.linspace(0, end, 6001)
    return t, ct.step_response(ct.feedback(plant * late, K), t).y


def integrated_error(plant, K, delay):
    t, y = load_responses(plant, K, delay)
    return np.trapezoid(abs(y), t).sum()


def pid_of(Kp, Ki, Kd, Tf):
    return ct.tf(Kp, 1) + ct.tf(Ki, [1, 0]) + ct.tf([Kd, 0], [Tf, 1])


@pytest.mark.parametrize("structure", ["full", "pid"])
@pytest.mark.parametrize("name", PROCESSES)
def test_the_true_loop_keeps_the_limits_and_uses_them(regulators, name, structure):
    (plant, delay), design = PROCESSES[name], regulators(name, structure)
    K, report = design.to_statespace(), design.report_
    assert report.trusted
    assert stabilises_with_delay(K, plant, delay)
    S, KS = peaks(plant, K, delay)
    assert 0.97 < max(S / 1.6, KS / 5) < 1.01
    assert (report.max_sensitivity, report.max_noise_gain) == (1.6, pytest.approx(5))
    assert (report.peak_sensitivity, report.noise_gain) == pytest.approx((S, KS), rel=0.03)
    assert sum(report.integrated_error.values()) == pytest.approx(integrated_error(plant, K, delay), rel=0.03)


def test_it_matches_the_best_pid_on_the_true_plant_and_the_full_controller_beats_that(regulators):
    plant, delay = PROCESSES["heater"]
    s = 1j * OMEGA[::5]
    G = plant(s) * np.exp(-s * delay)

    def cost(logs):  # 1/Ki is the integral of the error, which is the least that the integral of its size can be
        Kp, Ki, Kd, Tf = np.exp(logs)
        K = Kp + Ki / s + Kd * s / (1 + Tf * s)
        excess = max(abs(1 / (1 + G * K)).max() / 1.6, abs(K / (1 + G * K)).max() / 5, 1)
        return integrated_error(plant, ct.ss(pid_of(Kp, Ki, Kd, Tf)), delay) * excess**20

    best = minimize(cost, np.log([1, 0.04, 5, 2]), method="Nelder-Mead", options={"maxfev": 120}).fun
    pid, full = (integrated_error(plant, regulators("heater", each).to_statespace(), delay) for each in ("pid", "full"))
    assert pid < 1.05 * best
    assert full < 0.97 * best
    claimed = re.search(r"would have (\d+)% less", " ".join(regulators("heater", "pid").report_.notes))
    assert int(claimed[1]) == pytest.approx(100 * (1 - full / pid), abs=2)


@pytest.mark.parametrize("structure", ["full", "pid"])
def test_a_poor_log_gives_a_gentler_controller_that_keeps_the_limits_on_its_plants(regulators, structure):
    plant, delay = PROCESSES["heater"]
    good = regulators("heater").redesign(structure=structure, max_noise_gain=20)  # so that the sensitivity binds
    poor = quiet_fit(clone(good), *process_log("heater", 0.15, 600), dt=1)
    errors = [integrated_error(plant, each.to_statespace(), delay) for each in (poor, good)]
    assert errors[0] > errors[1]
    assert poor.report_.peak_sensitivity < good.report_.peak_sensitivity - 0.05
    found = np.array([peaks(each, poor.to_statespace(), omega=OMEGA[::10]) for each in poor.model_.sample(100)])
    assert (np.quantile(found, 0.97, axis=0) <= [1.6, 20]).all()


def test_the_tuning_does_not_follow_the_test_signal(regulators):
    u = 20 * np.repeat([0.0, 1, -1, 0], 300)[:, None]
    bump = DataDrivenStabilizer(**LIMITS).fit(u, delayed_response(HEATER, u, 6.3, noise=0.1), dt=1)
    assert bump.report_.integrated_error == pytest.approx(regulators("heater").report_.integrated_error, rel=0.05)


def test_without_settings_the_noise_sets_the_noise_gain_and_units_change_nothing():
    u, y = process_log("crossed", noise=0.02)
    design = DataDrivenStabilizer(objective="regulate", structure="pid").fit(u, y, dt=1)
    assert design.report_.max_sensitivity == 1.6
    assert design.report_.max_noise_gain == pytest.approx(0.05 / 0.02, rel=0.05)
    assert 0.02 < max(design.report_.actuator_noise.values()) < 0.05
    other = DataDrivenStabilizer(objective="regulate", structure="pid").fit(u * [1e3, 1], y * [1, 1e-4] + 7, dt=60)
    ours, theirs = ([(loop.Ti, loop.Kp) for loop in each.pid_] for each in (design, other))
    assert np.array(theirs) == pytest.approx(np.array(ours) * [[60, 1], [60, 1e7]], rel=0.01)


def test_the_gains_in_both_forms_are_the_exported_controller(regulators):
    design = regulators("crossed", "pid")
    assert [(loop.input, loop.output, loop.action) for loop in design.pid_] == [
        ("u[1]", "y[0]", "reverse"),
        ("u[0]", "y[1]", "direct"),
    ]
    s = 1j * np.array([0.01, 0.3, 5])
    K = design.to_statespace()(s)
    for loop, entry in zip(design.pid_, (K[1, 0], -K[0, 1]), strict=True):
        assert pid_of(loop.Kp, loop.Ki, loop.Kd, loop.Tf)(s) == pytest.approx(entry)
        assert loop.Kp * (1 + 1 / (loop.Ti * s) + loop.Td * s / (1 + loop.Td * s / loop.N)) == pytest.approx(entry)
        assert f"Ti {loop.Ti:.4g} s" in str(design.report_)
    assert not K[0, 0].any()
    assert design.to_statespace(sign=1)(s) == pytest.approx(-K)
    assert not hasattr(design, "gain_")
    assert not hasattr(regulators("crossed"), "pid_")
    with pytest.raises(KreisfilterError, match="not a gain on the filter"):
        design.to_statespace(form="filter")


def test_the_full_regulator_is_still_a_gain_on_the_filter(regulators):
    design = regulators("heater")
    assert_same_response(design.to_statespace(form="filter"), design.to_statespace(), 1e-5)
    assert_same_response(design.realization_.to_statespace(), design.model_.to_statespace())


@pytest.mark.parametrize("structure", ["full", "pid"])
def test_a_digital_regulator_keeps_the_limits_and_a_saved_one_is_the_same(regulators, structure, tmp_path):
    design = regulators("level", structure)
    design.save(tmp_path / "design.json")
    loaded = load(tmp_path / "design.json")
    assert loaded.report_ == design.report_
    assert (loaded.max_noise_gain, loaded.structure) == (5, structure)
    assert_same_response(loaded.to_statespace(), design.to_statespace(), 1e-12)
    K = loaded.to_statespace(dt=4)
    assert_same_response(K, design.to_statespace(dt=4), 1e-9)
    S = ct.feedback(1, ct.c2d(LEVEL, 4) * ct.ss(ct.tf(1, [1, 0], 4)) * K)
    assert abs(S.poles()).max() < 1
    assert 1.5 < abs(S(np.exp(1j * np.linspace(1e-3, np.pi, 2000)))).max() < 1.62
    with pytest.raises(KreisfilterError, match="too slow") as refusal:
        design.to_statespace(dt=60)
    assert design.deploy(float(re.search(r"dt=(\S+) would do", str(refusal.value))[1])).dt > 2


def test_a_further_sensor_lowers_the_held_outputs_error_within_the_same_margins():
    u = 0.5 * random_steps(6000, 400)
    log = run_experiment(DRIVE, DRIVE_PERIOD * np.arange(6000), u, noise=[0.01, 0.02])
    both, alone = (DataDrivenStabilizer(objective="regulate").fit(log.u, y, t=log.t) for y in (log.y, log.y[:, 0]))

    def errors(K):
        """After a load at the input, and after a torque."""
        loaded = ct.ss(DRIVE.A, np.hstack([DRIVE.B, [[1], [0]]]), DRIVE.C[: K.ninputs], 0)
        loop = ct.feedback(loaded, ct.ss([], [], [], [[1], [0]]) * K)
        t = np.linspace(0, 3, 6000)
        return np.trapezoid(abs(ct.step_response(loop, t).y[0]), t)

    K = both.to_statespace()
    at_the_input, at_the_shaft = errors(K) / errors(alone.to_statespace())
    assert at_the_input < 0.5
    assert at_the_shaft < 1.25  # only the speed shows it, and that sensor's noise limits both designs alike
    G, C = (np.moveaxis(each(1j * np.geomspace(0.1, 1e5, 2000), squeeze=False), 2, 0) for each in (DRIVE, K))
    at_speed, at_input = np.linalg.inv(np.eye(2) + G @ C)[:, 0, 0], 1 / (1 + C @ G)
    peak = max(abs(at_speed).max(), abs(at_input).max())
    assert peak == pytest.approx(both.report_.peak_sensitivity, rel=0.02)
    assert peak < 1.61


def test_a_smooth_misfit_is_not_taken_for_sensor_noise():
    """An on/off oven that loses heat by radiation, with a sensor that reads tenths of a degree."""
    u, element, oven, temperatures = 1.0 * (abs(np.arange(2000) % 600 - 200) < 100), 0.0, 0.0, []
    for power in u:
        temperatures.append(oven)
        element += (power - element) / 25
        oven += 0.12 * element - oven / 1500 - 0.03 * (oven / 60) ** 4
    y = np.round(temperatures + 0.02 * np.random.default_rng(0).standard_normal(2000), 1)
    design = quiet_fit(DataDrivenStabilizer(objective="regulate", stable=True), u, y, dt=1)
    noise = np.hypot(0.02, 0.1 / np.sqrt(12))
    assert design.model_.diagnosis.noise[0] > 3 * noise
    assert design.report_.noise["y[0]"] == pytest.approx(noise, rel=0.1)
    assert design.report_.max_noise_gain == pytest.approx(0.05 * 0.5 / noise, rel=0.1)


@pytest.fixture(scope="module")
def awkward():
    """An unstable pole at 1 and a zero at 4: no controller has a peak sensitivity below 5/3."""
    plant = ct.ss(ct.zpk([4], [1, -3], -1))
    return plant, DataDrivenStabilizer(2, objective="regulate").fit(steps_log(plant, noise=1e-4))


def test_where_the_usual_sensitivity_is_out_of_reach_it_goes_near_the_least(awkward):
    plant, design = awkward
    assert design.report_.trusted
    assert stabilises(design, plant)
    assert 5 / 3 < peaks(plant, design.to_statespace())[0] < 1.01 * design.report_.max_sensitivity < 1.3 * 5 / 3
    assert "1.6 is not attainable" in " ".join(design.report_.notes)


@pytest.mark.parametrize(
    "stated", [{"max_sensitivity": 1.6}, {"max_noise_gain": 0.5}, {"max_sensitivity": 1.5, "max_noise_gain": 1}]
)
def test_a_limit_that_cannot_be_met_is_refused_with_one_that_can(awkward, stated):
    plant, design = awkward
    with pytest.raises(KreisfilterError, match="can be met") as refusal:
        design.redesign(**stated)
    named = {name: float(value) for name, value in re.findall(r"(max_\w+)=([\d.]*\d)", str(refusal.value))}
    assert set(named) == set(stated)
    found = peaks(plant, design.redesign(**named).to_statespace())
    for peak, name in zip(found, ("max_sensitivity", "max_noise_gain"), strict=True):
        assert peak < 1.01 * named.get(name, np.inf)


def test_an_unstable_plant_with_several_loops():
    design = DataDrivenStabilizer(objective="regulate", max_noise_gain=30).fit(steps_log(REACTOR, noise=1e-3))
    for each in (design, design.redesign(structure="pid")):
        assert stabilises(each, REACTOR)
        assert peaks(REACTOR, each.to_statespace())[0] < 1.02 * each.report_.max_sensitivity
        assert abs(ct.feedback(REACTOR, each.to_statespace()).dcgain()).max() < 1e-8


def test_with_more_sensors_than_inputs_it_holds_the_output_that_can_be_held():
    plant = plants.cart_pendulum()[::-1, :]  # the angle first
    sampled, t = ct.c2d(plant, 0.01), np.arange(3000) * 0.01
    K, L = (
        ct.dlqr(sampled.A, sampled.B, sampled.C.T @ sampled.C, 0.1)[0],
        ct.dlqe(sampled.A, np.eye(4), sampled.C, np.eye(4), np.eye(2))[0],
    )
    running = ct.ss(sampled.A - sampled.B @ K - L @ sampled.C, L, K, 0, 0.01)
    log = run_experiment(plant, t, random_steps(3000, 20), controller=running, noise=1e-4)
    design = DataDrivenStabilizer(objective="regulate").fit(log)
    assert design.report_.trusted
    assert stabilises(design, plant)
    assert abs(ct.feedback(plant, design.to_statespace()).dcgain()).max() < 1e-7
    assert f"Only {log.output_names[1]!r}" in " ".join(design.report_.notes)
    with pytest.raises(KreisfilterError, match="has a zero at 0"):
        design.redesign(integral_action=[0])
    with pytest.raises(KreisfilterError, match="No set of PID loops"):
        design.redesign(structure="pid")


def test_a_list_of_outputs_and_a_rejected_frequency(regulators):
    design = regulators("crossed").redesign(integral_action=["y[1]"], reject_frequencies=[0.1])
    K = design.to_statespace()
    assert stabilises_with_delay(K, CROSSED, 3.0)
    assert peaks(CROSSED, K, 3.0)[0] < 1.62
    S = np.linalg.inv(np.eye(2) + loop_gain(CROSSED, K, 3.0, np.array([1e-9, 0.1 + 1e-10])))
    assert abs(S[:, 1]).max() < 1e-5 < 0.1 < abs(S[:, 0]).max(axis=1).min()


def test_a_weight_shifts_the_effort_to_its_output(regulators):
    plain = regulators("crossed", "pid")
    errors = [each.report_.integrated_error for each in (plain, plain.redesign(output_weight=[100, 1]))]
    assert errors[1]["y[0]"] / errors[1]["y[1]"] < 0.8 * errors[0]["y[0]"] / errors[0]["y[1]"]


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"max_sensitivity": 1}, "above 1"),
        ({"max_sensitivity": "2"}, "above 1"),
        ({"max_noise_gain": np.inf}, "positive gain"),
        ({"structure": "PI"}, "structure must be one of"),
        ({"objective": "lqg", "max_sensitivity": 2}, 'max_sensitivity is for objective="regulate"'),
        ({"objective": "lqg", "structure": "pid"}, 'structure is for objective="regulate"'),
        ({"method": "direct"}, "cannot honour method"),
        ({"decay_rate": 1}, "cannot honour decay_rate"),
        ({"min_damping": 0.5}, "cannot honour min_damping"),
        ({"noise_bound": 1}, "cannot honour noise_bound"),
        ({"noise_intensity": 1}, "cannot honour noise_intensity"),
        ({"filter": KreisselmeierFilter(poles=[-1, -2])}, "cannot honour the filter's poles"),
        ({"structure": "pid", "reject_frequencies": [1]}, "cannot honour reject_frequencies"),
    ],
)
def test_what_it_cannot_honour_is_refused_by_name(params, words):
    with pytest.raises(KreisfilterError, match=words):
        DataDrivenStabilizer(**{"objective": "regulate"} | params).fit(steps_log(LAG))
