"""Designs that know a model, through python-control. Every controller is for ``control.feedback(plant, K)``."""

from __future__ import annotations

import contextlib
from functools import partial

import control as ct
import numpy as np
from scipy.linalg import block_diag, solve_continuous_are

from benchmarks.plants import Plant

BACK_OFF = 1.2  # times the least H∞ norm; at the least itself the controller has a pole near infinity
LEVELS = np.geomspace(1.01, 100, 100)  # times the least norm that `hinfsyn` reports, too low on some undamped plants
SPREAD = 0.1  # relative, between placed poles: `place` refuses repeated ones


def lqg(plant: Plant) -> ct.StateSpace:
    """The controller with the least `measures.cost`."""
    A, B, C = plant.A, plant.B, plant.C
    return _observer_based(plant, _optimal_gain(A, B, C), _optimal_gain(A.T, C.T, B.T).T)


def lqg_with_internal_model(plant: Plant, tone: float, rate: float) -> ct.StateSpace:
    """An integrator and an oscillator on the first output's error, driven at this rate and with unit weights.

    Raises LinAlgError if the plant has a zero at either frequency.
    """
    A, B, C, n = plant.A, plant.B, plant.C, plant.order
    Phi = block_diag(0, [[0, -tone], [tone, 0]])
    Gamma = rate * np.outer([1, 1, 0], np.eye(plant.outputs)[0])
    joint = np.block([[A, np.zeros((n, 3))], [Gamma @ C, Phi]])
    K = _optimal_gain(joint, np.vstack([B, np.zeros((3, plant.inputs))]), block_diag(C, np.eye(3)))
    L = _optimal_gain(A.T, C.T, B.T).T
    state = block_diag(A - L @ C, Phi) - np.vstack([B @ K, np.zeros((3, n + 3))])
    return ct.ss(state, np.vstack([L, Gamma]), K, 0)


def _optimal_gain(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> np.ndarray:
    solve = partial(solve_continuous_are, A, B, C.T @ C, np.eye(B.shape[1]))
    try:
        return B.T @ solve()
    except ValueError:  # equal dead times repeat their poles, which LAPACK now and then cannot reorder in one scaling
        return B.T @ solve(balanced=False)


def h_infinity(plant: Plant) -> ct.StateSpace:
    """The central controller for LQG's signals: from (disturbance, sensor noise) to (y, u)."""
    from slycot import sb10ad

    n, m, p = plant.order, plant.inputs, plant.outputs
    B = np.hstack([plant.B, np.zeros((n, p)), plant.B])
    C = np.vstack([plant.C, np.zeros((m, n)), plant.C])
    D = block_diag(np.zeros((p, m)), np.roll(np.eye(m + p), p, axis=1))

    def central(level: float) -> ct.StateSpace | None:
        """python-control offers only the optimum. Its own routine, with job=4, takes a given level."""
        with contextlib.suppress(ArithmeticError):
            Ak, Bk, Ck, Dk, *loop, _ = sb10ad(n, 2 * m + p, m + 2 * p, m, p, level, plant.A, B, C, D, job=4)[1:]
            if np.linalg.eigvals(loop[0]).real.max() < 0 and ct.linfnorm(ct.ss(*loop))[0] <= level:
                return ct.ss(Ak, Bk, -Ck, -Dk)
        return None

    least = ct.hinfsyn(ct.ss(plant.A, B, C, D), p, m)[2]
    for level in least * LEVELS:
        if central(level) is not None and (K := central(BACK_OFF * level)) is not None:
            return K
    raise ArithmeticError(f"No H∞ controller was found near the level {least:.3g}.")


def pole_placement(plant: Plant, decay: float) -> ct.StateSpace:
    """Every mode keeps its frequency and decays at `decay` times the plant's pace or more; the observer's, at twice."""
    upper = np.array(sorted((pole for pole in plant.poles if pole.imag >= 0), key=lambda pole: abs(pole.real)))
    rates = np.maximum(abs(upper.real), decay * plant.pace) * (1 + SPREAD * np.arange(len(upper)))

    def placed(A: np.ndarray, B: np.ndarray, speed: float) -> np.ndarray:
        poles = -speed * rates + 1j * upper.imag
        return ct.place(A, B, np.append(poles, poles[poles.imag > 0].conj()))

    return _observer_based(plant, placed(plant.A, plant.B, 1), placed(plant.A.T, plant.C.T, 2).T)


def _observer_based(plant: Plant, gain: np.ndarray, observer: np.ndarray) -> ct.StateSpace:
    return ct.ss(plant.A - plant.B @ gain - observer @ plant.C, observer, gain, 0)
