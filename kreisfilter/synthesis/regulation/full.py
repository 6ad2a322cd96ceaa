"""The full regulator: an observer-based controller with an internal model, and a Youla parameter.

The observer's output error drives a bank of fixed filters, and a gain on their states adds to u. On the fitted plant
that error does not depend on u. So no such gain moves a pole of the loop, every response is affine in it, and with a
rich enough bank it reaches every stabilising controller that has the internal model.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.filter_bank.cascade import cascade
from kreisfilter.numerics.linalg.matrices import block_diagonal, geometric_mean, inverses
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.controller import Controller
from kreisfilter.synthesis.internal_model import with_internal_model
from kreisfilter.synthesis.regulation.aim import Aim
from kreisfilter.synthesis.regulation.measures import Derivatives
from kreisfilter.synthesis.regulation.sweep import Sweep
from kreisfilter.synthesis.sampled_data import redesign_for_hold
from kreisfilter.synthesis.specification import InternalMode
from kreisfilter.synthesis.weights import Weights

INTEGRAL_RATE = 0.5  # in units of a start's crossover
WEAK_DIRECTION_RATE = 0.1  # with several loops, so that a direction of little gain does not hold the others back
SLOW_RATES = (0.1, 0.02)  # for an unstable plant, whose crossover cannot be lowered instead
BANK_SPAN = (0.5, 64)  # of the filters' poles, likewise
BANK_POLES = 8  # for each output
MOST_PARAMETERS = 100  # with many signals, the bank is shorter
FASTEST = 5.0  # radians a sample


@dataclass(frozen=True)
class Regulator:
    """The last `bank` states of the controller's model are the filters, and the gain on them is what is tuned."""

    controller: Controller
    crossover: float  # about which the filters' poles spread
    bank: int = 0
    # Of `_signals`, which no gain changes.
    _responses: dict[bytes, np.ndarray] = field(default_factory=dict, repr=False)

    moves_poles: ClassVar[bool] = False
    bounds = None

    @property
    def parameters(self) -> np.ndarray:
        return self._gain[:, self._tuned].ravel()

    def with_parameters(self, parameters: np.ndarray) -> Regulator:
        gain, states = self._gain, self.controller.K.shape[1]
        gain[:, self._tuned] = parameters.reshape(len(gain), -1)
        direct = None if self.controller.direct is None else gain[:, states:]
        return replace(self, controller=replace(self.controller, K=gain[:, :states], direct=direct))

    def system(self) -> System:
        return self.controller.system()

    def expanded(self) -> Regulator:
        if self.bank:
            return self
        p, m = self.controller.model.D.shape
        count = min(BANK_POLES, MOST_PARAMETERS // (m * p))
        slowest, fastest = np.minimum(np.multiply(BANK_SPAN, self.crossover), FASTEST)
        F, g = cascade(-np.geomspace(slowest, fastest, count).astype(complex))
        eye = np.eye(p)
        bank = System(np.kron(eye, F), np.kron(eye, g[:, None]), np.zeros((m, count * p)), np.zeros((m, p)))
        return Regulator(_joined(self.controller, bank), self.crossover, bank.order)

    def sampled(self, period: float) -> Regulator:
        """The rest is designed again for the hold, and the filters take the sampled error. So does u itself."""
        (A, B, C, D), L, K, tuned = self.controller.model, self.controller.L, self.controller.K, self._bank
        own = slice(tuned.start)
        rest = Controller(
            System(A[own, own], B[own], C[:, own], D), L[own], np.delete(K, tuned, 1), self.controller.internal
        )
        bank = zero_order_hold(System(A[tuned, tuned], L[tuned], -K[:, tuned], np.zeros(D.T.shape)), period)
        controller = replace(_joined(redesign_for_hold(rest, period), bank), direct=bank.D)
        return Regulator(controller, self.crossover, self.bank)

    def response(self, sweep: Sweep) -> tuple[np.ndarray, Derivatives]:
        states, p = self._signals(sweep.points), self.controller.model.outputs
        on_y, on_u = np.split(-self._gain @ states, [p], axis=2)
        to_u = inverses(np.eye(on_u.shape[1]) - on_u)
        K = to_u @ on_y
        bank = states[:, self._tuned, :p] + states[:, self._tuned, p:] @ K
        rows, columns = np.indices((len(K[0]), len(self._tuned))).reshape(2, -1)
        return K, Derivatives(-to_u, bank, rows, columns)

    @property
    def _gain(self) -> np.ndarray:
        """A new array, for u = −gain × `_signals`."""
        K, direct = self.controller.K, self.controller.direct
        return K.copy() if direct is None else np.hstack([K, direct])

    @property
    def _bank(self) -> slice:
        end = self.controller.model.order
        return slice(end - self.bank, end)

    @cached_property
    def _tuned(self) -> np.ndarray:
        """Among the columns of `_gain`."""
        columns = np.arange(self._gain.shape[1])
        return np.append(columns[self._bank], columns[self.controller.K.shape[1] :])

    def _signals(self, points: np.ndarray) -> np.ndarray:
        """The response from (y, u) to the states, and to the output error if that acts directly."""
        key, model = points.tobytes(), self.controller.model
        if key not in self._responses:
            parts = self.controller.observer_part(), self.controller.internal_part()
            A, B = block_diagonal(*(part.A for part in parts)), np.vstack([part.B for part in parts])
            C, D = np.eye(len(A)), np.zeros(B.shape)
            if self.controller.direct is not None:
                C = np.vstack([C, -model.C @ C[: model.order]])
                D = np.vstack([D, np.hstack([np.eye(model.outputs), -model.D])])
            self._responses[key] = System(A, B, C, D).response(points)
        return self._responses[key]


def starts(model: PlantModel, aim: Aim, crossovers: np.ndarray, other_weight: float = 1.0) -> Iterator[Regulator]:
    """Linear-quadratic designs whose weights put the crossover near each frequency.

    `other_weight` is that of the outputs which do not count in the sensitivity.
    """
    plant = model.nominal
    modes = [InternalMode(frequency, aim.regulated) for frequency in (0.0, *aim.tones)]
    counted = np.where(np.isin(np.arange(plant.outputs), aim.breaks.outputs), 1, other_weight)
    growth = np.linalg.eigvals(plant.A).real.max()
    for crossover in crossovers:
        response = plant.response(np.array([1j * crossover]))[0] * aim.steps / aim.sizes[:, None]
        gains = np.linalg.svd(response[aim.breaks.outputs])[1]
        to_unit_gain = np.diag(1 / aim.sizes) / geometric_mean(gains[: len(aim.regulated)])
        weights = Weights(counted[:, None] * to_unit_gain, np.diag(aim.steps), np.diag(aim.steps), to_unit_gain)
        rates = {INTEGRAL_RATE, WEAK_DIRECTION_RATE} if len(aim.regulated) > 1 else {INTEGRAL_RATE}
        if growth > model.slowest_rate and growth / 2 < crossover < 10 * growth:
            rates.update(SLOW_RATES)
        with suppress(np.linalg.LinAlgError, InfeasibleError):
            L = weights.observer_gain(plant)
            for rate in sorted(rates, reverse=True):
                yield Regulator(with_internal_model(model, modes, weights, L, rate * crossover), crossover)


def _joined(controller: Controller, bank: System) -> Controller:
    """With a system from the observer's output error to u, whose states join the observer's."""
    (A, B, C, D), n = controller.model, controller.model.order
    B, C = np.pad(B, ((0, bank.order), (0, 0))), np.pad(C, ((0, 0), (0, bank.order)))
    K = np.hstack([controller.K[:, :n], -bank.C, controller.K[:, n:]])
    return Controller(
        System(block_diagonal(A, bank.A), B, C, D), np.vstack([controller.L, bank.B]), K, controller.internal
    )
