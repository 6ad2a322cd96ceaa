"""The signals that come out of the filter."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kreisfilter.data.dataset import Dataset
from kreisfilter.data.record import Record, Run
from kreisfilter.numerics.filter_bank.cascade import at_midpoints, cascade, midpoint
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.linalg.regression import triangle
from kreisfilter.numerics.lti.recursion import Recursion
from kreisfilter.paper.filter_form import FilterForm


class Rows(NamedTuple):
    """One run's signals, scaled but not centred: a row a step, or fewer rows with the same inner products."""

    states: np.ndarray  # (row, 1 + p + m, state): χ, then the orthonormal cascade's states on y and on u
    disturbances: np.ndarray  # (row, mode): the constant 1, then the cosine and the sine of any tones
    signals: np.ndarray  # (row, p + m): y and u


@dataclass(frozen=True, repr=False, eq=False)
class FilteredData:
    """The paper's z = (χ, vec M) and ż, one row a step of the log. Each array is computed on first use.

    The filter runs by the implicit midpoint rule from M(0) = 0, so every signal belongs to the middle of a step,
    where ż = diag(F, F_ξ) z + (0, B_ξ u + L_ξ y) holds exactly. Several experiments follow one another.

    Attributes
    ----------
    t : (N,)
    u, y : (N, m), (N, p)
    chi : (N, k)
    M : (N, k, k (p + m))
    z, z_dot : (N, n_z)
    """

    dataset: Dataset
    records: list[Record]  # the holds that are still in question; the first one is filtered
    form: FilterForm
    poles_given: bool = True  # by the user, and not a first guess
    tones: tuple[float, ...] = ()  # radians a sample: like an offset, each may act on the plant with any size and phase

    def __repr__(self) -> str:
        return f"FilteredData({self.record.samples} samples, filter of order {self.form.order})"

    @cached_property
    def t(self) -> np.ndarray:
        return np.hstack([self.record.time_at(run, np.arange(0.5, run.samples - 1)) for run in self.record.runs])

    @property
    def y(self) -> np.ndarray:
        return self._user_signals[:, : self.form.outputs]

    @property
    def u(self) -> np.ndarray:
        return self._user_signals[:, self.form.outputs :]

    @property
    def chi(self) -> np.ndarray:
        return self.z[:, : self.form.order]

    @property
    def M(self) -> np.ndarray:
        k = self.form.order
        return self.z[:, k:].reshape(len(self.z), -1, k).transpose(0, 2, 1)

    @cached_property
    def z(self) -> np.ndarray:
        return np.vstack([self.z_of(self.rows(run).states) for run in self.record.runs])

    @cached_property
    def z_dot(self) -> np.ndarray:
        return np.vstack([self.z_of(self.slopes(self.rows(run))) for run in self.record.runs])

    @property
    def record(self) -> Record:
        return self.records[0]

    @property
    def poles(self) -> np.ndarray:
        """The filter's, per sample."""
        return self.record.units.per_sample(self.form.poles)

    def under_hold(self, hold: str) -> FilteredData:
        """The same with this hold first, if the log allows it."""
        if hold == self.record.hold:
            return self
        return replace(self, records=sorted(self.records, key=lambda record: record.hold != hold))

    def rows(self, run: Run) -> Rows:
        """Every step of a run."""
        F, g = midpoint(*cascade(self.poles))
        signals = self._averaged(run)
        drive = np.vstack([np.zeros(signals.shape[1]), signals])  # χ starts at g, and has no input
        start = np.vstack([g, np.zeros((len(signals), len(g)))])
        states = Recursion(F, g[:, None], np.eye(len(g))).run(drive[:, None], start)[0].transpose(2, 0, 1)
        states = np.hstack([states[:, :1], at_midpoints(F, g, states[:, 1:], signals.T)])
        return Rows(states, np.vstack([np.ones(len(states)), waves(self.tones, len(states))]).T, signals.T)

    @cached_property
    def compressed(self) -> list[Rows]:
        """Each run's part along χ and the disturbances, in a few rows. The first also holds the rest of all runs."""
        if self.tones:
            return _compressed([self.rows(run) for run in self.record.runs])
        averaged = (self._averaged(run) for run in self.record.runs)
        data = filter_pass(self.poles, (Signals([signals], [signals]) for signals in averaged))
        R, own = data.R, data.order + 1
        states = np.hstack([data.chi(R)[:, None], at_midpoints(data.F, data.g, data.states(R), data.plain(R))])
        places: list[Any] = [np.r_[:own, data.own_rows : len(R)]]
        places += [slice(first, first + own) for first in range(own, data.own_rows, own)]
        return [Rows(states[rows], data.constant(R)[rows], data.plain(R)[rows]) for rows in places]

    def slopes(self, rows: Rows) -> np.ndarray:
        """The derivative of `rows.states`, per second: the right-hand side of the filter's equation."""
        F, g = cascade(self.poles)
        slopes = rows.states @ F.T
        slopes[:, 1:] += rows.signals[..., None] * g
        return self.record.units.per_second(slopes)

    def z_of(self, states: np.ndarray) -> np.ndarray:
        """Rows of z in the user's units, from the cascade's states; and of ż from their slopes."""
        return self.form.embed(self.record.units.user_cascade_states(states))

    @cached_property
    def _user_signals(self) -> np.ndarray:
        return self.record.units.user_signals(np.hstack([self._averaged(run) for run in self.record.runs]).T)

    def _averaged(self, run: Run) -> np.ndarray:
        return self.record.averaged(run) + self.record.units.signal_offsets[:, None]


def waves(tones: tuple[float, ...], samples: int) -> np.ndarray:
    """(2 × tone, sample): the cosines, and then the sines."""
    phases = np.outer(tones, np.arange(samples))
    return np.vstack([np.cos(phases), np.sin(phases)])


def _compressed(runs: list[Rows]) -> list[Rows]:
    """`FilteredData.compressed` from whole runs. The filter's own pass is quicker, but knows only the constant."""
    (_, channels, k), modes = runs[0].states.shape, runs[0].disturbances.shape[1]
    tables = (
        np.hstack([run.states[:, 0], run.disturbances, run.states[:, 1:].reshape(len(run.states), -1), run.signals])
        for run in runs
    )
    own, rests = zip(*(np.split(triangle(table), [k + modes]) for table in tables), strict=True)

    def as_rows(table: np.ndarray) -> Rows:
        chi, disturbances, others, signals = np.split(table, [k, k + modes, channels * k + modes], axis=1)
        return Rows(np.hstack([chi, others]).reshape(-1, channels, k), disturbances, signals)

    return [as_rows(table) for table in (np.vstack([own[0], triangle(np.vstack(rests))]), *own[1:])]
