"""The plants that a log allows: an ellipsoid about the fitted one, and a few variants that the log itself shows.

Each axis of the ellipsoid is a change ΔG of the plant's frequency response by one standard error. It has two parts:
a change of the fitted matrices, and spare lags φ at the inputs and the outputs for the modes that the model lacks,

    ΔG = ΔC R B + C R ΔA R B + C R ΔB + ΔD + Φ_y G + G Φ_u,    R = (zI − A)⁻¹,    Φ = diag(Σ_k c_k φ_k).

A mix of the axes with the weights θ lies |θ| standard errors from the fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.lti.systems import System

RADIUS = 4.0  # standard errors: plants that lie further from the fit could not have made the log
SETTLES = 2.3  # time constants, in which a mode falls to a tenth
BRIEF_LOG = 5.0  # time constants of the fastest mode


def is_brief(plant: System, slowest_rate: float) -> bool:
    """Whether a log that resolves no lower rate shows only how the response of this continuous-time plant starts."""
    return bool(abs(np.linalg.eigvals(plant.A)).max() < BRIEF_LOG * slowest_rate)


class Doubt(StrEnum):
    """Why a plant is in the set. The values are those in a saved design."""

    NOISE = "noise"
    FAST_MODE = "fast mode"
    SLOW_MODE = "slow mode"
    MISFIT = "misfit"
    CHANGE = "change"
    START = "start"
    CURVE = "curve"
    DRIFT = "drift"
    STRUCTURE = "structure"
    DEAD_TIME = "dead time"
    SHORT_LOG = "short log"
    BEYOND_NYQUIST = "beyond Nyquist"


class Variant(NamedTuple):
    """A plant in the form of `PlantModel.nominal`. One from a file of format version 1 or 2 may be a stack."""

    doubt: Doubt
    plant: System


@dataclass(frozen=True)
class PlantSet:
    """In normalised units."""

    centre: System
    changes: System  # a stack, with the change of those matrices along each axis
    spare: np.ndarray  # (axis, input and then output, lag): the coefficients c
    spare_poles: np.ndarray  # φ = (1 − pole) / (z − pole)
    doubts: tuple[Doubt, ...]  # of each axis
    lateness: np.ndarray | None  # (output, input): samples by which the plant lags a sampled centre; else None
    variants: tuple[Variant, ...]
    stable: bool  # all the plants are, since the user said so or an open-loop log plainly settles

    @classmethod
    def of_draws(cls, nominal: System, draws: System, width: float, others: list[System], stable: bool) -> PlantSet:
        """From Monte Carlo samples that spread by `width` standard errors, and `others` of higher order."""
        count = len(draws.B)
        changes = [(drawn - own) / (width * np.sqrt(count)) for own, drawn in zip(nominal, draws, strict=True)]
        return cls(
            centre=nominal,
            changes=System(*(np.broadcast_to(each, (count, *each.shape[-2:])) for each in changes)),
            spare=np.zeros((count, nominal.inputs + nominal.outputs, 0)),
            spare_poles=np.zeros(0),
            doubts=(Doubt.NOISE,) * count,
            lateness=None,
            variants=tuple(Variant(Doubt.STRUCTURE, plant) for plant in others),
            stable=stable,
        )

    def scaled(self, factor: float, *doubts: Doubt) -> PlantSet:
        """With the axes of these kinds this many times as long."""
        factors = np.where(np.isin(self.doubts, doubts), factor, 1.0)[:, None, None]
        return replace(self, changes=System(*(factors * each for each in self.changes)), spare=factors * self.spare)

    def without(self, *doubts: Doubt) -> PlantSet:
        variants = tuple(each for each in self.variants if each.doubt not in doubts)
        return replace(self.scaled(0.0, *doubts), variants=variants)

    def effects(self, omega: np.ndarray, W: np.ndarray) -> np.ndarray:
        """tr(W ΔG) as (frequency, axis), for W (frequency, input, output). The frequencies are at most π."""
        if self.lateness is not None:
            W = W * np.exp(-1j * omega[:, None, None] * self.lateness.T)
        (A, B, C, D), count = self.centre, len(self.doubts)
        points = 1j * omega if self.lateness is None else np.exp(1j * omega)
        resolvent = np.linalg.inv(points[:, None, None] * np.eye(len(A)) - A)
        to_state, from_state = resolvent @ B, C @ resolvent
        G = from_state @ B + D
        # tr(X ΔM) is the sum of the entries of Xᵀ times those of ΔM.
        on_matrices = to_state @ W @ from_state, W @ from_state, to_state @ W, W
        on_channels = np.hstack([np.einsum("fio,foi->fi", W, G), np.einsum("fio,foi->fo", W, G)])
        lags = (1 - self.spare_poles) / (points[:, None] - self.spare_poles)
        pairs = [(X.mT, change) for X, change in zip(on_matrices, self.changes, strict=True)]
        pairs.append((on_channels[..., None] * lags[:, None], self.spare))
        return np.sum([X.reshape(len(omega), -1) @ change.reshape(count, -1).T for X, change in pairs], axis=0)


class Uncertainty(NamedTuple):
    """See the fields of the same names in `PlantModel`."""

    plants: PlantSet
    draws: System
