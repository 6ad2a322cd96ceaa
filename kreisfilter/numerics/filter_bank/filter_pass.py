"""One pass of the filter over the data, kept as a triangular factor.

Every later regression needs only inner products of the filter's states, which the factor holds. Its size does not
grow with the log.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.filter_bank.cascade import cascade, midpoint
from kreisfilter.numerics.linalg.regression import householder_triangle, quick_triangle, triangle
from kreisfilter.numerics.lti.batches import batches, side_by_side
from kreisfilter.numerics.lti.recursion import Recursion

BLOCK = 4096  # samples filtered at a time, a multiple of a recursion's stride: they stay near the processor's cache


class Signals(NamedTuple):
    """What a pass takes of one run. Each is a list of (channels, N) arrays."""

    filtered: Sequence[np.ndarray]  # these go through the filter
    plain: Sequence[np.ndarray]  # these are kept as they are


@dataclass(frozen=True)
class FilterPass:
    """Rows R with the inner products of the columns [χ, 1, the states of each filtered channel, the plain signals].

    χ is the filter's free response, which spans the effect of any initial state. Each run has one row of its own for
    each column of [χ, 1]. All else is free of those columns, so the runs pool it in one triangle, which comes last.
    """

    F: np.ndarray  # the discrete orthonormal filter
    g: np.ndarray
    channels: int
    runs: int
    R: np.ndarray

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

    @property
    def own_rows(self) -> int:
        """Of all runs together."""
        return self.runs * (self.order + 1)

    def stacked(self) -> np.ndarray:
        """One factor for all runs, with nothing projected out."""
        return self.R if self.runs == 1 else triangle(self.R.copy())

    def pooled(self) -> np.ndarray:
        """One factor for all runs, with each run's own transient χ and offset projected out."""
        return self.R[self.own_rows :]

    def by_run(self, table: np.ndarray) -> np.ndarray:
        """The runs' own rows of a table (output, row, column), as (run, output and row, column)."""
        outputs, _, columns = table.shape
        own = table[:, : self.own_rows].reshape(outputs, self.runs, -1, columns)
        return own.transpose(1, 0, 2, 3).reshape(self.runs, -1, columns)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Each run's values (run, value) in its own rows, and zeros in the pooled ones."""
        spread = np.zeros((len(self.R), values.shape[1]))
        spread[: self.own_rows] = values.repeat(self.order + 1, axis=0)
        return spread


def filter_pass(poles: np.ndarray, signals: Iterable[Signals]) -> FilterPass:
    """Filter each run. The poles are continuous-time ones, with one sample as the unit of time."""
    F, g = midpoint(*cascade(poles))
    recursion, runs, own = Recursion(F, g[:, None], np.eye(len(g))), list(signals), len(g) + 1
    channels = sum(map(len, runs[0].filtered))
    if len(runs) == 1:
        return FilterPass(F, g, channels, 1, _of_long_run(recursion, g, runs[0], channels))
    columns = own + channels * len(g) + sum(map(len, runs[0].plain))
    own_rows, pooled = np.zeros((len(runs), own, columns)), _Factor(columns - own)
    for group in batches([run.plain[0].shape[1] for run in runs]):
        if len(group) == 1:
            R = _of_long_run(recursion, g, runs[group[0]], channels)
            own_rows[group], rest = R[:own], R[own:, own:].T
        else:
            own_rows[group], rest = _of_short_runs(recursion, g, [runs[index] for index in group])
        pooled.add(np.hstack([rest, pooled.R.T]))
    return FilterPass(F, g, channels, len(runs), np.vstack([*own_rows, np.pad(pooled.R, ((0, 0), (own, 0)))]))


class _Factor:
    """R of a table that comes in blocks."""

    def __init__(self, columns: int) -> None:
        self.R = np.zeros((0, columns))
        self._well_conditioned = True

    def add(self, block: np.ndarray) -> None:
        """The block is (column, row), and ends with the rows of R so far. It is overwritten."""
        quick = quick_triangle(block.T) if self._well_conditioned else None
        self._well_conditioned = quick is not None
        self.R = householder_triangle(block.T) if quick is None else quick


def _of_long_run(recursion: Recursion, g: np.ndarray, run: Signals, channels: int) -> np.ndarray:
    """R of one run, updated block by block. χ is one more channel, which starts at g and has no input."""
    order = len(g)
    first_plain = (channels + 1) * order + 1
    columns = first_plain + sum(map(len, run.plain))
    state = np.vstack([g, np.zeros((channels, order))])
    factor = _Factor(columns)
    for begin in range(0, run.plain[0].shape[1], BLOCK):
        part = slice(begin, begin + BLOCK)
        plain = np.vstack([signal[:, part] for signal in run.plain])
        count = plain.shape[1]
        drive = np.vstack([np.zeros(count), *(signal[:, part] for signal in run.filtered)])
        states, state = recursion.run(drive[:, None], state)
        block = np.empty((columns, count + len(factor.R)))
        block[:order, :count] = states[0]
        block[order, :count] = 1
        block[order + 1 : first_plain].reshape(channels, order, -1)[..., :count] = states[1:]
        block[first_plain:, :count] = plain
        block[:, count:] = factor.R.T
        factor.add(block)
    return factor.R


def _of_short_runs(recursion: Recursion, g: np.ndarray, runs: list[Signals]) -> tuple[np.ndarray, np.ndarray]:
    """Their own rows (run, row, column), and the other columns without their part along χ and 1, as (column, row)."""
    order, lengths = len(g), np.array([run.plain[0].shape[1] for run in runs])
    length = max(lengths.max(), order + 1)

    def gathered(parts: Iterable[Sequence[np.ndarray]]) -> np.ndarray:
        return np.concatenate([side_by_side(signals, length) for signals in zip(*parts, strict=True)], axis=1)

    drive = gathered(run.filtered for run in runs).reshape(-1, 1, length)
    states = recursion.run(drive, np.zeros((len(drive), order)))[0].reshape(len(runs), -1, length)
    table = np.concatenate([states, gathered(run.plain for run in runs)], axis=1)  # (run, column, sample)
    distinct, of_run = np.unique(lengths, return_inverse=True)
    inside = np.arange(length) < distinct[:, None, None]
    table *= inside[of_run]
    chi = recursion.run(np.zeros((1, 1, length)), g[None])[0][0]
    Q, R = np.linalg.qr((np.vstack([chi, np.ones(length)]) * inside).mT)  # runs of one length share them
    along = table @ Q[of_run]
    table -= along @ Q[of_run].mT
    return np.concatenate([R[of_run], along.mT], axis=2), table.transpose(1, 0, 2).reshape(table.shape[1], -1)
