"""A controller as an observer, an internal model and a gain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.model.consistent_set import ConsistentSet
from kreisfilter.numerics.linalg.matrices import block_diagonal
from kreisfilter.numerics.lti.systems import System


@dataclass(frozen=True)
class InternalModel:
    """η̇ = Φ η + Γ y: the integrators and oscillators of a controller."""

    Phi: np.ndarray
    Gamma: np.ndarray

    @classmethod
    def none(cls, outputs: int) -> InternalModel:
        """One with no states."""
        return cls(np.zeros((0, 0)), np.zeros((0, outputs)))

    @property
    def order(self) -> int:
        return len(self.Phi)

    def joined(self, other: InternalModel, rate: float) -> InternalModel:
        """With the other's states after its own, driven this many times as hard."""
        return InternalModel(block_diagonal(self.Phi, other.Phi), np.vstack([self.Gamma, rate * other.Gamma]))

    def after(self, plant: System) -> System:
        """The plant, or a stack, followed by the internal model, with the state (x, η) and the plant's outputs."""
        n, size = plant.order, plant.order + self.order
        A = np.zeros((*plant.A.shape[:-2], size, size))
        A[..., :n, :n] = plant.A
        A[..., n:, :n] = self.Gamma @ plant.C
        A[..., n:, n:] = self.Phi
        B = np.concatenate([plant.B, self.Gamma @ plant.D], axis=-2)
        return System(A, B, plant.C @ np.eye(n, size), plant.D)


@dataclass(frozen=True)
class Controller:
    """ẋ = A x + B u + L (y − C x − D u),  η̇ = Φ η + Γ y,  u = −K (x, η); or the same in discrete time.

    A digital regulator also passes the output error y − C x − D u straight on to u, with the gain −`direct`.
    """

    model: System
    L: np.ndarray
    K: np.ndarray
    internal: InternalModel
    direct: np.ndarray | None = None

    def observer_part(self) -> System:
        """From (y, u) to what the observer's state adds to u."""
        A, B, C, D = self.model
        gains = np.hstack([self.L, B - self.L @ D])
        direct = np.zeros(D.T.shape) if self.direct is None else self.direct
        return System(A - self.L @ C, gains, direct @ C - self.K[:, : len(A)], np.hstack([-direct, direct @ D]))

    def internal_part(self) -> System:
        """From (y, u) to what the internal model's state adds to u."""
        m = len(self.K)
        gains = np.hstack([self.internal.Gamma, np.zeros((self.internal.order, m))])
        return System(self.internal.Phi, gains, -self.K[:, self.model.order :], np.zeros((m, gains.shape[1])))

    def system(self) -> System:
        """From y to u."""
        return assemble(self.observer_part(), self.internal_part())


@dataclass(frozen=True)
class Synthesis:
    """A controller and how it was found."""

    controller: Controller
    filter_poles: np.ndarray
    route: str  # the solver and its status, for the report
    certified_for: ConsistentSet | None = None


def assemble(observer: System, internal: System) -> System:
    """From y to u: the sum of two parts that take (y, u), fed back to them as u. Only the first has a feedthrough."""
    m = observer.outputs
    p = observer.inputs - m
    B, C = np.vstack([observer.B, internal.B]), np.hstack([observer.C, internal.C])
    to_u = np.linalg.inv(np.eye(m) - observer.D[:, p:])
    C, D = to_u @ C, to_u @ observer.D[:, :p]
    return System(block_diagonal(observer.A, internal.A) + B[:, p:] @ C, B[:, :p] + B[:, p:] @ D, C, D)
