"""Bad readings, as they are found in the signals themselves."""

import numpy as np
import pytest
from scipy.signal import lfilter

from kreisfilter import Experiment
from kreisfilter.data.screening.screen import LONGEST_GUESS, screen

ROWS = 2000


def signals(seed=0, noise=0.01):
    """Steps into a lag, with sensor noise."""
    rng = np.random.default_rng(seed)
    u = rng.choice([-1.0, 1.0], ROWS // 25).repeat(25)
    return u, lfilter([0, 0.05], [1, -0.95], u) + noise * rng.standard_normal(ROWS)


def screened(u, y):
    return screen(Experiment(u, y, dt=0.5, input_names=["valve"], output_names=["level"]))


def missing_rows(result):
    return np.flatnonzero(result.missing).tolist()


@pytest.mark.parametrize("rows", [[0], [700], [ROWS - 1], [300, 301, 302], [5, 900, 1500]])
@pytest.mark.parametrize("value", [-9999.0, 8.0])
def test_wild_readings_are_replaced_and_named(rows, value):
    u, y = signals()
    spoilt = y.copy()
    spoilt[rows] = value
    result = screened(u, spoilt)
    assert missing_rows(result) == rows
    assert abs(result.y[:, 0] - y).max() < 0.1
    assert result.kept.all()
    assert f"output 'level' at t = {rows[0] / 2:g}" in result.findings[0]


@pytest.mark.parametrize("length", [6, LONGEST_GUESS, 200])
def test_a_frozen_stretch_is_guessed_if_short_and_cut_out_if_long(length):
    u, y = signals()
    y[801 : 801 + length] = y[800]
    result = screened(u, y)
    assert missing_rows(result) == list(range(801, 801 + length))
    assert (~result.kept).sum() == (length if length > LONGEST_GUESS else 0)
    assert f"{length} frozen readings" in result.findings[0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limit", [0.8, 0.93])
def test_every_reading_at_the_end_of_a_sensors_range_is_missing(sign, limit):
    """Also the first of each stretch. Many such stretches are neither a signal that rests nor a slow sensor."""
    u, y = signals()
    result = screened(u, sign * np.minimum(y, limit))
    assert missing_rows(result) == np.flatnonzero(y >= limit).tolist()
    (finding,) = result.findings
    assert f"{(y >= limit).sum()} clipped readings" in finding


def test_a_sentinel_that_stands_for_long_is_cut_out():
    u, y = signals()
    y[800:900] = -9999
    assert np.flatnonzero(~screened(u, y).kept).tolist() == list(range(800, 900))


@pytest.mark.parametrize("period", [2, 5, 2.5])
def test_only_the_fresh_readings_of_a_slow_sensor_count(period):
    u, y = signals()
    read_at = np.ceil(np.arange(ROWS) // period * period).astype(int)
    result = screened(u, y[read_at])
    assert np.array_equal(np.flatnonzero(~result.missing), np.unique(read_at))
    assert f"updates every {period} samples" in result.findings[0]


@pytest.mark.parametrize(("period", "lowest"), [(2 * np.pi, -np.pi), (2 * np.pi, 0), (360, -180), (360, 0), (4096, 0)])
def test_an_angle_is_unwrapped(period, lowest):
    u, y = signals(noise=0.001)
    angle = period * y if period < 4096 else np.round(period * y)
    result = screened(u, (angle - lowest) % period + lowest)
    assert np.ptp(result.y[:, 0] - angle) < 1e-9
    assert result.findings == [f"Unwrapped output 'level', which wraps around every {period:.6g}"]


def test_a_wild_input_is_cut_out_unless_the_plant_responds():
    u, y = signals()
    u[1000] = 500
    false = screened(u, y)
    assert not false.kept[1000]
    assert false.kept.sum() > ROWS - 20
    assert "input 'valve' at t = 500" in false.findings[0]

    real = screened(u, lfilter([0, 0.05], [1, -0.95], u))
    assert real.kept.all()
    assert not real.findings


SOUND = {
    "as it is": lambda y: y,
    "finely quantised": lambda y: np.round(y, 2),
    "coarsely quantised": lambda y: np.round(y, 1),
    "with a jump that stays": lambda y: y + 5 * (np.arange(ROWS) > 900),
    "at rest at first": lambda y: np.append(np.zeros(300), y[:-300]),
    "of the size of an angle": lambda y: 3.1 * y / abs(y).max(),
    "constant": np.ones_like,
}


@pytest.mark.parametrize("noise", [0, 0.01, 0.3])
@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_signal_is_left_alone(kind, noise):
    for seed in range(5):
        u, y = signals(seed, noise)
        result = screened(u, SOUND[kind](y))
        assert not result.findings
        assert np.array_equal(result.y[:, 0], SOUND[kind](y))
