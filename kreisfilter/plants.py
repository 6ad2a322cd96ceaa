"""Plants to try the method on. None of them settles without a controller."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

__all__ = ["batch_reactor", "cart_pendulum", "paper_example", "surface_vessel"]


def paper_example() -> ct.StateSpace:
    """Three unstable poles, two inputs and two outputs whose observability indices differ.

    Example 1 of H. Gao, A. Bosso, L. Wang, D. Saussié and B. Yi, "Input–Output Data-Driven Stabilization of
    Continuous-Time Linear MIMO Systems".

    Examples
    --------
    >>> sorted(paper_example().poles().real.round(4).tolist())
    [0.3906, 0.3906, 3.2188]
    """
    A = [[1, 2, 0], [0, 2, 1], [3, 0, 1]]
    B = [[1, 0], [0, 1], [1, 2]]
    C = [[1, 0, 2], [0, 1, 1]]
    return _continuous(A, B, C, name="paper_example")


def batch_reactor() -> ct.StateSpace:
    """A chemical batch reactor: four states, two of them unstable, two inputs and two outputs.

    Example REA1 of COMPleib, as the Multi-Parametric Toolbox has it, with the first two of its three outputs.
    """
    A = [
        [1.38, -0.2077, 6.715, -5.676],
        [-0.5814, -4.29, 0, 0.675],
        [1.067, 4.273, -6.654, 5.893],
        [0.048, 4.273, 1.343, -2.104],
    ]
    B = [[0, 0], [5.679, 0], [1.136, -3.146], [1.136, 0]]
    C = [[1, 0, 1, -1], [0, 1, 0, 0]]
    return _continuous(A, B, C, name="batch_reactor")


def cart_pendulum() -> ct.StateSpace:
    """A pendulum on a cart, linearised upright: ``force`` (N) in, ``position`` (m) and ``angle`` (rad) out.

    With the cart at x and the angle φ counted from upright, positive when the pendulum leans towards −x::

        (M + m) ẍ + b ẋ − m l φ̈ = force
        (J + m l²) φ̈ − m g l φ = m l ẍ

    The values are after the inverted pendulum in the Control Tutorials for MATLAB and Simulink (University of
    Michigan): M = 0.5 kg, m = 0.2 kg, b = 0.1 N s/m, l = 0.3 m, J = 0.006 kg m², g = 9.8 m/s².
    """
    M, m, b, l, J, g = 0.5, 0.2, 0.1, 0.3, 0.006, 9.8
    inertia = J + m * l**2
    det = (M + m) * inertia - (m * l) ** 2
    A = [
        [0, 1, 0, 0],
        [0, -inertia * b / det, (m * l) ** 2 * g / det, 0],
        [0, 0, 0, 1],
        [0, -m * l * b / det, (M + m) * m * g * l / det, 0],
    ]
    B = [[0], [inertia / det], [0], [m * l / det]]
    C = [[1, 0, 0, 0], [0, 0, 1, 0]]
    states = ["position", "velocity", "angle", "angular_velocity"]
    return _continuous(A, B, C, inputs="force", outputs=["position", "angle"], states=states, name="cart_pendulum")


def surface_vessel() -> ct.StateSpace:
    """A ship's three velocities and three positions, of which the positions are measured. It has three inputs.

    The output-regulation example of A. Bosso, M. Borghesi, A. Iannelli, G. Notarstefano and A. R. Teel, arXiv
    2505.22505, with the matrices of their published script.
    """
    of_velocities = [
        [-0.1, 0.012, 0.015, 0, 0, 0.01],
        [0.01, -0.0333, -0.05, 0, 0, -0.014],
        [0.02, 0.03, -0.18, 0, 0, 0],
    ]
    B = np.vstack([[[0, 0.03, 0.025], [0, 0.21, -0.2], [0.1, 0.03, 0.02]], np.zeros((3, 3))])
    return _continuous(np.vstack([of_velocities, np.eye(3, 6)]), B, np.eye(3, 6, 3), name="surface_vessel")


def _continuous(A: Any, B: Any, C: Any, **names: Any) -> ct.StateSpace:
    """Whatever python-control's defaults are."""
    return ct.ss(A, B, C, 0, dt=0, remove_useless_states=False, **names)
