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
from kreisfilter.synthesis.regulation.measures import Derivatives
from kreisfilter.synthesis.regulation.sweep import Sweep

# Kp, Ki, Kd and Tf of the starts, for a crossover and a plant's gain of 1: mostly integral, PI, and with more lead.
SHAPES = np.array([[0.2, 0.9, 0.02, 0.1], [0.9, 0.3, 0.1, 0.1], [0.9, 0.05, 0.3, 0.1], [0.5, 0.05, 0.8, 0.1]])
SHORTEST_FILTER = 0.2  # samples: the log says nothing of what a faster one would do
# Without these, a loop that needs no proportional term gets a tiny Ti and a huge Td, which no PLC accepts.
SHORTEST_TI = 0.5  # samples
LONGEST_TD = 0.8  # times Ti, which leaves the PID's zeros a damping of 0.56
LONGEST_TD_FOR_RESONANCE = 10.0  # the same for a plant that has a pair of poles with less damping than that
REACH = 1e4  # the factor by which a search may change a parameter
# The parameters are the logarithms of Kp, Ti, Td/Ti and Tf. This takes them to those of Kp, Ki, Kd and Tf.
TO_GAINS = np.array([[1, 0, 0, 0], [1, -1, 0, 0], [1, 1, 1, 0], [0, 0, 0, 1]])


@dataclass(frozen=True)
class PidLoops:
    """In normalised units. With a `period`, s stands for the backward difference (1 − 1/z)/period."""

    shape: tuple[int, int]  # the plant's inputs and outputs
    inputs: np.ndarray  # of each loop
    outputs: np.ndarray
    signs: np.ndarray  # 1 where the input rises with the error
    gains: np.ndarray  # (loop, 4): Kp, Ki, Kd and Tf, none negative. A loop with Kd = 0 stays a PI
    fixed_filter: bool  # the user has given Tf
    longest_td: float = LONGEST_TD
    period: float | None = None

    moves_poles: ClassVar[bool] = True

    @property
    def derivatives(self) -> np.ndarray:
        """Whether each loop has one."""
        return self.gains[:, 2] > 0

    @property
    def _wiring(self) -> tuple[np.ndarray, np.ndarray]:
        """From the loops to u, with their signs, and from y to the loops."""
        return -np.eye(self.shape[0])[:, self.inputs] * self.signs, np.eye(self.shape[1])[self.outputs]

    @property
    def _tuned(self) -> np.ndarray:
        always = np.ones(len(self.gains), bool)
        return np.column_stack([always, always, self.derivatives, self.derivatives & (not self.fixed_filter)])

    @property
    def _logarithms(self) -> np.ndarray:
        """(loop, 4), of which `parameters` are the tuned ones."""
        return np.linalg.solve(TO_GAINS, np.log(np.where(self.gains > 0, self.gains, 1)).T).T

    @property
    def parameters(self) -> np.ndarray:
        return self._logarithms[self._tuned]

    @property
    def bounds(self) -> np.ndarray:
        """They hold the present parameters, which may come from an older file."""
        own = self._logarithms
        lowest, highest = own - np.log(REACH), own + np.log(REACH)
        lowest[:, 1::2] = np.minimum(np.log([SHORTEST_TI, SHORTEST_FILTER]), own[:, 1::2])
        highest[:, 2] = np.maximum(np.log(self.longest_td), own[:, 2])
        return np.array([lowest[self._tuned], highest[self._tuned]])

    def with_parameters(self, parameters: np.ndarray) -> PidLoops:
        logarithms = self._logarithms
        logarithms[self._tuned] = parameters
        return replace(self, gains=np.where(self._tuned, np.exp(logarithms @ TO_GAINS.T), self.gains))

    def with_filters_of_at_least(self, share: float) -> PidLoops:
        """Each Tf is at least this share of its Td, and is no longer tuned."""
        gains = self.gains.copy()
        gains[:, 3] = np.maximum(gains[:, 3], share * gains[:, 2] / gains[:, 0])
        return replace(self, gains=gains, fixed_filter=True)

    def without_derivative(self, loop: int) -> PidLoops:
        gains = self.gains.copy()
        gains[loop, 2] = 0
        return replace(self, gains=gains)

    def expanded(self) -> PidLoops:
        return self

    def sampled(self, period: float) -> PidLoops:
        return replace(self, period=period)

    def system(self) -> System:
        """From y to u. The states are each loop's integral, then the filtered output of each PID."""
        Kp, Ki, Kd, Tf = self.gains.T
        T, ones = self.period or 0, np.ones(len(Kp))
        if self.period is None:
            poles, drives = np.append(0 * ones, -1 / Tf), np.append(ones, 1 / Tf)
        else:
            poles, drives = np.append(ones, Tf / (Tf + T)), np.append(T * ones, T / (Tf + T))
        to_u, of_y = self._wiring
        C = np.hstack([to_u * Ki, -to_u * Kd / (Tf + T)])
        D = to_u * (Kp + Ki * T + Kd / (Tf + T)) @ of_y
        B, used = drives[:, None] * np.vstack([of_y, of_y]), np.append(ones > 0, self.derivatives)
        return System(np.diag(poles[used]), B[used], C[:, used], D)

    def response(self, sweep: Sweep) -> tuple[np.ndarray, Derivatives]:
        s = sweep.points[:, None] if self.period is None else (1 - 1 / sweep.points[:, None]) / self.period
        Kp, Ki, Kd, Tf = self.gains.T
        derivative = Kd * s / (1 + Tf * s)
        terms = np.stack([Kp + 0 * s, Ki / s, derivative, -derivative * Tf * s / (1 + Tf * s)], axis=2)
        to_u, of_y = self._wiring
        by_logarithms = (terms @ TO_GAINS)[..., None] * of_y[:, None]  # (frequency, loop, 4, output)
        loops = np.nonzero(self._tuned)[0]
        left = np.broadcast_to(to_u, (len(s), *to_u.shape))
        K = to_u * terms[:, None, :, :3].sum(axis=3) @ of_y
        return K, Derivatives(left, by_logarithms[:, self._tuned], loops, np.arange(len(loops)))


