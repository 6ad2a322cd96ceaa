"""The controller for a digital loop, designed again for the zero-order hold.

The gain u = −K x is the exact minimiser of ∫|u + K x|², so the gain for held inputs minimises that same integral.
If K is the linear-quadratic gain, this is the sampled-data optimum of the original cost. The observer is its dual.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.sampling import hold
from kreisfilter.numerics.systems import System
from kreisfilter.synthesis.controller import Controller, augmented

BRIEF = 1e-3  # of the fastest time constant: such a hold changes nothing, and rounding would spoil the equation
NODES = 12  # of the quadrature over one period


def sample(controller: Controller, step: float) -> Controller:
    """A strictly proper controller, so a whole period is free for computing it.

    Raises LinAlgError if the period hides a mode that has to move.
    """
    model, q, p = controller.model, len(controller.Phi), controller.L.shape[1]
    plant = hold(model, step)
    internal = hold(System(controller.Phi, controller.Gamma, np.zeros((0, q)), np.zeros((0, p))), step)
    joint = augmented(plant, internal.A, internal.B)
    K = _held_gain(augmented(model, controller.Phi, controller.Gamma), controller.K, joint, step)
    dual = System(model.A.T, model.C.T, model.B.T, model.D.T)
    # The dual of a hold measures the mean of y over a period, C Ψ x. Ψ commutes with A, so Ψ L has the same poles.
    Psi = hold(model._replace(B=np.eye(model.order)), step).B
    L = Psi @ _held_gain(dual, controller.L.T, hold(dual, step), step).T
    return Controller(plant, L, K, internal.A, internal.B)


def _held_gain(continuous: System, K: np.ndarray, discrete: System, step: float) -> np.ndarray:
    if step * abs(np.linalg.eigvals(continuous.A - continuous.B @ K)).max() < BRIEF:
        return K
    n, m = continuous.B.shape
    sizes = np.linalg.norm(continuous.B, axis=0)  # each input's departure counts by its effect on the state
    sizes = np.where(sizes > 1e-12 * sizes.max(), sizes, sizes.max()) / sizes.max()
    points, shares = np.polynomial.legendre.leggauss(NODES)
    cost = np.zeros((n + m, n + m))
    for point, share in zip(points, shares, strict=True):
        within = hold(continuous, step * (point + 1) / 2)
        departure = sizes[:, None] * np.hstack([K @ within.A, K @ within.B + np.eye(m)])
        cost += share / 2 * departure.T @ departure
    cost = (cost + cost.T) / 2
    A, B, R, cross = discrete.A, discrete.B, cost[n:, n:], cost[:n, n:]
    try:
        P = sl.solve_discrete_are(A, B, cost[:n, :n], R, s=cross)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + cross.T)
