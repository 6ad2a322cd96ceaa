"""Tell the plant's modes from those that only shape the noise.

A predictor for coloured noise has modes that no input reaches: a sensor's filter, a periodic load. They are no part
of the loop, and a controller that tried to move them would need an absurd gain. A mode is put down to the noise when
a Wald test cannot tell its rows of B from zero.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kreisfilter.identification.constants import (
    BARELY_RESOLVED,
    DRIFT_CYCLES,
    FASTEST_RESOLVED,
    PRECISION,
    TINY,
    UNDAMPED_DECAY,
    WELL_RESOLVED,
)
from kreisfilter.identification.prediction_error.delayed_log import by_sensor, leads
from kreisfilter.identification.prediction_error.modes import Modes, Reduction
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.model.diagnosis import VISIBLE
from kreisfilter.numerics.linalg.gramians import balancing, gramian_root
from kreisfilter.numerics.linalg.matrices import block_diagonal, geometric_mean
from kreisfilter.numerics.lti.early_inputs import without_leads
from kreisfilter.numerics.lti.inverse_holds import to_continuous
from kreisfilter.numerics.lti.systems import System

# The inputs reach a mode if setting its rows of B to zero raises the cost by `VISIBLE` for each entry.
REACHED_SHARE = 2e-3  # per sample, if that is more
WHITE_REACHED_EVIDENCE = 6.0  # with white noise: less would not even tell the sign of the input's effect
ALTERNATING = -0.5  # a real pole below this would map to a rate beyond the sampling frequency


@dataclass(frozen=True)
class PlantPart:
    """The modes of a predictor that are the plant's."""

    model: Predictor
    B: np.ndarray  # the predictor's, refitted so that no input reaches the noise's modes
    left: np.ndarray  # the plant's state is left x
    right: np.ndarray  # and it adds right (its state) to the predictor's x
    noise_poles: np.ndarray  # one of each pair

    @property
    def order(self) -> int:
        return len(self.left)

    @property
    def delays(self) -> np.ndarray:
        """In samples: of each input, then of each sensor."""
        return by_sensor(self.model.record, self.model.record.delays)

    def sampled_plant(self) -> System:
        """The discrete-time plant, with the record's independent outputs."""
        return self.strip(System(self.model.A, self.B, self.model.C, self.model.D))

    def plant(self, sampled: System | None = None) -> System:
        """The continuous-time plant without its dead times, with every sensor as an output.

        `sampled` replaces the predictor's own matrices, and may have further states after the predictor's.
        """
        record = self.model.record
        leading = self.sampled_plant() if sampled is None else self.strip(sampled)
        plant = to_continuous(without_leads(leading, *leads(record)), record.held)
        D = plant.D if self.model.feedthrough else np.zeros_like(plant.D)
        return System(plant.A, plant.B, record.sensors @ plant.C, record.sensors @ D)

    def commanded(self, plant: System, delays: np.ndarray) -> tuple[System, np.ndarray]:
        """A plant or a stack, and its dead times, without the measured disturbances."""
        m, inputs = self.model.record.commanded, self.model.record.inputs
        return plant._replace(B=plant.B[..., :m], D=plant.D[..., :m]), np.delete(delays, slice(m, inputs), axis=-1)

    def strip(self, system: System) -> System:
        """A system or a stack in the predictor's coordinates, without the noise's modes. Further states stay."""
        further = np.eye(system.order - self.model.order)
        projection = Reduction(block_diagonal(self.left, further), block_diagonal(self.right, further))
        A = projection.state_matrix(system.A)
        return System(A, projection.left @ system.B, system.C @ projection.right, system.D)


class _ConstrainedFit(NamedTuple):
    cost_rise: float
    B: np.ndarray


def plant_part(model: Predictor) -> PlantPart:
    """The plant in the predictor, in balanced coordinates.

    With white noise every mode is the plant's, but for a steady drift or hum that no input reaches.
    """
    if model.coloured:
        return _balanced(_reached_part(model, _strong_evidence(model), max_decay=np.inf))
    return _balanced(_reached_part(model, WHITE_REACHED_EVIDENCE, max_decay=UNDAMPED_DECAY))


def clearly_reached_order(model: Predictor) -> int:
    """The number of states that would count as the plant's if the noise were coloured."""
    return _reached_part(model, _strong_evidence(model), max_decay=np.inf).order


def evidence_of_reach(model: Predictor, modes: Modes, mode: int) -> float:
    """The rise in cost if no input reached this mode, in units of the rise that counts as strong evidence."""
    constraint = np.kron(modes.rows([mode]), np.eye(model.record.inputs))
    return _fit_under(model, constraint).cost_rise / (len(constraint) * _strong_evidence(model))


def _strong_evidence(model: Predictor) -> float:
    return max(VISIBLE, REACHED_SHARE * model.record.samples)


