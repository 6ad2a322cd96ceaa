"""The modes of a sampled model, and the projection that removes some of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl


class Reduction(NamedTuple):
    """New coordinates x̃ = left x, with x ≈ right x̃ and left right = I. There may be fewer of them."""

    left: np.ndarray
    right: np.ndarray

    @property
    def order(self) -> int:
        return len(self.left)

    def state_matrix(self, A: np.ndarray) -> np.ndarray:
        """left A right, or a stack of them. Projecting A − I keeps the digits of poles near 1."""
        return np.eye(self.order) + self.left @ (A - np.eye(A.shape[-1])) @ self.right


class Modes:
    """A = right diag(poles) left. A mode is a real pole or a complex pair, named by the index of its upper pole."""

    def __init__(self, A: np.ndarray) -> None:
        self.poles, self.right = np.linalg.eig(A)
        self.left = np.linalg.pinv(self.right)

    @property
    def indices(self) -> list[int]:
        return [index for index, pole in enumerate(self.poles) if pole.imag >= 0]

    def states(self, mode: int) -> int:
        return 2 if self.poles[mode].imag else 1

    def rows(self, modes: Sequence[int]) -> np.ndarray:
        """The real rows that read these modes' states from x."""
        rows = []
        for mode in modes:
            rows.append(self.left[mode].real)
            if self.states(mode) == 2:
                rows.append(self.left[mode].imag)
        return np.array(rows)

    def without(self, modes: Sequence[int]) -> Reduction:
        """Modal truncation: the projection along these modes onto the others."""
        eye = np.eye(len(self.poles))
        if not modes:
            return Reduction(eye, eye)
        others = sl.null_space(self.rows(modes))
        onto_modes = sum(self.states(mode) * np.outer(self.right[:, mode], self.left[mode]).real for mode in modes)
        return Reduction(others.T @ (eye - onto_modes), others)


def pole_rates(A: np.ndarray) -> np.ndarray:
    """|z − 1| for each pole z, which is about the size of the continuous-time pole."""
    return abs(np.linalg.eigvals(A) - 1)
