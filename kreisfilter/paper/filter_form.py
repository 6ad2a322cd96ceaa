"""The vectorised filter (Lemma 2): vec(M), and what maps the orthonormal cascade's few states to it and back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kreisfilter.numerics.filter_bank.cascade import cascade, expand_continuous
from kreisfilter.numerics.lti.systems import System

COLLINEAR = 1e6  # condition number of the lags. Rounding moves a loop's poles by about its square times 1e-16
WELL_CONDITIONED = 1e3  # likewise, where the coordinates are ours to choose


@dataclass(frozen=True)
class FilterForm:
    """The filter Ṁ = F M + [y' ⊗ I, u' ⊗ I], with χ̇ = F χ and χ(0) = `start`, a cyclic vector of F.

    It is in the user's units. ξ = vec(M) obeys dξ/dt = F_ξ ξ + L_ξ y + B_ξ u. With `sizes`, each signal of
    (y, u) is divided by its size before it is filtered, and L_ξ and B_ξ include that.
    """

    poles: np.ndarray
    F: np.ndarray
    start: np.ndarray
    inputs: int
    outputs: int
    sizes: np.ndarray | None = None

    @classmethod
    def orthonormal(cls, poles: np.ndarray, inputs: int, outputs: int) -> FilterForm:
        """With F a cascade of all-pass sections, which takes any stable poles."""
        F, start = cascade(poles)
        return cls(poles, F, start, inputs, outputs)

    @classmethod
    def of_given(cls, poles: np.ndarray, inputs: int, outputs: int) -> FilterForm:
        """With the paper's diagonal F if the poles are real and well apart (Condition 1), and otherwise a cascade.

        Lags with close poles give nearly the same signal, so a gain on them is a difference of huge numbers.
        """
        if not poles.imag.any():
            diagonal = cls(poles, np.diag(poles.real), np.ones(len(poles)), inputs, outputs)
            if diagonal.condition < COLLINEAR:
                return diagonal
        return cls.orthonormal(poles, inputs, outputs)

    @property
    def order(self) -> int:
        return len(self.F)

    @property
    def size(self) -> int:
        """n_ξ, the length of vec(M)."""
        return self.order**2 * (self.inputs + self.outputs)

    @property
    def signal_sizes(self) -> np.ndarray:
        """What (y, u) is divided by."""
        return np.ones(self.outputs + self.inputs) if self.sizes is None else self.sizes

    @property
    def condition(self) -> float:
        """Of χ's entries as signals: 1 for the cascade, and large for lags that are nearly collinear."""
        in_cascade = self._terms @ self.start
        return float(np.linalg.cond(in_cascade / np.linalg.norm(in_cascade, axis=0)))

    @property
    def F_xi(self) -> np.ndarray:
        return np.kron(np.eye(self.size // self.order), self.F)

    @property
    def G_xi(self) -> np.ndarray:
        """[L_ξ B_ξ]."""
        return np.kron(np.diag(1 / self.signal_sizes), np.eye(self.order).reshape(-1, 1))

    @property
    def L_xi(self) -> np.ndarray:
        return self.G_xi[:, : self.outputs]

    @property
    def B_xi(self) -> np.ndarray:
        return self.G_xi[:, self.outputs :]

    def equals(self, other: FilterForm) -> bool:
        """Whether both give the same z."""
        same_signals = self.inputs == other.inputs and np.array_equal(self.signal_sizes, other.signal_sizes)
        return same_signals and np.array_equal(self.F, other.F)

    def embed(self, compact: np.ndarray) -> np.ndarray:
        """Rows of z = (χ, vec M) from rows of the cascade's states, shaped (row, 1 + p + m, state) with χ first."""
        chi = compact[:, 0] @ (self._terms @ self.start)
        vectorised_terms = self._terms.transpose(0, 2, 1).reshape(self.order, -1)
        blocks = (compact[:, 1:] / self.signal_sizes[:, None]) @ vectorised_terms
        return np.hstack([chi, blocks.reshape(len(compact), -1)])

    def similarity(self, F: np.ndarray) -> np.ndarray:
        """A well-conditioned T with T F = (the filter's F) T, for an F with the filter's poles."""
        mixes = np.random.default_rng(0).standard_normal(F.shape)  # T is free up to such a choice
        return np.linalg.inv(min(self._intertwiners(F, mixes), key=np.linalg.cond))

    def readout(self, F: np.ndarray, G: np.ndarray) -> np.ndarray:
        """Π with Π F_ξ = F Π and Π [L_ξ B_ξ] = G: the state of ẋ = F x + G (y, u) is Π vec(M)."""
        return np.hstack([np.kron(self.start, S) for S in self._intertwiners(F, G * self.signal_sizes)])

    def per_output(self, system: System) -> System:
        """A system from (y, u) that has the filter's poles, realized with one transposed filter an output."""
        if self.condition > WELL_CONDITIONED:
            return self.orthonormal(self.poles, self.inputs, self.outputs).per_output(system)
        eye = np.eye(system.outputs)
        gains = system.C @ self._intertwiners(system.A, system.B)  # (system's input, system's output, state)
        return System(np.kron(eye, self.F.T), gains.reshape(system.inputs, -1).T, np.kron(eye, self.start), system.D)

    @cached_property
    def _terms(self) -> np.ndarray:
        """A channel's block of M is Σ_a terms[a] ξ_a, where ξ is its state in the cascade."""
        return expand_continuous(self.poles, self.F)

    def _intertwiners(self, F: np.ndarray, G: np.ndarray) -> np.ndarray:
        """For each column g of G, the S with S (the filter's F) = F S and S start = g.

        The filter's characteristic polynomial must annihilate F.
        """
        terms = (expand_continuous(self.poles, F) @ G).reshape(self.order, -1)
        return np.linalg.solve(self._terms @ self.start, terms).reshape(self.order, *G.shape).T