def _reached_part(model: Predictor, evidence: float, max_decay: float) -> PlantPart:
    """Give modes to the noise model, the least controllable first, while that costs under `evidence` an entry of B.

    Modes that decay faster than `max_decay`, in units of 1/N, stay with the plant. So does the last mode, and one
    that clearly grows, however weakly the inputs reach it.
    """
    modes = Modes(model.modal_A)
    growth = np.log(abs(modes.poles) + TINY) * model.record.longest
    alternating = [mode for mode in modes.indices if alternates(modes.poles)[mode]][: len(modes.indices) - 1]
    doubtful = [
        mode for mode in modes.indices if -max_decay < growth[mode] < BARELY_RESOLVED and mode not in alternating
    ]
    unreached, B = _unreached(model, modes, doubtful, evidence, model.record.inputs, known=alternating)
    return _without(model, modes, unreached, B)


def alternates(poles: np.ndarray) -> np.ndarray:
    """A real pole near −1 has no counterpart in continuous time. It comes from chatter in the loop or the sensor."""
    return (poles.imag == 0) & (poles.real < ALTERNATING)


def split_by_inputs(part: PlantPart) -> tuple[PlantPart, PlantPart | None]:
    """The modes that the commanded inputs reach, and any that only the measured disturbances do."""
    model = part.model
    if not model.record.disturbances:
        return part, None
    modes = Modes(model.modal_A)
    of_noise = [mode for mode in modes.indices if modes.poles[mode] in part.noise_poles]
    growth = np.log(abs(modes.poles) + TINY) * model.record.longest
    doubtful = [mode for mode in modes.indices if growth[mode] < BARELY_RESOLVED and mode not in of_noise]
    unreached, B = _unreached(model, modes, doubtful, _strong_evidence(model), model.record.commanded, known=of_noise)
    if unreached == of_noise:
        return part, None
    others = [mode for mode in modes.indices if mode in of_noise or mode not in unreached]
    return _balanced(_without(model, modes, unreached, B)), _without(model, modes, others, B)


def _without(model: Predictor, modes: Modes, left_out: list[int], B: np.ndarray) -> PlantPart:
    projection, modal = modes.without(left_out), np.eye(model.order)[model.modal]
    return PlantPart(model, B, projection.left @ modal, modal.T @ projection.right, modes.poles[left_out])


def _unreached(
    model: Predictor, modes: Modes, doubtful: list[int], evidence: float, inputs: int, known: list[int]
) -> tuple[list[int], np.ndarray]:
    """The `known` modes, which no input reaches, then those that the first `inputs` do not; and B refitted for that."""

    def fit_without(further: list[int]) -> _ConstrainedFit:
        eye = np.eye(model.record.inputs)
        blocks = [np.kron(modes.rows(each), rows) for each, rows in ((known, eye), (further, eye[:inputs])) if each]
        return _fit_under(model, np.vstack(blocks)) if blocks else _ConstrainedFit(0.0, model.B)

    unreached: list[int] = []
    accepted = fit_without([])
    while left := [mode for mode in doubtful if mode not in unreached]:
        fits = {mode: fit_without([*unreached, mode]) for mode in left}
        weakest = min(fits, key=lambda mode: fits[mode].cost_rise)
        # A swing of a few cycles is far more often a disturbance than a resonance, and needs strong evidence.
        cycles = np.angle(modes.poles[weakest]) * model.record.longest / (2 * np.pi)
        price = max(evidence, VISIBLE) if 0.5 < cycles < DRIFT_CYCLES else evidence
        is_reached = fits[weakest].cost_rise - accepted.cost_rise > price * inputs * modes.states(weakest)
        is_last = len(modes.rows([*known, *unreached, weakest])) == model.modal_order
        if is_reached or is_last:
            break
        accepted = fits[weakest]
        unreached.append(weakest)
    return [*known, *unreached], accepted.B


def _fit_under(model: Predictor, constraint: np.ndarray) -> _ConstrainedFit:
    """The best B whose entries, row by row, the constraint maps to 0.

    Moving B by (a root of its covariance) w raises the cost by |w|².
    """
    B, entries = model.B.copy(), model.B[model.modal].ravel()
    covariance_root = np.linalg.pinv(model.information, rcond=PRECISION)[: len(entries)]
    w = np.linalg.lstsq(constraint @ covariance_root, constraint @ entries)[0]
    B[model.modal] -= (covariance_root @ w).reshape(model.modal_order, -1)
    return _ConstrainedFit(float(w @ w), B)


def _balanced(part: PlantPart) -> PlantPart:
    """The same plant in balanced coordinates, which keep the design's equations well conditioned."""
    plant = part.sampled_plant()
    poles = np.linalg.eigvals(plant.A)
    slowest = WELL_RESOLVED / part.model.record.longest
    typical_rate = geometric_mean(np.clip(abs(poles - 1), slowest, FASTEST_RESOLVED))
    # Shrinking A gives an unstable plant Gramians too, and weights them towards the band that matters.
    A = plant.A / (max(abs(poles).max(), 1) ** 2 + typical_rate)
    left, right = balancing(gramian_root(A.T, plant.B.T), gramian_root(A, plant.C))
    return replace(part, left=left @ part.left, right=part.right @ right)
