"""A controller as an observer, an internal model and a gain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.systems import System


@dataclass(frozen=True)
class Controller:
    """ẋ = A x + B u + L (y − C x − D u),  η̇ = Φ η + Γ y,  u = −K (x, η); or the same in discrete time."""

    model: System
    L: np.ndarray
    K: np.ndarray
    Phi: np.ndarray
    Gamma: np.ndarray

    @property
    def observer(self) -> tuple[np.ndarray, np.ndarray]:
        """F and G of ẋ = F x + G (y, u)."""
        A, B, C, D = self.model
        return A - self.L @ C, np.hstack([self.L, B - self.L @ D])

    def system(self) -> System:
        """From y to u, with the observer's state."""
        return self.around(*self.observer, self.K[:, : self.model.order])

    def around(self, F: np.ndarray, G: np.ndarray, gain: np.ndarray) -> System:
        """From y to u, with another filter ẋ = F x + G (y, u) and the gain that stands for K on its state."""
        p, q = self.L.shape[1], len(self.Phi)
        C = -np.hstack([gain, self.K[:, self.model.order :]])
        from_u = np.vstack([G[:, p:], np.zeros((q, len(C)))])
        B = np.vstack([G[:, :p], self.Gamma])
        return System(sl.block_diag(F, self.Phi) + from_u @ C, B, C, np.zeros((len(C), p)))

    def rescaled(self, rate: float, u_scale: np.ndarray, y_scale: np.ndarray) -> Controller:
        """For signals that are these scales times as large, on a clock on which everything is `rate` times as fast."""
        model = self.model.rescaled(rate, 1 / u_scale, y_scale)
        return Controller(
            model, rate * self.L / y_scale, u_scale[:, None] * self.K, rate * self.Phi, rate * self.Gamma / y_scale
        )


def augmented(model: System, Phi: np.ndarray, Gamma: np.ndarray) -> System:
    """The model, or a stack, followed by the internal model, with the state (x, η) and the model's outputs."""
    (A, B, C, D), n = model, model.order
    state = np.zeros((*A.shape[:-2], n + len(Phi), n + len(Phi)))
    state[..., :n, :n], state[..., n:, :n], state[..., n:, n:] = A, Gamma @ C, Phi
    unseen = np.zeros((*C.shape[:-1], len(Phi)))
    return System(state, np.concatenate([B, Gamma @ D], axis=-2), np.concatenate([C, unseen], axis=-1), D)
