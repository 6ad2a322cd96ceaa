"""The paper's coordinates: vec(M), and what maps the orthonormal filter's few states to it and back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kreisfilter.numerics.basis import cascade, expand_continuous


@dataclass(frozen=True)
class Canonical:
    """The filter Ṁ = F M + [y' ⊗ I, u' ⊗ I], with χ̇ = F χ and χ(0) = `start`, a cyclic vector of F."""

    poles: np.ndarray
    F: np.ndarray
    start: np.ndarray
    inputs: int
    outputs: int

    @classmethod
    def of(cls, poles: np.ndarray, diagonal: bool, inputs: int, outputs: int) -> Canonical:
        """With the paper's diagonal F, which takes distinct real poles, or with the orthonormal cascade."""
        F, start = (np.diag(poles.real), np.ones(len(poles))) if diagonal else cascade(poles)
        return cls(poles, F, start, inputs, outputs)

    @property
    def order(self) -> int:
        return len(self.F)

    @property
    def size(self) -> int:
        """n_ξ, the length of vec(M)."""
        return self.order**2 * (self.inputs + self.outputs)

    @cached_property
    def terms(self) -> np.ndarray:
        """A channel's block of M is Σ_a terms[a] ξ_a, where ξ is its state in the cascade."""
        return expand_continuous(self.poles, self.F)

    @property
    def F_xi(self) -> np.ndarray:
        return np.kron(np.eye(self.size // self.order), self.F)

    @property
    def L_xi(self) -> np.ndarray:
        return self._injection()[:, : self.outputs]

    @property
    def B_xi(self) -> np.ndarray:
        return self._injection()[:, self.outputs :]

    def _injection(self) -> np.ndarray:
        return np.kron(np.eye(self.inputs + self.outputs), np.eye(self.order).reshape(-1, 1))

    def embed(self, compact: np.ndarray) -> np.ndarray:
        """Rows of z = (χ, vec M) from rows of the cascade's states, shaped (row, 1 + p + m, state) with χ first."""
        chi = compact[:, 0] @ (self.terms @ self.start)
        blocks = compact[:, 1:] @ self.terms.transpose(0, 2, 1).reshape(self.order, -1)
        return np.hstack([chi, blocks.reshape(len(compact), -1)])

    def intertwiners(self, F: np.ndarray, G: np.ndarray) -> np.ndarray:
        """For each column g of G, the S with S (the filter's F) = F S and S start = g.

        The filter's characteristic polynomial must annihilate F.
        """
        terms = (expand_continuous(self.poles, F) @ G).reshape(self.order, -1)
        return np.linalg.solve(self.terms @ self.start, terms).reshape(self.order, *G.shape).T

    def similarity(self, F: np.ndarray) -> np.ndarray:
        """A well-conditioned T with T F = (the filter's F) T, for an F with the filter's poles."""
        mixes = np.random.default_rng(0).standard_normal(F.shape)  # T is free up to such a choice
        return np.linalg.inv(min(self.intertwiners(F, mixes), key=np.linalg.cond))

    def readout(self, F: np.ndarray, G: np.ndarray) -> np.ndarray:
        """Π with Π F_ξ = F Π and Π [L_ξ B_ξ] = G: the state of ẋ = F x + G (y, u) is Π vec(M)."""
        return np.hstack([np.kron(self.start, S) for S in self.intertwiners(F, G)])

    def per_input(self, F: np.ndarray, G: np.ndarray, K: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """F, G and K of the same transfer function K (sI − F)⁻¹ G, from one transposed filter for each row of K."""
        eye, gains = np.eye(len(K)), (K @ self.intertwiners(F, G)).reshape(G.shape[1], -1).T
        return np.kron(eye, self.F.T), gains, np.kron(eye, self.start)
