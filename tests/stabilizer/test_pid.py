"""Gains that can be typed into a PLC, and into firmware whose derivative filter is fixed."""

import control as ct
import numpy as np
import pytest
from simple_pid import PID

from kreisfilter import DataDrivenStabilizer, KreisfilterError, load
from kreisfilter.cli import main
from tests.support import HEATER, ONE_LAG, delayed_response, random_steps, stabilises, stabilises_with_delay

NOISE = 0.05


def pid_for(plant, delay=0.0, noise=NOISE, **params):
    u = random_steps(1200, 40)
    y = delayed_response(ct.ss(plant), u, inputs=delay, noise=noise)
    return DataDrivenStabilizer(objective="regulate", **{"structure": "pid"} | params).fit(u, y, dt=1)


@pytest.fixture(scope="module")
def heater():
    return pid_for(HEATER, 3, max_noise_gain=15)


@pytest.mark.parametrize(
    "plant", [ct.tf(1.5, [0.5, 1]), ct.tf(0.04, [1, 0.02, 0.04]), ONE_LAG], ids=["flow", "resonance", "lag"]
)
def test_the_gains_are_in_a_sensible_range(plant):
    design = pid_for(plant, noise=0.01)
    (loop,) = design.pid_
    assert stabilises(design, ct.ss(plant))
    assert loop.Ti > 0.499
    assert loop.Td < (10.001 if design.report_.plant.resonances else 1) * loop.Ti
    assert 0.1 < loop.N < 200


def test_a_derivative_that_buys_next_to_nothing_is_left_out():
    design = pid_for(ONE_LAG, max_noise_gain=1.5)
    (loop,) = design.pid_
    assert (loop.Kd, loop.Td, design.to_statespace().nstates) == (0, 0, 1)
    assert "Td" not in str(design.report_)
    s = 0.3j  # programs that use the whole formula keep working
    assert loop.Kp * (1 + 1 / (loop.Ti * s) + loop.Td * s / (1 + loop.Td * s / loop.N)) == pytest.approx(
        design.to_statespace()(s)
    )


def test_a_pi_keeps_the_limits_and_costs_what_the_derivative_bought(heater, tmp_path):
    heater.redesign(structure="pi").save(tmp_path / "pi.json")
    pi = load(tmp_path / "pi.json")
    assert (pi.pid_[0].Kd, pi.report_.trusted) == (0, True)
    assert pi.report_.peak_sensitivity < 1.6
    assert pi.report_.integrated_error["y[0]"] > 1.5 * heater.report_.integrated_error["y[0]"]
    assert stabilises_with_delay(pi.to_statespace(), HEATER, 3)
    assert [pi.to_statespace(dt=dt).nstates for dt in (1, 8)] == [1, 1]


def under_simple_pid(loop, steps=6000):
    """The input and the true output of the heater, under a load of 1."""
    pid, plant = PID(loop.Kp, loop.Ki, loop.Kd, setpoint=0, sample_time=None), ct.c2d(HEATER, 1)
    x, pending, rows = np.zeros(2), [0.0] * 3, []
    for noise in NOISE * np.random.default_rng(0).standard_normal(steps):
        y = (plant.C @ x).item()
        pending.append(pid(y + noise, dt=1))
        x = plant.A @ x + plant.B[:, 0] * (pending.pop(0) + 1)
        rows.append((pending[-1], y))
    return np.transpose(rows)


def test_simple_pid_keeps_the_promised_noise_with_half_its_scan_time_as_the_filter(heater):
    fixed = heater.redesign(derivative_filter=0.5)
    assert fixed.pid_[0].Tf == 0.5
    u, y = under_simple_pid(fixed.pid_[0])
    assert abs(y[1000:].mean()) < 0.01
    assert abs(y[:300]).sum() == pytest.approx(fixed.report_.integrated_error["y[0]"], rel=0.3)
    assert u[1000:].std() < NOISE * 15
    assert u[1000:].std() == pytest.approx(fixed.report_.actuator_noise["u[0]"], rel=0.2)
    assert under_simple_pid(heater.pid_[0])[0][1000:].std() > NOISE * 15  # gains that count on a filter


def test_the_fixed_filter_survives_saving_and_a_long_period(heater, tmp_path):
    heater.redesign(derivative_filter=np.timedelta64(2, "s")).save(tmp_path / "pid.json")
    loaded = load(tmp_path / "pid.json")
    assert loaded.derivative_filter == loaded.redesign().pid_[0].Tf == 2
    assert sorted(loaded.to_statespace(dt=4).poles().real) == pytest.approx([2 / (2 + 4), 1])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"derivative_filter": 0}, "give half its scan time"),
        ({"derivative_filter": "1"}, "positive time in seconds"),
        ({"derivative_filter": 1, "structure": "pi"}, 'is for structure="pid"'),
        ({"structure": "pi", "reject_frequencies": [0.1]}, "cannot honour reject_frequencies"),
    ],
)
def test_refusals(heater, params, message):
    with pytest.raises(KreisfilterError, match=message):
        heater.redesign(**params)


def test_the_action_warns_of_arduinos_opposite_word(heater):
    assert "reverse action (but DIRECT in Arduino's PID library)" in repr(heater.pid_[0])
    assert "direct action (but REVERSE in Arduino's PID library)" in repr(pid_for(-ONE_LAG).pid_[0])


def test_on_the_command_line(heater, tmp_path, capsys):
    (log,) = heater.experiments_
    np.savetxt(tmp_path / "log.csv", np.c_[log.t, log.u, log.y], delimiter=",", header="t,u,y", comments="")
    command = ["design", str(tmp_path / "log.csv"), "--inputs", "u", "--outputs", "y", "--objective", "regulate"]
    assert main([*command, "--structure", "pid", "--derivative-filter", "1.5"]) == 0
    assert "Tf 1.5 s" in capsys.readouterr().out
    assert main([*command, "--structure", "pi"]) == 0
    assert "Kd" not in capsys.readouterr().out
