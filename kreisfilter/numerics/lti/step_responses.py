"""Exact step responses, at times that thin out as they grow."""

from __future__ import annotations

import numpy as np

from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.loops import input_sensitivity
from kreisfilter.numerics.lti.systems import System

RUNAWAY = 1e30  # an unstable loop's state is cut off here, short of overflow


def sampled_steps(A: np.ndarray, B: np.ndarray, step: float, end: float, octave: int) -> tuple[np.ndarray, np.ndarray]:
    """Times up to `end`, and the states of x⁺ = A x + B u for a unit step at each input, with the time first.

    The times thin out: their spacing doubles after each `octave` of them.
    """
    t, states = [0.0], [np.zeros_like(B)]
    with np.errstate(over="ignore", invalid="ignore"):
        while t[-1] < end:
            t.append(t[-1] + step)
            states.append(A @ states[-1] + B)
            if len(t) % octave == 1:
                A, B, step = A @ A, A @ B + B, 2 * step
    return np.array(t), np.nan_to_num(states, nan=RUNAWAY).clip(-RUNAWAY, RUNAWAY)


def load_response(
    plant: System, controller: System, fastest: float, end: float, octave: int, period: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Times up to `end`, and (y, K y) for a unit step at each input, shaped (time, any stack, p + m, m).

    The first steps resolve the rate `fastest`. With a `period`, both systems are sampled ones.
    """
    loop = input_sensitivity(plant, controller)
    step = period or 2 / (octave * fastest)
    A, B, _, _ = loop if period else zero_order_hold(loop, step)
    t, path = sampled_steps(A, B, step, end, octave)
    u = loop.C @ path + loop.D
    y = plant.C @ path[..., : plant.order, :] + plant.D @ u
    control = u - np.eye(plant.inputs)  # the plant's input less the disturbance
    return t, np.concatenate([y, control], axis=-2)
