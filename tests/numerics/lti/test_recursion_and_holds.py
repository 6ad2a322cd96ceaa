"""Simulation against a plain loop, and the way back from samples to continuous time."""

import control as ct
import numpy as np
import pytest

from kreisfilter.numerics.lti.inverse_holds import to_continuous
from kreisfilter.numerics.lti.recursion import respond, respond_each
from kreisfilter.numerics.lti.systems import System
from tests.numerics.support import looped
from tests.support import REACTOR, assert_same_response


@pytest.mark.parametrize("count", [1, 31, 32, 33, 500])
def test_the_lifted_recursion_is_the_loop(count):
    rng = np.random.default_rng(count)
    F, G, C = 0.4 * rng.standard_normal((3, 3)), rng.standard_normal((3, 2)), rng.standard_normal((4, 3))
    w, start = rng.standard_normal((2, count)), rng.standard_normal(3)
    np.testing.assert_allclose(respond(F, G, C, w, start), C @ looped(F, G, w, start), atol=1e-10)


def test_a_slow_state_carries_over_the_whole_of_a_long_run():
    F, G, w = np.array([[0.9999, 0.01], [0, 0.999]]), np.eye(2), np.random.default_rng(0).standard_normal((2, 9000))
    np.testing.assert_allclose(respond(F, G, np.eye(2), w, np.ones(2)), looped(F, G, w, np.ones(2)), atol=1e-8)


def test_a_decayed_state_is_exactly_zero():
    """A regression would scale up any remainder to the size of a real column."""
    response = respond(np.array([[0.9]]), np.ones((1, 1)), np.ones((1, 1)), np.eye(1, 5000))[0]
    assert response[1000] == pytest.approx(0.9**999, rel=1e-9, abs=0)
    assert not response[2500:].any()


def test_runs_side_by_side_respond_as_they_do_alone():
    rng = np.random.default_rng(0)
    F, G, C = 0.4 * rng.standard_normal((3, 3)), rng.standard_normal((3, 2)), rng.standard_normal((4, 3))
    signals, starts = [rng.standard_normal((2, count)) for count in (40, 3, 50, 40)], rng.standard_normal((4, 3))
    for outputs, w, start in zip(respond_each(F, G, C, signals, starts), signals, starts, strict=True):
        np.testing.assert_allclose(outputs, C @ looped(F, G, w, start), atol=1e-10)


@pytest.mark.parametrize("method", ["zoh", "foh"])
def test_sampling_is_undone_exactly(method):
    step, sampled = 0.05, ct.c2d(REACTOR, 0.05, method)
    plant = to_continuous(System(sampled.A, sampled.B, sampled.C, sampled.D), held=method == "zoh")
    assert_same_response(ct.ss(*plant.rescaled(1 / step, np.ones(2), np.ones(2))), REACTOR, 1e-9)


def test_a_plain_delay_keeps_its_gain_and_its_lag():
    plant = ct.ss(*to_continuous(System(np.eye(1) * 0, np.eye(1), np.eye(1), np.zeros((1, 1))), held=True))
    assert plant(0.01j) == pytest.approx(np.exp(-0.005j), abs=1e-4)  # the hold accounts for the other half sample
