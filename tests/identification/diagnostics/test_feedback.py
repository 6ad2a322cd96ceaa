"""Logs under a controller that answers within the sample."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, prbs, run_experiment
from kreisfilter.identification.diagnostics.open_or_closed import feedback_in
from tests.identification.support import SISO, record_of, simulate, steps
from tests.support import LAG, quiet_fit, stabilises, steps_log

STEP = 0.004
T = np.arange(4000) * STEP
PENDULUM = ct.ss([[0, 1], [30, -0.3]], [[0], [6]], [[1, 0]], 0)
PD = ct.c2d(ct.ss(ct.tf([2, 12], [0.01, 1])), STEP, "tustin")


def under_pd(dither, seed=0, band=(1, 30), **options):
    """The noise alone moves the input by about 0.17."""
    u = prbs(T, order=2, band=band, amplitude=dither, random_state=seed) if dither else 0 * T
    log = run_experiment(PENDULUM, T, u, controller=PD, noise=1e-3, random_state=seed, **options)
    return Experiment(log.u, log.y, T)


def fastest_growth(design):
    return design.model_.to_statespace().poles().real.max()


@pytest.mark.parametrize("order", ["auto", 2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_weak_dither_gives_the_plant_and_not_the_controllers_inverse(order, seed):
    design = quiet_fit(DataDrivenStabilizer(order), under_pd(0.03, seed))
    assert fastest_growth(design) == pytest.approx(PENDULUM.poles().real.max(), rel=0.1)
    assert stabilises(design, PENDULUM)


@pytest.mark.parametrize("order", ["auto", 2, 3])
@pytest.mark.parametrize("hold", ["auto", "linear"])
@pytest.mark.parametrize("disturbance", [0, 0.5])
def test_feedback_alone_is_never_trusted(order, hold, disturbance):
    log = under_pd(0, disturbance=disturbance)
    try:
        design = quiet_fit(DataDrivenStabilizer(order), Experiment(log.u, log.y, T, hold=hold))
    except KreisfilterError as refusal:
        advice = str(refusal)
    else:
        assert not design.report_.trusted
        advice = " ".join(design.report_.reasons)
    assert "outside excitation" in advice


def test_the_excited_band_is_that_of_the_outside_signal():
    log = under_pd(0.1, band=(1, 20))
    power = np.cumsum(abs(np.fft.rfft(log.u[:, 0])) ** 2)
    whole_input_reaches = 2 * np.pi * np.fft.rfftfreq(len(T), STEP)[np.searchsorted(power, 0.95 * power[-1])]
    assert whole_input_reaches > 600
    assert quiet_fit(DataDrivenStabilizer(), log).report_.excitation["u[0]"]["high"] < 200


def test_an_input_that_does_nothing_is_named():
    log = steps_log(LAG, 0.01, samples=2000, step=0.02)
    spare = np.random.default_rng(0).choice([-1.0, 1.0], 200).repeat(10)
    both = Experiment(np.column_stack([log.u, spare]), log.y, log.t, input_names=["valve", "spare"])
    report = quiet_fit(DataDrivenStabilizer(), both).report_
    assert not report.trusted
    assert "No effect of input 'spare'" in report.reasons[0]


def test_a_linear_hold_is_found_for_an_input_that_might_have_been_fed_back():
    t = np.arange(1500) * 0.05
    rough = np.random.default_rng(0).standard_normal(1500)
    log = run_experiment(LAG, t, np.convolve(rough, np.ones(3), "same"), noise=1e-4, hold="linear")
    assert DataDrivenStabilizer().fit(log.u, log.y, t=t).report_.hold == "linear"


OUTSIDE = {
    "white": lambda rng: rng.standard_normal((1, 1500)),
    "white about moving levels": lambda rng: rng.standard_normal((1, 1500)) + steps(rng, 1, 1500, length=300),
    "binary at every sample": lambda rng: rng.choice([-1.0, 1.0], (1, 1500)),
    "binary steps": lambda rng: np.sign(steps(rng, 1, 1500, length=7)),
    "random levels": lambda rng: steps(rng, 1, 1500),
}


@pytest.mark.parametrize("signal", OUTSIDE)
@pytest.mark.parametrize("gain", [0, 0.5])
def test_feedback_is_ruled_out_in_open_loop_alone(signal, gain):
    rng = np.random.default_rng(0)
    run = simulate(SISO, OUTSIDE[signal](rng), 0.05 * rng.standard_normal((1, 1500)), feedback=np.array([[gain]]))
    assert feedback_in(record_of(run)).possible == (gain > 0)


def test_a_white_input_that_is_only_the_noise_fed_back_is_not_ruled_out():
    rng = np.random.default_rng(0)
    run = simulate(SISO, np.zeros((1, 1500)), rng.standard_normal((1, 1500)), feedback=np.array([[0.02]]))
    assert feedback_in(record_of(run)).possible
