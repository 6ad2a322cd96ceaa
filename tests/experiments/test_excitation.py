import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from kreisfilter import multisine, prbs
from kreisfilter.errors import ParameterError

T = np.arange(2000) * 0.01
both = pytest.mark.parametrize("signal", [multisine, prbs])


def lines(u):
    """The frequencies in a channel, in rad/s."""
    spectrum = abs(np.fft.rfft(u))
    return 2 * np.pi * np.fft.rfftfreq(len(T), 0.01)[spectrum > 1e-6 * spectrum.max()]


@both
def test_peaks_and_seeds(signal):
    u = signal(T, 2, order=3, amplitude=[0.5, 4])
    assert u.shape == (2000, 2)
    np.testing.assert_array_equal(abs(u).max(axis=0), [0.5, 4])
    np.testing.assert_array_equal(u, signal(T, 2, order=3, amplitude=[0.5, 4]))
    assert not np.array_equal(u, signal(T, 2, order=3, amplitude=[0.5, 4], random_state=1))


@pytest.mark.parametrize("inputs", [1, 2, 3])
@pytest.mark.parametrize("order", [1, 2, 4])
@both
def test_the_shortest_log_accepted_is_persistently_exciting(signal, order, inputs):
    depth = 2 * order + 1
    samples = 2 * (inputs + 1) * depth if signal is prbs else 2 * inputs * (order + 1) + 1
    with pytest.raises(ParameterError, match="Log for longer"):
        signal(T[: samples - 1], inputs, order=order)
    for seed in range(10):
        u = signal(T[:samples], inputs, order=order, random_state=seed)
        if signal is multisine:
            u = np.vstack([u, u])  # it is periodic
        hankel = sliding_window_view(u, depth, axis=0).reshape(-1, inputs * depth)
        assert np.linalg.matrix_rank(hankel) == inputs * depth


def test_tones_lie_in_the_band_and_no_two_channels_share_one():
    first, second = map(lines, multisine(T, 2, order=3, band=(2, 40), tones=4).T)
    assert len(first) == len(second) == 4
    assert not set(first) & set(second)
    assert 2 <= first.min() < 2.5
    assert 39 < second.max() <= 40


def test_prbs_keeps_half_its_power_at_the_top_of_the_band():
    u = prbs(T, 2, order=3, band=(0, 30))
    bit = 0.01 * np.diff(np.flatnonzero(np.diff(u[:, 0]))).min()
    assert 0.5 <= np.sinc(30 * bit / (2 * np.pi)) ** 2 < 0.6
    assert abs(np.corrcoef(u.T)[0, 1]) < 0.2


@both
def test_the_origin_of_time_does_not_matter(signal):
    np.testing.assert_allclose(signal(T + 500, order=2), signal(T, order=2), atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"band": (0.1, 0.5)}, "Log for longer"),
        ({"band": (1, 400)}, "Sample faster"),
        ({"band": (5, 1)}, "low < high"),
        ({"band": 5}, "low < high"),
        ({"amplitude": [1, 2]}, "one a channel"),
        ({"amplitude": 0}, "excites nothing"),
        ({"order": 0}, "at least 1"),
        ({"order": 2.5}, "whole number"),
        ({"inputs": 1000}, "at most"),
        ({"t": T[::-1]}, "increasing"),
        ({"random_state": "a"}, "random_state"),
    ],
)
@both
def test_refusals(signal, change, message):
    with pytest.raises(ParameterError, match=message):
        signal(**{"t": T, "order": 3, **change})


def test_too_few_tones_are_refused():
    with pytest.raises(ParameterError, match="at least 4"):
        multisine(T, order=3, tones=3)
