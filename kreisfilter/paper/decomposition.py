"""The part z_a of the filtered data that moves, and its dynamics (Lemma 5)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kreisfilter.data.richness import largest_order
from kreisfilter.errors import DataError
from kreisfilter.identification.identify import FirstModel
from kreisfilter.numerics.regression import covariance_root, regress
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.paper.projection import Projection, project


@dataclass(frozen=True)
class Decomposition:
    """What a decomposer has learnt from the data, under the hold that suits them."""

    filtered: FilteredData
    projection: Projection
    order: int
    stated: int | None  # the order that the user gave

    @property
    def rank(self) -> int:
        """The paper's l."""
        return len(self.projection.explained) + self.order

    @cached_property
    def T_a(self) -> np.ndarray:
        """An orthonormal basis of the data's subspace, by falling energy as in Algorithm 1."""
        data = self.filtered
        basis = np.linalg.qr(data.z_of(self.projection.span(self.order)).T)[0]
        in_basis = np.vstack([data.z_of(rows.states) @ basis for rows in data.compressed])
        return np.linalg.svd(in_basis, full_matrices=False)[2] @ basis.T

    @property
    def excitation(self) -> float:
        """The least singular value of [Z_a; U] in the first run, with rows of unit length."""
        batch = self._states_and_inputs
        return float(np.linalg.svd(batch / (np.linalg.norm(batch, axis=0) + 1e-300), compute_uv=False)[-1])

    @cached_property
    def dynamics(self) -> tuple[np.ndarray, np.ndarray]:
        """A_a and B_a by least squares on the first run."""
        data, rows = self.filtered, self.filtered.compressed[0]
        slopes = data.z_of(data.slopes(rows)) @ self.T_a.T
        solution = regress(np.hstack([self._states_and_inputs, rows.constant]), slopes).coefficients.T
        return solution[:, : self.rank], solution[:, self.rank : -1]

    def first_model(self) -> FirstModel:
        """Where identification starts."""
        record, projection = self.filtered.record, self.projection
        order = min(self.stated or largest_order(record), projection.order)
        A, C = projection.sampled_dynamics(order, self.filtered.poles)
        noise = covariance_root(projection.noise.T @ record.sensors, 1, record.floor)
        return FirstModel(A, record.sensors.T @ C, noise, record.hold, projection.is_evident(order))

    @cached_property
    def _states_and_inputs(self) -> np.ndarray:
        data, rows = self.filtered, self.filtered.compressed[0]
        u = data.record.units.user_signals(rows.signals)[:, data.form.outputs :]
        return np.hstack([data.z_of(rows.states) @ self.T_a.T, u])


@dataclass(frozen=True, repr=False, eq=False)
class DecomposedData:
    """The paper's z_a and ż_a, one row a step, with their t and u. `numpy.asarray` gives z_a."""

    filtered: FilteredData
    decomposition: Decomposition

    @property
    def t(self) -> np.ndarray:
        return self.filtered.t

    @property
    def u(self) -> np.ndarray:
        return self.filtered.u

    @cached_property
    def z_a(self) -> np.ndarray:
        return self.filtered.z @ self.decomposition.T_a.T

    @cached_property
    def z_a_dot(self) -> np.ndarray:
        return self.filtered.z_dot @ self.decomposition.T_a.T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.z_a, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"DecomposedData(plant of order {self.decomposition.order}, from {self.filtered!r})"


def decompose(data: FilteredData, stated: int | None) -> Decomposition:
    """The decomposition under the hold that needs the fewest directions, since a wrong hold adds some.

    With the order stated, only smooth inputs are worth that trial: there the right hold gives the exact model.
    """
    others = data.records[1:]
    if stated:
        others = [record for record in others if data.record.hold == "smooth" and not record.held]
    candidates = [data, *(replace(data, records=[record]) for record in others)]
    projections = [project(candidate) for candidate in candidates]
    quietest = min(projection.noise_size for projection in projections)
    best = int(np.argmin([projection.count(quietest) for projection in projections]))
    return Decomposition(candidates[best], projections[best], stated or projections[best].order, stated)


def filtered_in(X: Any) -> FilteredData:
    """The filtered data in or behind `X`."""
    if isinstance(X, DecomposedData):
        return X.filtered
    if not isinstance(X, FilteredData):
        raise DataError(f"Expected filtered data; got {type(X).__name__}. Pass it through a KreisselmeierFilter first.")
    return X
