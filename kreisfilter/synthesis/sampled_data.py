"""The controller for a digital loop, designed again for the zero-order hold.

The gain u = −K x is the exact minimiser of ∫|u + K x|², so the gain for held inputs minimises that same integral.
If K is the linear-quadratic gain, this is the sampled-data optimum of the original cost. The observer is its dual.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.lti.early_inputs import quadrature
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.controller import Controller, InternalModel

BRIEF = 1e-3  # of the fastest time constant: such a hold changes nothing, and rounding would spoil the equation
NODES = 12  # of the quadrature over one period


def redesign_for_hold(controller: Controller, period: float) -> Controller:
    """A strictly proper discrete-time controller, so a whole period is free for computing it.

    Raises LinAlgError if the period hides a mode that has to move.
    """
    model, internal = controller.model, controller.internal
    sampled_model = zero_order_hold(model, period)
    sampled_internal = _sampled(internal, period)
    K = gain_under_hold(internal.after(model), controller.K, sampled_internal.after(sampled_model), period)
    return Controller(sampled_model, observer_gain_under_hold(model, controller.L, period), K, sampled_internal)


def observer_gain_under_hold(model: System, L: np.ndarray, period: float) -> np.ndarray:
    """The gain of the sampled observer x[k+1] = A x + B u + L (y − C x) that stays nearest to the continuous one."""
    dual = model.transposed()
    dual_gain = gain_under_hold(dual, L.T, zero_order_hold(dual, period), period)
    # The dual of a hold measures the mean of y over a period, C Ψ x. Ψ commutes with A, so Ψ L has the same poles.
    return _held_input_gain(model.A, period) @ dual_gain.T


def match_states(controller: Controller, period: float) -> Controller:
    """The same for the direct method, whose model is not minimal and may have unstable modes that the law never has.

    No Riccati equation exists for those. The held input is the mean of what the continuous law would apply over the
    period, and the output's departure from the model is held too.
    """
    model, K = controller.model, controller.K
    A, B, _, _ = controller.internal.after(model)
    mean_gain = K @ _held_input_gain(A - B @ K, period) / period
    L = _held_input_gain(model.A, period) @ controller.L
    return Controller(zero_order_hold(model, period), L, mean_gain, _sampled(controller.internal, period))


def _sampled(internal: InternalModel, period: float) -> InternalModel:
    return InternalModel(sl.expm(period * internal.Phi), _held_input_gain(internal.Phi, period) @ internal.Gamma)


def _held_input_gain(A: np.ndarray, period: float) -> np.ndarray:
    """Ψ = ∫ exp(A t) dt over one period."""
    eye = np.eye(len(A))
    return zero_order_hold(System(A, eye, eye, np.zeros_like(eye)), period).B


def gain_under_hold(continuous: System, K: np.ndarray, sampled: System, period: float) -> np.ndarray:
    """The gain on the sampled system that stays nearest to u = −K x."""
    if period * abs(np.linalg.eigvals(continuous.A - continuous.B @ K)).max() < BRIEF:
        return K
    n, m = continuous.B.shape
    sizes = np.linalg.norm(continuous.B, axis=0)  # each input's departure counts by its effect on the state
    sizes = np.where(sizes > 1e-12 * sizes.max(), sizes, sizes.max()) / sizes.max()
    cost = np.zeros((n + m, n + m))  # of (x, u) at the start of a period
    for point, share in zip(*quadrature(NODES), strict=True):
        within = zero_order_hold(continuous, period * point)
        departure = sizes[:, None] * np.hstack([K @ within.A, K @ within.B + np.eye(m)])
        cost += share * departure.T @ departure
    cost = (cost + cost.T) / 2
    A, B = sampled.A, sampled.B
    Q, R, cross = cost[:n, :n], cost[n:, n:], cost[:n, n:]
    try:
        P = sl.solve_discrete_are(A, B, Q, R, s=cross)
    except ValueError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + cross.T)
