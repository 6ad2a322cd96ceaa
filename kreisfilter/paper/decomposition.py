"""The subspace in which the filtered data move (Lemma 5)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kreisfilter.data.richness import largest_fitted_order, largest_order
from kreisfilter.identification.structure.order_selection import FirstModel
from kreisfilter.numerics.linalg.regression import covariance_root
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
        """The least singular value of [Z_a; U], with the first run's transient and with rows of unit length."""
        data, rows = self.filtered, self.filtered.compressed[0]
        u = data.record.units.user_signals(rows.signals)[:, data.form.outputs :]
        batch = np.hstack([data.z_of(rows.states) @ self.T_a.T, u])
        return float(np.linalg.svd(batch / (np.linalg.norm(batch, axis=0) + 1e-300), compute_uv=False)[-1])

    def first_model(self) -> FirstModel:
        """Where identification starts."""
        record, projection = self.filtered.record, self.projection
        order = min(self.stated or largest_order(record), largest_fitted_order(record), projection.order)
        A, C = projection.sampled_dynamics(order, self.filtered.poles)
        noise = covariance_root(projection.noise.T @ record.sensors, 1, record.floor)
        return FirstModel(A, record.sensors.T @ C, noise, record.hold, projection.is_evident(order))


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
