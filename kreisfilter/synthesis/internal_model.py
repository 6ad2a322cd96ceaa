"""Integrators and oscillators driven by the measured error.

By the internal model principle, any stable loop around them leaves no steady error at their frequencies, however
wrong the plant's model is. What remains to choose is how fast they act.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg as sl

from kreisfilter.data.units import Units
from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.linalg.matrices import geometric_mean, symmetric_power
from kreisfilter.numerics.lti.loops import input_sensitivity, loop_poles, modulus_margin
from kreisfilter.numerics.lti.recursion import respond
from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.controller import Controller, InternalModel
from kreisfilter.synthesis.specification import InternalMode
from kreisfilter.synthesis.weights import Weights

ZERO = 1e-7  # of an output's gain elsewhere: a zero, even if the data were exact
NEAR_ZERO = 0.02  # a gain below this is a zero if the noise could explain it; a larger one is left to the verdict
PACES = 0.5 ** np.arange(0, 4, 0.5)  # rates to try for the internal modes, in units of the loop's bandwidth
TONE_RATE = 0.1  # of its frequency: a sinusoid then fades to a tenth within four cycles
KEEP_MARGIN = 0.75  # of the modulus margin that the loop has without that frequency
OVERSHOOT = 0.03  # of a step, beyond the least that any of the rates gives
GAIN_ERROR = 2.0  # a real plant's gain varies, so the step is also tried on one that is stronger by the usual 6 dB
RESPONSE_SAMPLES = 200
RESPONSE_LENGTH = 4  # time constants of the internal mode


class Plants(Protocol):
    """A fitted plant, and a stack of others that fit the log. A `PlantModel` is one."""

    @property
    def nominal(self) -> System: ...

    @property
    def draws(self) -> System: ...

    @property
    def units(self) -> Units: ...


class _Option(NamedTuple):
    rate: float  # at which the new internal modes decay
    controller: Controller


def internal_model(model: PlantModel, modes: list[InternalMode], weights: Weights, L: np.ndarray) -> InternalModel:
    """Scaled so that a unit weight on η is as fast as the margin and the overshoot allow. L is the observer's gain.

    The frequencies join one at a time, each tuned on the loop that holds the earlier ones.
    """
    plant = model.nominal

    if not modes:
        return InternalModel.none(plant.outputs)
    controller = _optimal(plant, weights, L, InternalModel.none(plant.outputs))
    own_poles = np.sort(abs(np.linalg.eigvals(plant.A - plant.B @ controller.K)))[: model.order]  # Padé's are faster
    bandwidth = geometric_mean(own_poles)
    if model.delays.any():
        bandwidth = min(bandwidth, 1 / model.longest_delay)
    for mode in modes:
        earlier, added = controller.internal, _at_unit_rate(model, controller, weights, mode)
        fastest = min(bandwidth, mode.frequency / 2) if mode.frequency else bandwidth
        options = [_Option(rate, _optimal(plant, weights, L, earlier.joined(added, rate))) for rate in fastest * PACES]
        wanted = KEEP_MARGIN * modulus_margin(plant, controller.system())
        robust = [option for option in options if modulus_margin(plant, option.controller.system()) >= wanted]
        options = robust or options[-1:]
        controller = options[0].controller if mode.frequency else _calm(plant, controller, options, mode.outputs)
    return controller.internal


def with_internal_model(
    model: Plants, modes: list[InternalMode], weights: Weights, L: np.ndarray, rate: float
) -> Controller:
    """The optimal controller whose internal modes decay at about this rate, or at a share of their frequency."""
    controller = _optimal(model.nominal, weights, L, InternalModel.none(model.nominal.outputs))
    for mode in modes:
        own = min(rate, TONE_RATE * mode.frequency) if mode.frequency else rate
        internal = controller.internal.joined(_at_unit_rate(model, controller, weights, mode), own)
        controller = _optimal(model.nominal, weights, L, internal)
    return controller


def check_zeros(model: PlantModel, modes: list[InternalMode]) -> None:
    """Refuse outputs that the inputs cannot move freely at one of these frequencies."""
    plant = model.nominal
    weights = Weights.plain(model.output_sizes, plant.inputs)
    L = weights.observer_gain(plant)
    controller = _optimal(plant, weights, L, InternalModel.none(plant.outputs))
    for mode in modes:
        _at_unit_rate(model, controller, weights, mode)


def free_outputs(model: PlantModel) -> list[int]:
    """The first outputs that the inputs can hold at any levels: a cart's position, but not its pendulum's angle."""
    chosen: list[int] = []
    for output in range(model.delay_free.outputs):
        if len(chosen) < model.delay_free.inputs:
            with suppress(InfeasibleError):
                check_zeros(model, [InternalMode(0.0, [*chosen, output])])
                chosen.append(output)
    return chosen


def _optimal(plant: System, weights: Weights, L: np.ndarray, internal: InternalModel) -> Controller:
    return Controller(plant, L, weights.input @ quadratic_gain(weights.regulator(plant, internal)), internal)


def _calm(plant: System, before: Controller, options: list[_Option], outputs: list[int]) -> Controller:
    """The fastest option that overshoots little more than the calmest. An unstable plant overshoots under any."""
    plants = [plant]
    stronger = plant._replace(B=GAIN_ERROR * plant.B, D=GAIN_ERROR * plant.D)
    if loop_poles(stronger, before.system()).real.max() < 0:
        plants.append(stronger)
    peaks = np.array([max(_overshoot(each, option, outputs) for each in plants) for option in options])
    allowed = peaks.min() * (1 + peaks.min()) + OVERSHOOT
    return options[int(np.argmax(peaks <= allowed))].controller


def _at_unit_rate(model: Plants, controller: Controller, weights: Weights, mode: InternalMode) -> InternalModel:
    """One frequency's internal model. Γ undoes the plant's gain there, so that its modes all decay at a unit rate."""
    frequency, outputs = mode

    def gain(plant: System, points: np.ndarray) -> np.ndarray:
        # State feedback keeps the zeros, and moves the poles off the imaginary axis.
        A, B, C, D = controller.internal.after(plant)
        loop = System(A - B @ controller.K, B, C - D @ controller.K, D)
        return (loop.response(points) @ weights.input)[..., outputs, :]

    at = np.array([1j * frequency])
    elsewhere = 1j * abs(loop_poles(model.nominal, controller.system()))
    sizes = np.linalg.norm(gain(model.nominal, np.append(at, elsewhere)), axis=2).max(axis=0)[:, None] + 1e-300
    nominal = gain(model.nominal, at)[0] / sizes
    U, gains, Vh = np.linalg.svd(nominal, full_matrices=False)
    changes = gain(model.draws, at)[0] / sizes - nominal
    doubt = np.max(abs(U[:, -1].conj() @ changes @ Vh[-1].conj()))  # of the least singular value
    if gains[-1] < np.clip(doubt, ZERO, NEAR_ZERO):
        names = [model.units.outputs.names[index] for index in outputs]
        raise InfeasibleError(
            f"The plant has a zero at {model.units.per_second(frequency):.4g} rad/s, as far as the data can tell: the "
            f"inputs cannot move {names} freely there, so no controller removes the error. "
            "Regulate other outputs or frequencies, or excite that frequency more in the experiment."
        )
    selection = np.eye(model.nominal.outputs)[outputs] / sizes
    Gamma = symmetric_power((nominal @ nominal.conj().T).real, -0.5) @ selection
    if not frequency:
        return InternalModel(np.zeros((len(outputs), len(outputs))), Gamma)
    rotation = np.kron([[0, -frequency], [frequency, 0]], np.eye(len(outputs)))
    return InternalModel(rotation, np.vstack([np.sqrt(2) * Gamma, np.zeros_like(Gamma)]))


def _overshoot(plant: System, option: _Option, outputs: list[int]) -> float:
    """The most by which an output passes a unit step of its own reference."""
    controller = option.controller.system()
    loop = input_sensitivity(plant, controller).A
    advance = sl.expm(loop * RESPONSE_LENGTH / option.rate / RESPONSE_SAMPLES)
    to_y = np.hstack([plant.C, plant.D @ controller.C])
    peak = 0.0
    for output in outputs:
        drive = np.append(np.zeros(plant.order), -controller.B[:, output])
        from_rest = np.linalg.solve(loop, drive)  # the state's distance from where it settles
        no_input = np.zeros((1, RESPONSE_SAMPLES + 1))
        excess = respond(advance, np.zeros((len(loop), 1)), to_y[[output]], no_input, from_rest)
        peak = max(peak, float(excess.max()))
    return peak
