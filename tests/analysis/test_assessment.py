"""`assess` on controllers of every kind. Margins are judged by perturbing the true loop up to them and past them."""

import dataclasses

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, load
from tests.support import REACTOR, UNSTABLE_SISO, lqg, quiet_fit, steps_log

LAGS = ct.ss(ct.tf(30, [1, 3, 3, 1]))
PID = ct.tf([1, 2, 0.8], [0.05, 1, 0]) / 30
STATIC = ct.ss([], [], [], [[0, 2], [-4, 0]])
CASES = {
    "pid": (LAGS, PID),
    "digital pid": (LAGS, ct.c2d(PID, 0.3, "tustin")),
    "proportional": (UNSTABLE_SISO, ct.tf(4, 1)),
    "digital proportional": (UNSTABLE_SISO, ct.tf(4, 1, 0.1)),
    "lqg": (UNSTABLE_SISO, lqg(UNSTABLE_SISO)),
    "two loops": (REACTOR, lqg(REACTOR)),
    "two digital loops": (REACTOR, ct.c2d(lqg(REACTOR), 0.02)),
    "two static loops": (REACTOR, STATIC),
}


@pytest.fixture(scope="module")
def designs():
    """From exact logs, so that the model is the plant."""
    steps = [(LAGS, 0.03), (UNSTABLE_SISO, 0.004), (REACTOR, 0.003)]
    return {plant.name: DataDrivenStabilizer().fit(steps_log(plant, step=step)) for plant, step in steps}


@pytest.fixture(params=CASES)
def case(request, designs):
    """The loop gain at the plant's inputs, and the report."""
    plant, K = CASES[request.param]
    seen = ct.c2d(plant, K.dt) if K.dt else plant
    return ct.ss(K) * seen, designs[plant.name].assess(K)


def stable(loop, factors):
    """With each input multiplied by its own factor, which may be complex."""
    gain = np.diag(factors) @ np.linalg.inv(np.eye(len(factors)) + loop.D @ np.diag(factors))
    poles = np.linalg.eigvals(loop.A - loop.B @ gain @ loop.C)
    return abs(poles).max() < 1 if loop.dt else poles.real.max() < 0


def bears(loop, factor):
    """On any one input."""
    return all(stable(loop, np.where(chosen, factor, 1)) for chosen in np.eye(loop.ninputs))


def test_the_gain_margins_are_the_limits_of_stability(case):
    loop, report = case
    assert report.trusted
    lowest, highest = report.gain_margin
    assert all(bears(loop, factor) for factor in np.geomspace(max(1.002 * lowest, 1e-3), min(0.998 * highest, 1e4), 30))
    assert lowest == 0 or not bears(loop, 0.998 * lowest)
    assert highest == np.inf or not bears(loop, 1.002 * highest)


def test_the_phase_margin_is_the_limit_of_stability(case):
    loop, report = case
    assert bears(loop, np.exp(1j * np.radians(0.998 * report.phase_margin)))
    assert not bears(loop, np.exp(1j * np.radians(1.002 * report.phase_margin)))


def test_the_disk_margin_is_the_limit_of_stability(case):
    loop, report = case
    circle = np.exp(2j * np.pi * np.arange(40) / 40)
    changes = np.stack(np.meshgrid(*[circle] * loop.ninputs), axis=-1).reshape(-1, loop.ninputs)

    def bears_all(size):
        return all(stable(loop, (2 + size * change) / (2 - size * change)) for change in changes)

    assert bears_all(0.99 * report.disk_margin)
    assert not bears_all(1.03 * report.disk_margin)


@pytest.mark.parametrize("name", [name for name in CASES if "digital" not in name])
def test_the_delay_margin_is_the_limit_of_stability(designs, name):
    plant, K = CASES[name]
    margin, m = designs[plant.name].assess(K).delay_margin, plant.ninputs

    def bears_delay(delay):
        late, delay_free = ct.ss(ct.tf(*ct.pade(delay, 6))), ct.ss([], [], [], 1)
        inputs = [ct.append(*(late if chosen else delay_free for chosen in row)) for row in np.eye(m)]
        return all(stable(ct.ss(K) * plant * delayed, np.ones(m)) for delayed in inputs)

    assert bears_delay(0.995 * margin)
    assert not bears_delay(1.005 * margin)


def test_a_digital_loops_poles_and_delay_margin(designs):
    K = ct.c2d(PID, 0.05, "tustin")
    report, loop = designs[LAGS.name].assess(K), ct.ss(K) * ct.c2d(LAGS, 0.05)
    poles = np.log(ct.feedback(loop).poles()) / 0.05
    np.testing.assert_allclose(np.poly(report.closed_loop_poles), np.poly(poles), rtol=1e-4)
    steps = int(report.delay_margin / 0.05)
    late = [loop * ct.ss(np.eye(n, k=-1), np.eye(n, 1), np.eye(n)[-1:], 0, 0.05) for n in (steps, steps + 1)]
    assert [stable(each, np.ones(1)) for each in late] == [True, False]


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_designs_own_controller_gets_its_own_report(reactor, sign):
    reactor.save("design.json")
    report = load("design.json").assess(reactor.to_statespace(sign), sign)
    for field in dataclasses.fields(report):
        ours, theirs = getattr(report, field.name), getattr(reactor.report_, field.name)
        if field.name.endswith("margin"):
            assert ours == pytest.approx(theirs, rel=1e-6)
        elif not field.name.endswith(("poles", "solver")):
            assert ours == theirs
    assert not report.solver