def starts(
    model: PlantModel, aim: Aim, crossovers: np.ndarray, derivatives: np.ndarray, fixed_filter: float | None
) -> Iterator[PidLoops]:
    """For each crossover, one pairing, in each of `SHAPES`. `derivatives` says which loops have one.

    Pairing and signs come from G at the real point s = crossover. That is its steady gain in a slow loop, and has the
    sign that an unstable plant needs in a loop that is faster than its pole.
    """
    plant, outputs = model.nominal, np.array(aim.regulated)
    poles = np.linalg.eigvals(model.delay_free.A)
    resonates = (abs(poles.real) < abs(poles) / (2 * np.sqrt(LONGEST_TD))).any()
    longest_td = LONGEST_TD_FOR_RESONANCE if resonates else LONGEST_TD
    for crossover in crossovers:
        real, at_crossover = plant.response(crossover * np.array([1, 1j]))[:, outputs]
        scaled = real.real * aim.steps / aim.sizes[outputs, None]
        loops, inputs = pairing(scaled)
        sizes, signs = abs(at_crossover[loops, inputs]), np.sign(scaled[loops, inputs])
        if not (sizes * signs).all():
            continue
        for Kp, Ki, Kd, Tf in SHAPES:
            integral = min(Ki * crossover, Kp / SHORTEST_TI)
            filters = np.full(len(loops), fixed_filter or max(Tf / crossover, SHORTEST_FILTER))
            gains = np.column_stack([Kp / sizes, integral / sizes, derivatives * Kd / crossover / sizes, filters])
            yield PidLoops(
                (plant.inputs, plant.outputs), inputs, outputs, signs, gains, fixed_filter is not None, longest_td
            )
