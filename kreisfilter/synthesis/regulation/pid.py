"""One filtered PID a loop: u = (Kp + Ki/s + Kd s/(1 + Tf s)) e, with e = r − y."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.linalg.matrices import pairing
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.regulation.aim import Aim
from kreisfilter.synthesis.regulation.sweep import Sweep

# Kp, Ki, Kd and Tf of the starts, for a crossover and a plant's gain of 1: mostly integral, PI, and with more lead.
SHAPES = np.array([[0.2, 0.9, 0.02, 0.1], [0.9, 0.3, 0.1, 0.1], [0.9, 0.05, 0.3, 0.1], [0.5, 0.05, 0.8, 0.1]])
SHORTEST_FILTER = 0.2  # samples: the log says nothing of what a faster one would do
REACH = 1e4  # the factor by which a search may change a parameter


@dataclass(frozen=True)
class PidLoops:
    """In normalised units. With a `period`, s stands for the backward difference (1 − 1/z)/period."""

    shape: tuple[int, int]  # the plant's inputs and outputs
    inputs: np.ndarray  # of each loop
    outputs: np.ndarray
    signs: np.ndarray  # 1 where the input rises with the error
    gains: np.ndarray  # (loop, 4): Kp, Ki, Kd and Tf, none negative
    period: float | None = None

    moves_poles: ClassVar[bool] = True

    @property
    def parameters(self) -> np.ndarray:
        return np.log(self.gains).ravel()

    @property
    def bounds(self) -> np.ndarray:
        lowest = self.gains / REACH
        lowest[:, 3] = np.minimum(SHORTEST_FILTER, self.gains[:, 3])
        return np.log([lowest.ravel(), REACH * self.gains.ravel()])

    def with_parameters(self, parameters: np.ndarray) -> PidLoops:
        return replace(self, gains=np.exp(parameters).reshape(-1, 4))

    def expanded(self) -> PidLoops:
        return self

    def sampled(self, period: float) -> PidLoops:
        return replace(self, period=period)

    def system(self) -> System:
        """From y to u. The states are each loop's integral, then each one's filtered output."""
        Kp, Ki, Kd, Tf = self.gains.T
        T, ones = self.period or 0, np.ones(len(Kp))
        if self.period is None:
            poles, drives = np.append(0 * ones, -1 / Tf), np.append(ones, 1 / Tf)
        else:
            poles, drives = np.append(ones, Tf / (Tf + T)), np.append(T * ones, T / (Tf + T))
        to_u, of_y = -np.eye(self.shape[0])[:, self.inputs] * self.signs, np.eye(self.shape[1])[self.outputs]
        C = np.hstack([to_u * Ki, -to_u * Kd / (Tf + T)])
        D = to_u * (Kp + Ki * T + Kd / (Tf + T)) @ of_y
        return System(np.diag(poles), drives[:, None] * np.vstack([of_y, of_y]), C, D)

    def response(self, sweep: Sweep) -> tuple[np.ndarray, np.ndarray]:
        s = sweep.points[:, None] if self.period is None else (1 - 1 / sweep.points[:, None]) / self.period
        Kp, Ki, Kd, Tf = self.gains.T
        derivative = Kd * s / (1 + Tf * s)
        terms = np.stack([Kp + 0 * s, Ki / s, derivative, -derivative * Tf * s / (1 + Tf * s)], axis=2)
        entries = np.zeros((len(Kp), *self.shape))
        entries[np.arange(len(Kp)), self.inputs, self.outputs] = -self.signs
        dK = terms[..., None, None] * entries[:, None]  # (frequency, loop, gain, input, output), by its logarithm
        return dK[:, :, :3].sum(axis=(1, 2)), dK.reshape(len(s), -1, *self.shape)


def starts(model: PlantModel, aim: Aim, crossovers: np.ndarray) -> Iterator[PidLoops]:
    """For each crossover, one pairing, in each of `SHAPES`.

    Pairing and signs come from G at the real point s = crossover. That is its steady gain in a slow loop, and has the
    sign that an unstable plant needs in a loop that is faster than its pole.
    """
    plant, outputs = model.nominal, np.array(aim.regulated)
    for crossover in crossovers:
        real, at_crossover = plant.response(crossover * np.array([1, 1j]))[:, outputs]
        scaled = real.real * aim.steps / aim.sizes[outputs, None]
        loops, inputs = pairing(scaled)
        sizes, signs = abs(at_crossover[loops, inputs]), np.sign(scaled[loops, inputs])
        if not (sizes * signs).all():
            continue
        for Kp, Ki, Kd, Tf in SHAPES:
            filters = np.full(len(loops), max(Tf / crossover, SHORTEST_FILTER))
            gains = np.column_stack([Kp / sizes, Ki * crossover / sizes, Kd / crossover / sizes, filters])
            yield PidLoops((plant.inputs, plant.outputs), inputs, outputs, signs, gains)
