"""Padé's approximation, and the leads that make up a fraction of a sample, against exact exponentials."""

import numpy as np
import pytest
import scipy.linalg as sl

from kreisfilter.numerics.dead_time import with_delays
from kreisfilter.numerics.lti.early_inputs import feedthrough, lead_weights, without_leads
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.systems import System

RNG = np.random.default_rng(0)
PLANT = System(0.1 * RNG.standard_normal((3, 3)), *RNG.standard_normal((2, 3, 3)), RNG.standard_normal((3, 3)))


@pytest.mark.parametrize("order", [1, 2, 3, 8, 24])
def test_the_phase_is_right_over_the_band_of_its_order(order):
    unit = System(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.eye(1))
    omega = np.linspace(0, 0.8 * order, 50) / 7
    response = with_delays(unit, np.array([7.0, 0]), np.array([order, 0])).response(1j * omega)[:, 0, 0]
    assert abs(response - np.exp(-7j * omega)).max() < 0.05


def test_each_path_has_its_inputs_and_its_outputs_delay_in_a_stack_too():
    delays, omega = np.array([[1.0, 0, 2.5, 0, 4, 0.3], [2.0, 0, 1, 0, 1, 1]]), np.array([0.0, 0.2, 0.9])
    stack = System(*(np.array([matrix, matrix]) for matrix in PLANT))
    response = with_delays(stack, delays, 8 * (delays[0] > 0)).response(1j * omega)
    total = delays[:, None, :3] + delays[:, 3:, None]
    exact = PLANT.response(1j * omega)[:, None] * np.exp(-1j * omega[:, None, None, None] * total)
    np.testing.assert_allclose(response, exact, atol=1e-6)


def test_a_lead_gives_the_response_that_has_built_up_before_the_sample():
    inputs, outputs = np.array([0.0, 0.3, 0.6]), np.array([0.4, 0.0, 0.1])
    sampled = zero_order_hold(PLANT, 1.0)
    B = np.column_stack([sl.expm(lead * PLANT.A) @ column for lead, column in zip(inputs, sampled.B.T, strict=True)])
    C = np.array([row @ sl.expm(lead * PLANT.A) for lead, row in zip(outputs, PLANT.C, strict=True)])
    leading, total = sampled._replace(B=B, C=C), outputs[:, None] + inputs
    built_up = [[PLANT.C[i] @ zero_order_hold(PLANT, total[i, j]).B[:, j] for j in range(3)] for i in range(3)]
    np.testing.assert_allclose(feedthrough(leading, lead_weights(total)), built_up, atol=1e-8)
    undone = without_leads(leading, inputs, outputs)
    np.testing.assert_allclose(np.vstack([undone.B, undone.C]), np.vstack([sampled.B, PLANT.C]), atol=1e-8)
