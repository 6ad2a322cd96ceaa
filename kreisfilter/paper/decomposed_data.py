"""The signals that come out of the decomposer, and the data matrices of Algorithm 2."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kreisfilter.data.facts import Facts
from kreisfilter.identification.identify import Identification, identify
from kreisfilter.numerics.linalg.regression import regress
from kreisfilter.paper.decomposition import Decomposition
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.synthesis.data_lmi import DataMatrices


@dataclass(frozen=True, repr=False, eq=False)
class DecomposedData:
    """The paper's z_a and ż_a, one row a step, with their t, u and y. `numpy.asarray` gives z_a."""

    filtered: FilteredData
    decomposition: Decomposition
    decomposer: Any  # that made them. T_a is asked of it, and only on first use, so that a subclass can give its own

    @property
    def t(self) -> np.ndarray:
        return self.filtered.t

    @property
    def u(self) -> np.ndarray:
        return self.filtered.u

    @property
    def y(self) -> np.ndarray:
        return self.filtered.y

    @cached_property
    def T_a(self) -> np.ndarray:
        return self.decomposer.T_a_

    @cached_property
    def z_a(self) -> np.ndarray:
        data = self.filtered
        return np.vstack([self._project(data.rows(run).states) for run in data.record.runs])

    @cached_property
    def z_a_dot(self) -> np.ndarray:
        data = self.filtered
        return np.vstack([self._project(data.slopes(data.rows(run))) for run in data.record.runs])

    @cached_property
    def from_cascade(self) -> np.ndarray:
        """z_a is the cascade's states (χ, ξ_y, ξ_u) times this. So z, which is k times as long, is never formed."""
        form = self.filtered.form
        channels = 1 + form.outputs + form.inputs
        return self.filtered.z_of(np.eye(channels * form.order).reshape(-1, channels, form.order)) @ self.T_a.T

    def matrices(self) -> DataMatrices:
        """Z_a, Ż_a, U and Y, less what the paper's equations leave out: offsets, tones, further initial states.

        Each run loses its mean and its part along any tones. χ carries the initial state of the first run, so the
        others lose their part along χ. What remains are combinations of samples, and so obeys ż_a = A_a z_a + B_a u as
        the samples do.
        """
        table, first = np.hstack([self.z_a, self.z_a_dot, self.u, self.y]), 0
        for run in self.filtered.record.runs:
            rows = table[first : first + run.samples - 1]
            own = self.filtered.rows(run)
            rows[:] = _without_nuisance(rows, own.disturbances, own.states[:, 0] if first else None)
            first += len(rows)
        return self._as_matrices(table)

    def compressed_matrices(self) -> DataMatrices:
        """Few columns with the inner products of `matrices`, which is enough to compare filters."""
        tables: list[np.ndarray] = []
        for rows in self.filtered.compressed:
            y, u = np.split(self.filtered.record.units.user_signals(rows.signals), [self.filtered.form.outputs], axis=1)
            table = np.hstack([self._project(rows.states), self._project(self.filtered.slopes(rows)), u, y])
            tables.append(_without_nuisance(table, rows.disturbances, rows.states[:, 0] if tables else None))
        return self._as_matrices(np.vstack(tables))

    def identify(self, facts: Facts) -> Identification:
        """The most likely model, by a search that starts from the decomposition. Not part of the public interface."""
        decomposition = self.decomposition
        return identify(self.filtered.dataset.records, decomposition.stated, decomposition.first_model(), facts)

    def _project(self, states: np.ndarray) -> np.ndarray:
        return states.reshape(len(states), -1) @ self.from_cascade

    def _as_matrices(self, table: np.ndarray) -> DataMatrices:
        l = len(self.T_a)
        return DataMatrices(*np.split(table.T, [l, 2 * l, 2 * l + self.filtered.form.inputs]))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.z_a, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"DecomposedData(plant of order {self.decomposition.order}, from {self.filtered!r})"


def _without_nuisance(table: np.ndarray, disturbances: np.ndarray, chi: np.ndarray | None) -> np.ndarray:
    nuisance = disturbances if chi is None else np.hstack([disturbances, chi])
    return table - nuisance @ regress(nuisance, table).coefficients
