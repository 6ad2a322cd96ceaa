"""The weights of the cost and of the noises, and the problems that they pose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.numerics.linalg.lyapunov import solve_lyapunov
from kreisfilter.numerics.linalg.matrices import block_diagonal, symmetric_power
from kreisfilter.numerics.lti.loops import input_sensitivity
from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.controller import InternalModel
from kreisfilter.synthesis.specification import Specification


@dataclass(frozen=True)
class Weights:
    """Square roots: the cost is |output y|² + |input⁻¹ u|², under the noises disturbance w and sensor⁻¹ v."""

    output: np.ndarray
    input: np.ndarray
    disturbance: np.ndarray
    sensor: np.ndarray

    @classmethod
    def plain(cls, output_sizes: np.ndarray, inputs: int) -> Weights:
        """Each signal counts by its size in the experiment (Bryson's rule)."""
        return cls(np.diag(1 / output_sizes), np.eye(inputs), np.eye(inputs), np.diag(1 / output_sizes))

    @classmethod
    def of(cls, spec: Specification, output_sizes: np.ndarray, inputs: int) -> Weights:
        """The user's weights, and plain ones for those left out."""
        plain = cls.plain(output_sizes, inputs)
        output = plain.output if spec.output_weight is None else _root(spec.output_weight)
        effort = plain.input if spec.input_weight is None else np.linalg.inv(_root(spec.input_weight))
        disturbance = effort if spec.disturbance_intensity is None else _root(spec.disturbance_intensity).T
        sensor = output if spec.noise_intensity is None else np.linalg.inv(_root(spec.noise_intensity)).T
        return cls(output, effort, disturbance, sensor)

    def regulator(self, plant: System, internal: InternalModel) -> System:
        """The problem whose gain, times `input`, is K. The internal model's states have unit weight."""
        A, B, C, D = internal.after(plant)
        on_state = np.vstack([self.output @ C, np.eye(len(A))[plant.order :]])
        on_input = np.vstack([self.output @ D, np.zeros((internal.order, plant.inputs))])
        return System(A, B @ self.input, on_state, on_input @ self.input)

    def noises(self, plant: System) -> System:
        """The plant between unit noises; its observer's gain, times `sensor`, is L."""
        A, B, C, D = plant
        return System(A, B @ self.disturbance, self.sensor @ C, self.sensor @ D @ self.disturbance)

    def observer_gain(self, plant: System, shift: float = 0.0) -> np.ndarray:
        """The optimal L under these noises; with a `shift`, the one for which every pole decays faster than that."""
        return quadratic_gain(self.noises(plant).transposed(), shift).T @ self.sensor

    def cost(self, plant: System, controller: System) -> float:
        """The mean of the cost in a stable loop, for a plant and a controller without feedthrough."""
        loop = input_sensitivity(plant, controller).A
        drive = block_diagonal(plant.B @ self.disturbance, controller.B @ np.linalg.pinv(self.sensor))
        seen = block_diagonal(self.output @ plant.C, np.linalg.solve(self.input, controller.C))
        covariance = solve_lyapunov(loop, drive @ drive.T)
        return float(np.trace(seen @ covariance @ seen.T))


def _root(weight: np.ndarray) -> np.ndarray:
    """S with S'S = weight. The diagonal comes out first, since units can spread it over many decades."""
    diagonal = np.sqrt(np.diag(weight))
    safe = np.where(diagonal > 0, diagonal, 1.0)
    return symmetric_power(weight / safe / safe[:, None], 0.5) * diagonal
