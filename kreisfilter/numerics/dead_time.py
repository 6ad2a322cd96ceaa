"""Dead time: as a rational system, by Padé's approximation of exp(−s τ), and as a shift of a sampled signal.

That of order N is the all-pass filter whose poles are 2/τ times those of Bessel's filter with a unit delay. Its phase
is right to within a few degrees up to about ω τ = 1.3 N.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import ndimage
from scipy.signal import besselap

from kreisfilter.numerics.filter_bank.cascade import cascade, with_conjugates
from kreisfilter.numerics.lti.systems import System

USUAL_ORDER = 4  # right well past any crossover that a dead time allows, which is below ω τ = 2
MAX_ORDER = 8
NEARLY_REAL = 1e-9


def pade_orders(plant: System, delays: np.ndarray) -> np.ndarray:
    """For delays in samples: higher where the plant is fast beside the delay, but only to Nyquist's frequency."""
    fastest = abs(np.linalg.eigvals(plant.A)).max()
    orders = np.minimum(np.minimum(USUAL_ORDER + fastest * delays // 2, np.ceil(1 + 2 * delays)), MAX_ORDER)
    return np.where(delays > 0, orders, 0).astype(int)


def with_delays(plant: System, delays: np.ndarray, orders: np.ndarray) -> System:
    """The plant behind a delay at each input, and before one at each output. The plant's states come first.

    The last axis of `delays` has the inputs, then the outputs. With a stack of plants it may be a stack too.
    """
    if not orders.any():
        return plant
    m = plant.inputs
    before, after = _delays(delays[..., :m], orders[:m]), _delays(delays[..., m:], orders[m:])
    ends = np.cumsum([plant.order, before.order, after.order])
    of_plant, of_before, of_after = np.split(np.eye(ends[-1]), ends[:-1])
    # The plant's own input and output, as matrices on the whole state and on u.
    u_by_state, u_by_input = before.C @ of_before, before.D
    y_by_state, y_by_input = plant.C @ of_plant + plant.D @ u_by_state, plant.D @ u_by_input
    A = of_plant.T @ (plant.A @ of_plant + plant.B @ u_by_state)
    A = A + of_before.T @ before.A @ of_before + of_after.T @ (after.A @ of_after + after.B @ y_by_state)
    B = of_plant.T @ plant.B @ u_by_input + of_before.T @ before.B + of_after.T @ after.B @ y_by_input
    return System(A, B, after.C @ of_after + after.D @ y_by_state, after.D @ y_by_input)


def pade_errors(delays: np.ndarray, orders: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """(frequency, channel): each exact dead time's response over that of its approximation."""
    approximate = np.einsum("fcc->fc", _delays(delays, orders).response(1j * omega))
    return np.exp(-1j * np.outer(omega, delays)) / approximate


def _delays(delays: np.ndarray, orders: np.ndarray) -> System:
    """One approximation for each channel, side by side."""
    channels, size = len(orders), int(orders.sum())
    A = np.zeros((*delays.shape[:-1], size, size))
    B = np.zeros((*delays.shape[:-1], size, channels))
    C, D = np.zeros((channels, size)), np.diag((-1.0) ** orders)
    for channel, (order, end) in enumerate(zip(orders, np.cumsum(orders), strict=True)):
        if order:
            states, (F, g) = slice(end - order, end), _unit_delay(order)
            rate = 1 / delays[..., channel, None]
            A[..., states, states] = rate[..., None] * F
            B[..., states, channel] = rate * g
            C[channel, states] = -D[channel, channel] * g
    return System(A, B, C, D)


@cache
def _unit_delay(order: int) -> tuple[np.ndarray, np.ndarray]:
    """(F, g) of the all-pass filter 1 − g'(sI − F)⁻¹ g, which is Padé's approximation up to its sign."""
    poles = 2 * besselap(order, norm="delay")[1]
    poles = np.where(abs(poles.imag) < NEARLY_REAL, poles.real, poles)
    return cascade(with_conjugates(poles[poles.imag >= 0]))


def delayed(signal: np.ndarray, delay: float, hold: str, t: np.ndarray | None = None) -> np.ndarray:
    """A sampled signal after a dead time, at the same times. Before the log, it is taken to have had its first value.

    Between its samples it is "zoh" (held, and it keeps its integral over each step), "linear", or "smooth" (a cubic
    spline). Without the times `t`, which "smooth" does not take, the delay is in samples.
    """
    if not delay:
        return signal
    if hold == "smooth":
        return ndimage.shift(signal, delay, mode="nearest")
    if t is None and delay == int(delay):
        return np.append(np.full(int(delay), signal[0]), signal)[: len(signal)]
    t = np.arange(len(signal)) if t is None else t
    if hold == "linear":
        return np.interp(t - delay, t, signal)
    edges = np.append(t, 2 * t[-1] - t[-2])
    integral = np.append(0, np.cumsum((signal - signal[0]) * np.diff(edges)))
    return signal[0] + np.diff(np.interp(edges - delay, edges, integral)) / np.diff(edges)
