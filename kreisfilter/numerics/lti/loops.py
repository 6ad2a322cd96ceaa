"""The loop u = K y around a plant, or around each of a stack of plants.

A `period` marks a digital loop, in which the plant and the controller are both sampled systems.
"""

from __future__ import annotations

import numpy as np

from kreisfilter.numerics.linalg.matrices import largest_singular_values
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.systems import System

UNSEEN_BAND = 2.0 * np.geomspace(1, 30, 12)  # radians a sample: there the samples say little about a continuous plant
PER_DECADE = 24  # frequencies of a grid; between the resonances, a loop's responses vary slowly
AROUND_RESONANCE = np.array([-4, -2, -1, -0.5, -0.2, 0, 0.2, 0.5, 1, 2, 4])  # in units of the pole's decay rate


def sampled_if_digital(plants: System, period: float | None) -> System:
    """A plant or a stack as the controller sees it."""
    return plants if period is None else zero_order_hold(plants, period)


def input_sensitivity(plant: System, controller: System) -> System:
    """The loop u = K y + d from d to u, which is (I − K G)⁻¹. Its state is the plant's, then the controller's."""
    n, size = plant.order, plant.order + controller.order
    stack = plant.B.shape[:-2]
    of_plant, of_controller = np.eye(size)[:n], np.eye(size)[n:]
    # u and y as matrices on the loop's state, and on d.
    d_to_u = np.linalg.inv(np.eye(plant.inputs) - controller.D @ plant.D)
    state_to_u = d_to_u @ (controller.C @ of_controller + controller.D @ plant.C @ of_plant)
    state_to_y = plant.C @ of_plant + plant.D @ state_to_u
    A, B = np.empty((*stack, size, size)), np.empty((*stack, size, plant.inputs))
    A[..., :n, :] = plant.A @ of_plant + plant.B @ state_to_u
    A[..., n:, :] = controller.A @ of_controller + controller.B @ state_to_y
    B[..., :n, :] = plant.B @ d_to_u
    B[..., n:, :] = controller.B @ plant.D @ d_to_u
    return System(A, B, state_to_u, d_to_u)


def loop_poles(plant: System, controller: System, period: float | None = None) -> np.ndarray:
    """The loop's poles. Those of a digital loop come as their continuous-time equivalents."""
    poles = np.linalg.eigvals(input_sensitivity(plant, controller).A).astype(complex)
    return poles if period is None else np.log(poles + 1e-300) / period


def frequency_grid(poles: np.ndarray, count: int = 60) -> np.ndarray:
    """Frequencies that span these poles and hit each resonance."""
    sizes = np.maximum(abs(poles), 1e-8 * abs(poles).max())
    resonances = poles.imag[poles.imag > 0]
    return np.unique(np.append(np.geomspace(sizes.min() / 5, 10 * sizes.max(), count), resonances))


def resonant_frequencies(poles: np.ndarray) -> np.ndarray:
    """Frequencies through the peak of each pole that rings."""
    ringing = poles[poles.imag > abs(poles.real)]
    near = (ringing.imag[:, None] + ringing.real[:, None] * AROUND_RESONANCE).ravel()
    return near[near > 0]


def frequency_points(omega: np.ndarray, period: float | None = None) -> np.ndarray:
    """Where to evaluate a transfer matrix for these frequencies: jω, or the unit circle up to Nyquist's frequency."""
    return 1j * omega if period is None else np.exp(1j * np.minimum(omega * period, np.pi))


def modulus_margin(plant: System, controller: System, period: float | None = None) -> float:
    """1 over the peak of the input sensitivity: for one input, the Nyquist curve's distance from −1."""
    omega = frequency_grid(loop_poles(plant, controller, period))
    responses = input_sensitivity(plant, controller).response(frequency_points(omega, period))
    return float(1 / largest_singular_values(responses).max())
