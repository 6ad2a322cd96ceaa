"""The signals that come out of the filter."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kreisfilter.experiment import Experiment
from kreisfilter.numerics.basis import at_midpoints, cascade, midpoint
from kreisfilter.numerics.canonical import Canonical
from kreisfilter.numerics.factor import factor
from kreisfilter.numerics.recursion import Recursion
from kreisfilter.record import Record, Run


@dataclass(frozen=True, repr=False)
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

    _experiments: list[Experiment]
    _records: list[Record]  # the first one is filtered
    _form: Canonical
    _given: bool = True  # the poles are the user's, not a first guess

    def __repr__(self) -> str:
        return f"FilteredData({self._records[0].samples} samples, filter of order {self._form.order})"

    @cached_property
    def t(self) -> np.ndarray:
        record = self._records[0]
        return np.hstack([run.start + record.units.step * np.arange(0.5, run.u.shape[1] - 1) for run in record.runs])

    @property
    def y(self) -> np.ndarray:
        return self._signals[:, : self._form.outputs]

    @property
    def u(self) -> np.ndarray:
        return self._signals[:, self._form.outputs :]

    @property
    def chi(self) -> np.ndarray:
        return self.z[:, : self._form.order]

    @property
    def M(self) -> np.ndarray:
        return self.z[:, self._form.order :].reshape(len(self.z), -1, self._form.order).transpose(0, 2, 1)

    @cached_property
    def z(self) -> np.ndarray:
        F, g = midpoint(*cascade(self._poles))
        recursion, rows = Recursion(F, g[:, None], np.eye(len(g))), []
        for run in self._records[0].runs:
            signals = self._averaged(run)
            start = np.vstack([g, np.zeros((len(signals), len(g)))])
            states = recursion.run(np.vstack([0 * signals[0], signals])[:, None], start)[0].transpose(2, 0, 1)
            rows.append(np.hstack([states[:, :1], at_midpoints(F, g, states[:, 1:], signals.T)]))
        return self._embed(np.vstack(rows))

    @cached_property
    def z_dot(self) -> np.ndarray:
        return self._slope(self.z, self._signals)

    @property
    def _poles(self) -> np.ndarray:
        return self._form.poles * self._records[0].units.step

    @property
    def _scales(self) -> np.ndarray:
        units = self._records[0].units
        return np.append(units.y_scale, units.u_scale)

    @cached_property
    def _signals(self) -> np.ndarray:
        return np.hstack([self._averaged(run) for run in self._records[0].runs]).T * self._scales

    def _averaged(self, run: Run) -> np.ndarray:
        """The mean of (y, u) over each step, scaled but not centred."""
        units = self._records[0].units
        return self._records[0].averaged(run) + (np.append(units.y_mean, units.u_mean) / self._scales)[:, None]

    def _embed(self, compact: np.ndarray) -> np.ndarray:
        """z in the user's units, from the cascade's states on scaled signals with time in samples."""
        root = np.sqrt(self._records[0].units.step)
        return self._form.embed(compact * np.append(1 / root, root * self._scales)[:, None])

    def _slope(self, z: np.ndarray, signals: np.ndarray) -> np.ndarray:
        k = self._form.order
        forced = np.kron(signals, np.eye(k).ravel())
        return (z.reshape(len(z), -1, k) @ self._form.F.T).reshape(z.shape) + np.hstack([0 * z[:, :k], forced])

    @cached_property
    def _compressed(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each run, rows with the same inner products as the cascade's states, the constant 1, and (y, u)."""
        data = factor(self._poles, (([v], [v]) for v in map(self._averaged, self._records[0].runs)))
        k, runs = data.order, []
        for R in data.runs:
            states = at_midpoints(data.F, data.g, data.states(R), data.plain(R))
            runs.append((np.hstack([R[:, None, :k], states]), R[:, [k]], data.plain(R)))
        return runs