def test_an_unstable_loop_is_named_and_has_no_margin(reactor):
    report = reactor.assess(reactor.to_statespace(), sign=1)
    assert not report.trusted
    assert "unstable on the fitted plant" in report.reasons[0]
    assert (report.margin, report.disk_margin, report.gain_margin, report.phase_margin) == (0, 0, (1, 1), 0)


@pytest.mark.parametrize("dt", [0, 0.03])
def test_a_gain_near_the_limit_is_not_trusted_on_a_noisy_log(dt):
    design = quiet_fit(DataDrivenStabilizer(3), steps_log(LAGS, 1.0, step=0.03))
    limit = design.assess(ct.tf(0.1, 1, dt)).gain_margin[1] * 0.1
    assert design.assess(ct.tf(0.5 * limit, 1, dt)).trusted
    assert "allows a plant on which the loop fails" in design.assess(ct.tf(0.99 * limit, 1, dt)).reasons[0]


def test_an_ideal_derivative_and_a_plain_number_are_taken(designs):
    ideal = ct.tf([1, 2, 0.8], [30, 0])
    report = designs[LAGS.name].assess(ideal)
    assert report.trusted
    assert report.phase_margin == pytest.approx(ct.margin(ideal * ct.tf(30, [1, 3, 3, 1]))[1], abs=0.01)
    assert designs[LAGS.name].assess(0.1).gain_margin[1] == pytest.approx(8 / 3, rel=1e-4)


def test_a_matrix_of_transfer_functions_shares_its_integrators(reactor):
    P, I = np.array([[0.1, 2], [-4, 0.2]]), np.array([[0.05, 1], [-2, 0.1]])
    matrix = ct.tf(np.stack([P, I], axis=2).tolist(), [[[1, 0]] * 2] * 2)
    ours, theirs = reactor.assess(matrix), reactor.assess(ct.ss(np.zeros((2, 2)), np.eye(2), I, P))
    assert ours.margin == pytest.approx(theirs.margin)
    assert ours.margin > 0.1


def test_signals_are_matched_by_name(reactor_log):
    log = Experiment(reactor_log.u, reactor_log.y, reactor_log.t, input_names=["a", "b.1"], output_names=["c", "d"])
    design = DataDrivenStabilizer().fit(log)
    for sign in (-1, 1):
        K = design.to_statespace(sign)
        for swapped in (K[[1, 0], :], K[:, [1, 0]]):
            assert design.assess(swapped, sign).margin == pytest.approx(design.report_.margin)


@pytest.mark.parametrize(
    ("K", "message"),
    [
        (PID, "must take the 2 output"),
        ("pid", "python-control StateSpace or TransferFunction"),
        (ct.nlsys(None, lambda t, x, u, params: u, inputs=2, outputs=2), "control.linearize"),
        (ct.ss(-0.5, [[1, 1]], [[1], [1]], 0, True), "no period"),
        (np.full((2, 2), np.nan), "NaN"),
        (ct.tf([[[1, 0]] * 2] * 2, [[[1]] * 2] * 2, 0.1), "future samples"),
    ],
)
def test_what_is_no_controller_for_this_plant_is_refused(reactor, K, message):
    with pytest.raises(KreisfilterError, match=message):
        reactor.assess(K)


@pytest.mark.parametrize("name", ["pid", "digital pid"])
def test_the_figures_of_performance_are_those_of_a_simulation(name):
    K = CASES[name][1]
    design = DataDrivenStabilizer().fit(steps_log(LAGS, step=0.03, samples=3000, noise=0.01))
    report, step = design.assess(K), K.dt or 0.03
    plant = ct.c2d(LAGS, K.dt) if K.dt else LAGS
    t = np.arange(0, 60, step)
    error = abs(ct.step_response(ct.feedback(plant, ct.ss(K)), t).outputs)
    assert report.integrated_error["y[0]"] == pytest.approx(np.trapezoid(error, t), rel=0.01)
    assert report.settling_time == pytest.approx(t[error > 0.05 * error.max()][-1], rel=0.1)
    point = np.exp(1j * report.bandwidth * K.dt) if K.dt else 1j * report.bandwidth
    assert abs(ct.feedback(plant * ct.ss(K))(point)) == pytest.approx(0.5**0.5, rel=0.01)
    assert report.peak_sensitivity == pytest.approx(1 / report.margin, rel=0.02)
    to_input = ct.feedback(ct.ss(K), plant)
    noise = 0.01 * np.random.default_rng(0).standard_normal(20_000)
    rms = ct.forced_response(to_input if K.dt else ct.c2d(to_input, step, "tustin"), U=noise).outputs.std()
    assert report.actuator_noise["u[0]"] == pytest.approx(rms, rel=0.05)
    assert design.assess(0.02).integrated_error == {"y[0]": np.inf}
