"""One pass of the filter over the data, kept as a triangular factor.

Every later regression needs only inner products of the filter's states, and R of their QR decomposition holds
these without squaring the condition number as the Gram matrix does. Its size does not grow with the log.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from kreisfilter.numerics.basis import MAX_DOUBLINGS, NEGLIGIBLE, cascade, midpoint
from kreisfilter.numerics.recursion import STRIDE, Recursion

BLOCK = 128 * STRIDE  # samples filtered at a time: bounds the memory, and keeps a block near the processor's cache
UNSEEN = 1e-12  # of a Gramian's root, added so that modes which are barely reached or shown keep finite coordinates
PANEL = 32  # LAPACK's block size for the QR decomposition


def triangle(matrix: np.ndarray) -> np.ndarray:
    """R of the QR decomposition, square even when the matrix is wide. The matrix may be overwritten."""
    rows, columns = matrix.shape
    R, size = np.zeros((columns, columns)), min(rows, columns)
    if size:
        packed = lapack.dgeqrt(min(PANEL, size), matrix, overwrite_a=True)[0]
        np.copyto(R[:size], packed[:size], where=_upper(columns)[:size])
    return R


@lru_cache(maxsize=64)
def _upper(size: int) -> np.ndarray:
    return ~np.tri(size, k=-1, dtype=bool)  # numpy.triu would build this at each of thousands of small calls


def gramian_root(A: np.ndarray, C: np.ndarray, doublings: int = MAX_DOUBLINGS) -> np.ndarray:
    """R with R'R = Σ_t (C A^t)' C A^t. Chains of integrators make the sum itself singular to rounding."""
    for _ in range(doublings):
        C, A = np.concatenate([C, C @ A]), A @ A
        if len(C) > max(2 * len(A), PANEL):
            C = triangle(C)
        if np.vdot(A, A) < NEGLIGIBLE:
            break
    return triangle(C)


def balancing(reached: np.ndarray, shown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T⁻¹ and T such that, with x = T x̃, the Gramians with these roots are equal and diagonal, largest first."""
    eye = np.eye(reached.shape[1])
    reached, shown = (np.vstack([root, UNSEEN * (abs(root).max() or 1) * eye]) for root in (reached, shown))
    _, sizes, Vt = np.linalg.svd(triangle(shown) @ (reached := triangle(reached)).T)
    T = reached.T @ Vt.T / np.sqrt(sizes)
    return np.linalg.inv(T), T


@dataclass(frozen=True)
class Factor:
    """For each run, R of the columns [χ, 1, the states of each filtered channel, the plain signals]."""

    F: np.ndarray  # the discrete orthonormal filter
    g: np.ndarray
    channels: int
    runs: list[np.ndarray]

    @property
    def order(self) -> int:
        return len(self.g)

    def states(self, R: np.ndarray) -> np.ndarray:
        """The filter's states among the columns of R, as (rows, channel, state)."""
        first = self.order + 1
        return R[:, first : first + self.channels * self.order].reshape(len(R), self.channels, self.order)

    def plain(self, R: np.ndarray) -> np.ndarray:
        """The unfiltered signals among the columns of R."""
        return R[:, (self.channels + 1) * self.order + 1 :]

    def stacked(self) -> np.ndarray:
        """One factor for all runs, with nothing projected out."""
        return self.runs[0] if len(self.runs) == 1 else triangle(np.vstack(self.runs))

    def pooled(self) -> np.ndarray:
        """One factor for all runs, with each run's own transient χ and offset projected out."""
        first = self.order + 1
        if len(self.runs) == 1:
            return self.runs[0][first:]
        rest = triangle(np.vstack([R[first:, first:] for R in self.runs]))
        return np.hstack([np.zeros((len(rest), first)), rest])


def factor(poles: np.ndarray, runs: Iterable[tuple[Sequence[np.ndarray], Sequence[np.ndarray]]]) -> Factor:
    """Filter each run. A run is (signals to filter, plain signals), each a list of (channels, N) arrays.

    The poles are continuous-time ones, in units of one sample.
    """
    F, g = midpoint(*cascade(poles))
    order, factors, channels = len(g), [], 0
    recursion = Recursion(F, g[:, None], np.eye(order))
    for filtered, plain in runs:
        channels = sum(map(len, filtered))
        first_plain = (channels + 1) * order + 1
        columns = first_plain + sum(map(len, plain))
        state = np.vstack([g, np.zeros((channels, order))])  # χ is the filter's free response
        R = np.zeros((0, columns))
        for begin in range(0, plain[0].shape[1], BLOCK):
            part = slice(begin, begin + BLOCK)
            direct = np.vstack([signal[:, part] for signal in plain])
            count = direct.shape[1]
            drive = np.vstack([np.zeros(count), *(signal[:, part] for signal in filtered)])
            states, state = recursion.run(drive[:, None], state)
            block = np.empty((columns, count + len(R)))
            block[:order, :count], block[order, :count] = states[0], 1
            block[order + 1 : first_plain, :count] = states[1:].reshape(-1, count)
            block[first_plain:, :count], block[:, count:] = direct, R.T
            R = triangle(block.T)
        factors.append(R)
    return Factor(F, g, channels, factors)
