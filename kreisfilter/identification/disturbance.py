"""Tell the plant's modes from those that only shape the noise.

A predictor for coloured noise has modes that no input reaches: a sensor's drift, a periodic load. They are no part
of the loop, and a controller that tried to move them would need an absurd gain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as sl

from kreisfilter.identification.predictor import Predictor
from kreisfilter.numerics.gramians import balancing, gramian_root
from kreisfilter.numerics.inverse_holds import to_continuous
from kreisfilter.numerics.systems import System

EVIDENCE = 25.0  # in the cost, for each entry of B: five standard errors, as A is held fixed and errors are not ideal
WHITE_EVIDENCE = 6.0  # with white noise: too little even to tell the sign of the input's effect
UNDAMPED = 5.0  # a mode with fewer time constants in a run may as well not decay
GROWS = 2.0  # e-foldings in a run. A mode that grows more is the plant's, however weakly the inputs reach it
NEGLIGIBLE = 2e-3  # for each entry of B: a mode is noise too if it lowers the error variance by less than this share


@dataclass(frozen=True)
class Separation:
    """The plant is the predictor with this B, in the coordinates left x = its state, x = right (its state)."""

    model: Predictor
    B: np.ndarray
    left: np.ndarray
    right: np.ndarray
    dropped: np.ndarray  # the poles put down to the noise, one of each pair

    @property
    def order(self) -> int:
        return len(self.left)

    def plant(self, sampled: System | None = None) -> System:
        """The continuous-time plant, with every sensor as an output.

        `sampled` replaces the model's own matrices, and may have further states after the model's.
        """
        model, sensors = self.model, self.model.record.sensors
        plant = to_continuous(self.strip(sampled or System(model.A, self.B, model.C, model.D)), model.record.held)
        return plant._replace(C=sensors @ plant.C, D=sensors @ plant.D * model.direct)

    def strip(self, system: System) -> System:
        """The system, or stack, without the noise's modes."""
        further = np.eye(system.order - self.model.order)
        left, right = sl.block_diag(self.left, further), sl.block_diag(self.right, further)
        A = np.eye(len(left)) + left @ (system.A - np.eye(system.order)) @ right
        return System(A, left @ system.B, system.C @ right, system.D)


def separate(model: Predictor) -> Separation:
    """The plant in the model, in balanced coordinates.

    With white noise every mode is the plant's, but for a steady drift or hum that no input reaches.
    """
    parts = unreached(model) if model.coloured else unreached(model, WHITE_EVIDENCE, UNDAMPED)
    A, B, C, _ = parts.strip(System(model.A, parts.B, model.C, model.D))
    poles = np.linalg.eigvals(A)
    typical = np.exp(np.log(np.clip(abs(poles - 1), 10 / model.record.longest, 0.5)).mean())
    A = A / (max(abs(poles).max(), 1) ** 2 + typical)  # stable, and weighted towards the band that matters
    left, right = balancing(gramian_root(A.T, B.T), gramian_root(A, C))
    return replace(parts, left=left @ parts.left, right=parts.right @ right)


def unreached(model: Predictor, evidence: float | None = None, fastest: float = np.inf) -> Separation:
    """Drop modes, least evident first, while the fit barely notices that the inputs no longer reach them.

    Those with more than `fastest` time constants in a run stay.
    """
    (m, _), n, record = (model.record.inputs, model.record.outputs), model.order, model.record
    poles, right = np.linalg.eig(model.A)
    left, B, chosen, spent = np.linalg.pinv(right), model.B, list[int](), 0.0
    growth = np.log(abs(poles) + 1e-300) * record.longest
    optional = [i for i in range(n) if poles[i].imag >= 0 and -fastest < growth[i] < GROWS]
    price = m * (evidence or max(EVIDENCE, NEGLIGIBLE * record.samples))

    def rows(modes: list[int]) -> np.ndarray:
        return np.array([part for i in modes for part in (left[i].real, left[i].imag)[: 1 + bool(poles[i].imag)]])

    while optional:
        (cost, cut), mode = min(((_cut(model, rows([*chosen, i])), i) for i in optional), key=lambda pair: pair[0][0])
        if cost - spent > price * len(rows([mode])) or len(rows([*chosen, mode])) == n:
            break
        B, spent, chosen = cut, cost, [*chosen, mode]
        optional.remove(mode)
    if not chosen:
        return Separation(model, B, np.eye(n), np.eye(n), poles[:0])
    keep = sl.null_space(rows(chosen))
    dropped = sum((1 + bool(poles[i].imag)) * np.outer(right[:, i], left[i]).real for i in chosen)
    return Separation(model, B, keep.T @ (np.eye(n) - dropped), keep, poles[chosen])


def _cut(model: Predictor, rows: np.ndarray) -> tuple[float, np.ndarray]:
    """The rise in the cost, and the best B, under the constraint rows B = 0."""
    size = model.B.size
    root = np.linalg.pinv(model.information, rcond=1e-15)[:size]
    constraint = np.kron(rows, np.eye(model.B.shape[1]))
    move = np.linalg.lstsq(constraint @ root, constraint @ model.B.ravel())[0]
    return float(move @ move), model.B - (root @ move).reshape(model.B.shape)
