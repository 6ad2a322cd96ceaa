"""One pass of the filter over the data, kept as a triangular factor.

Every later regression needs only inner products of the filter's states, which the factor holds. Its size does not
grow with the log.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.cascade import cascade, midpoint
from kreisfilter.numerics.recursion import STRIDE, Recursion
from kreisfilter.numerics.regression import triangle

BLOCK = 128 * STRIDE  # samples filtered at a time: bounds the memory, and keeps a block near the processor's cache


class Signals(NamedTuple):
    """What a pass takes of one run. Each is a list of (channels, N) arrays."""

    filtered: Sequence[np.ndarray]  # these go through the filter
    plain: Sequence[np.ndarray]  # these are kept as they are


@dataclass(frozen=True)
class FilterPass:
    """For each run, R of the columns [χ, 1, the states of each filtered channel, the plain signals].

    χ is the filter's free response, which spans the effect of any initial state.
    """

    F: np.ndarray  # the discrete orthonormal filter
    g: np.ndarray
    channels: int
    runs: list[np.ndarray]

    @property
    def order(self) -> int:
        return len(self.g)

    def chi(self, R: np.ndarray) -> np.ndarray:
        """χ among the columns of R, as (row, state)."""
        return R[:, : self.order]

    def constant(self, R: np.ndarray) -> np.ndarray:
        """The constant 1 among the columns of R, as (row, 1)."""
        return R[:, self.order : self.order + 1]

    def states(self, R: np.ndarray) -> np.ndarray:
        """The filter's states among the columns of R, as (row, channel, state)."""
        first = self.order + 1
        return R[:, first : first + self.channels * self.order].reshape(len(R), self.channels, self.order)

    def plain(self, R: np.ndarray) -> np.ndarray:
        """The unfiltered signals among the columns of R, as (row, channel)."""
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


def filter_pass(poles: np.ndarray, runs: Iterable[Signals]) -> FilterPass:
    """Filter each run. The poles are continuous-time ones, with one sample as the unit of time."""
    F, g = midpoint(*cascade(poles))
    recursion = Recursion(F, g[:, None], np.eye(len(g)))
    factors, channels = [], 0
    for run in runs:
        channels = sum(map(len, run.filtered))
        factors.append(_factor(recursion, g, run, channels))
    return FilterPass(F, g, channels, factors)


def _factor(recursion: Recursion, g: np.ndarray, run: Signals, channels: int) -> np.ndarray:
    """R of one run, updated block by block. χ is one more channel, which starts at g and has no input."""
    order = len(g)
    first_plain = (channels + 1) * order + 1
    columns = first_plain + sum(map(len, run.plain))
    state = np.vstack([g, np.zeros((channels, order))])
    R = np.zeros((0, columns))
    for begin in range(0, run.plain[0].shape[1], BLOCK):
        part = slice(begin, begin + BLOCK)
        plain = np.vstack([signal[:, part] for signal in run.plain])
        count = plain.shape[1]
        drive = np.vstack([np.zeros(count), *(signal[:, part] for signal in run.filtered)])
        states, state = recursion.run(drive[:, None], state)
        block = np.empty((columns, count + len(R)))
        block[:order, :count] = states[0]
        block[order, :count] = 1
        block[order + 1 : first_plain, :count] = states[1:].reshape(-1, count)
        block[first_plain:, :count] = plain
        block[:, count:] = R.T
        R = triangle(block.T)
    return R
