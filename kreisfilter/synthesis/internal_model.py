"""Integrators and oscillators driven by the measured error.

By the internal model principle, any stable loop around them leaves no steady error at their frequencies, however
wrong the plant's model is. What remains to choose is how fast they act.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.errors import InfeasibleError
from kreisfilter.estimation.estimate import Estimate
from kreisfilter.numerics.systems import System, loop_poles, matrix_power, modulus_margin, sensitivity
from kreisfilter.synthesis.controller import Controller, augmented
from kreisfilter.synthesis.riccati import quadratic_gain
from kreisfilter.synthesis.weights import Weights

ZERO = 1e-7  # of an output's gain elsewhere: a zero, even if the data were exact
NEAR_ZERO = 0.02  # a gain below this is a zero if the noise could explain it; a larger one is left to the verdict
PACES = 0.5 ** np.arange(0, 4, 0.5)  # rates to try for the internal modes, in units of the loop's bandwidth
KEEP_MARGIN = 0.75  # of the modulus margin that the loop has without that frequency
OVERSHOOT = 0.03  # of a step, beyond the least that any of the rates gives
GAIN_ERROR = 2.0  # a real plant's gain varies, so the step is also tried on one that is stronger by the usual 6 dB
RESPONSE_SAMPLES = 200


def internal_model(
    estimate: Estimate, modes: list[tuple[float, list[int]]], weights: Weights, L: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Φ and Γ, scaled so that a unit weight on η is as fast as the margin and the overshoot allow.

    The frequencies join one at a time, each tuned on the loop that holds the earlier ones.
    """
    plant, Phi, Gamma = estimate.plant, np.zeros((0, 0)), np.zeros((0, len(estimate.plant.C)))
    if not modes:
        return Phi, Gamma

    def closed(Phi: np.ndarray, Gamma: np.ndarray) -> Controller:
        return Controller(plant, L, weights.input @ quadratic_gain(weights.regulator(plant, Phi, Gamma)), Phi, Gamma)

    controller = closed(Phi, Gamma)
    bandwidth = np.exp(np.log(abs(np.linalg.eigvals(plant.A - plant.B @ controller.K))).mean())
    for frequency, outputs in modes:
        block, unit = _block(estimate, controller, weights, frequency, outputs)
        rates = min(bandwidth, frequency / 2 or np.inf) * PACES
        Phi = sl.block_diag(controller.Phi, block)
        options = [(rate, closed(Phi, np.vstack([controller.Gamma, rate * unit]))) for rate in rates]
        wanted = KEEP_MARGIN * modulus_margin(plant, controller.system())
        options = [each for each in options if modulus_margin(plant, each[1].system()) >= wanted] or options[-1:]
        controller = options[0][1] if frequency else _calm(plant, controller.system(), options, outputs)
    return controller.Phi, controller.Gamma


def _calm(plant: System, plain: System, options: list[tuple[float, Controller]], outputs: list[int]) -> Controller:
    """The fastest option that overshoots little more than the calmest. An unstable plant overshoots under any."""
    stronger = plant._replace(B=GAIN_ERROR * plant.B, D=GAIN_ERROR * plant.D)
    plants = [plant] + [stronger] * bool(loop_poles(stronger, plain).real.max() < 0)
    peaks = [max(_overshoot(each, option.system(), outputs, 4 / rate) for each in plants) for rate, option in options]
    least = min(peaks)
    return next(
        option for peak, (_, option) in zip(peaks, options, strict=True) if peak <= least * (1 + least) + OVERSHOOT
    )


def _block(
    estimate: Estimate, controller: Controller, weights: Weights, frequency: float, outputs: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """One frequency's Φ and Γ. Γ undoes the plant's gain there, so that its modes all decay at a unit rate."""
    K = controller.K

    def gain(plant: System, points: np.ndarray) -> np.ndarray:
        # State feedback keeps the zeros, and moves the poles off the imaginary axis.
        A, B, C, D = augmented(plant, controller.Phi, controller.Gamma)
        return (System(A - B @ K, B, C - D @ K, D).response(points) @ weights.input)[..., outputs, :]

    at = np.array([1j * frequency])
    elsewhere = 1j * abs(loop_poles(estimate.plant, controller.system()))
    sizes = np.linalg.norm(gain(estimate.plant, np.append(at, elsewhere)), axis=2).max(axis=0)[:, None] + 1e-300
    nominal = gain(estimate.plant, at)[0] / sizes
    U, gains, Vh = np.linalg.svd(nominal, full_matrices=False)
    doubt = np.max(abs(U[:, -1].conj() @ (gain(estimate.draws, at)[0] / sizes - nominal) @ Vh[-1].conj()))
    if gains[-1] < np.clip(doubt, ZERO, NEAR_ZERO):
        units = estimate.units
        raise InfeasibleError(
            f"The plant has a zero at {frequency / units.step:.4g} rad/s, as far as the data can tell: the inputs "
            f"cannot move {[units.output_names[i] for i in outputs]} freely there, so no controller removes the error. "
            "Regulate other outputs or frequencies, or excite that frequency more in the experiment."
        )
    Gamma = matrix_power((nominal @ nominal.conj().T).real, -0.5) @ (np.eye(len(estimate.sizes))[outputs] / sizes)
    if not frequency:
        return np.zeros((len(outputs),) * 2), Gamma
    return np.kron([[0, -frequency], [frequency, 0]], np.eye(len(outputs))), np.vstack([2**0.5 * Gamma, 0 * Gamma])


def _overshoot(plant: System, controller: System, outputs: list[int], horizon: float) -> float:
    """The most by which an output passes a unit step of its own reference."""
    loop, n = sensitivity(plant, controller).A, plant.order
    drive = np.vstack([np.zeros((n, len(outputs))), -controller.B[:, outputs]])
    seen = np.hstack([plant.C, plant.D @ controller.C])[outputs]
    offset, peak = np.linalg.solve(loop, drive), 0.0  # of the state from where it settles
    advance = sl.expm(loop * horizon / RESPONSE_SAMPLES)
    for _ in range(RESPONSE_SAMPLES):
        offset = advance @ offset
        peak = max(peak, float(np.diag(seen @ offset).max()))
    return peak
