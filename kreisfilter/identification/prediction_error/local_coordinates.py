"""Independent directions in which a state-space model can change.

A change of state coordinates I + T moves (A, C) by (T A − A T, −C T) and leaves the predictions as they are. The n p
directions orthogonal to all of these parametrise the models nearby. They are the data-driven local coordinates of
McKelvey, Helmersson and Ribarits, Automatica 40, 2004, here for A and C alone, since B is solved for.

Orthogonal is meant in the metric of a change's effect, |rows @ [δA; δC] @ columns|: columns weigh by how much the
state moves in the data, rows by how much the outputs show. Such changes cancel least, so the errors stay linear in
them furthest. Both weights are lower triangular, so that the drifts' fixed rows stay fixed in the weighted matrices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.identification.constants import NEGLIGIBLE, TINY_ROOT
from kreisfilter.identification.prediction_error.delayed_log import feedthrough_weights, leads
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.numerics.linalg.matrices import block_diagonal, kronecker
from kreisfilter.numerics.linalg.regression import triangle
from kreisfilter.numerics.lti.early_inputs import feedthrough, feedthrough_changes, lead_weights
from kreisfilter.numerics.lti.systems import System

DELAY_STEP = 0.03  # samples: the unit of a dead time in the trust region, about what a good log resolves


@dataclass(frozen=True)
class Change:
    """A change of a model's matrices, or a stack of changes. A to K are views of the one array."""

    matrix: np.ndarray  # (..., n + p, n + m + p): [[A, B, K], [C, D, 0]]
    delays: np.ndarray  # (..., m + p)
    n: int
    m: int

    @classmethod
    def zeros(cls, model: Predictor, count: int) -> Change:
        n, m, p = model.order, model.record.inputs, model.record.outputs
        return cls(np.zeros((count, n + p, n + m + p)), np.zeros((count, m + p)), n, m)

    @property
    def A(self) -> np.ndarray:
        return self.matrix[..., : self.n, : self.n]

    @property
    def B(self) -> np.ndarray:
        return self.matrix[..., : self.n, self.n : self.n + self.m]

    @property
    def C(self) -> np.ndarray:
        return self.matrix[..., self.n :, : self.n]

    @property
    def D(self) -> np.ndarray:
        return self.matrix[..., self.n :, self.n : self.n + self.m]

    @property
    def K(self) -> np.ndarray:
        return self.matrix[..., : self.n, self.n + self.m :]


@dataclass(frozen=True)
class LocalCoordinates:
    """One direction for each parameter: those of B and D, then of A and C, then of K, then of the delays."""

    directions: Change
    linear: int  # the number of those of B and D

    def change(self, parameters: np.ndarray, first: int = 0) -> Change:
        """The sum of the directions from `first` on, weighted by the last axis of `parameters`."""
        directions = self.directions
        matrix = np.tensordot(parameters, directions.matrix[first:], 1)
        return replace(directions, matrix=matrix, delays=parameters @ directions.delays[first:])


def local_coordinates(model: Predictor, states: np.ndarray) -> LocalCoordinates:
    """`states` are rows with the inner products of the centred x, as (row, n)."""
    n, m = model.order, model.record.inputs
    whiten = np.linalg.inv(model.noise)
    observability = _invertible_root(model.observability_root[:, ::-1])[::-1, ::-1]
    row_weight = block_diagonal(observability, whiten)
    column_weight = _invertible_root(states).T
    unit_rows = np.linalg.inv(row_weight).T  # each has the weight 1, and the first n touch the state equation alone

    driven_rows = unit_rows[model.drifts : None if model.feedthrough else n]
    linear = _outer_products(model, driven_rows, np.eye(m), first_column=n)
    stacks = [linear, _directions_of_A_and_C(model, row_weight, column_weight)]
    if model.coloured:
        unit_errors = whiten / np.sqrt(model.record.samples)
        stacks.append(_outer_products(model, unit_rows[:n], unit_errors, first_column=n + m))
    of_delays = _directions_of_delays(model)
    matrix = np.concatenate([*stacks, of_delays.matrix])
    no_delays = np.zeros((sum(map(len, stacks)), len(model.record.delays)))
    directions = Change(matrix, np.vstack([no_delays, of_delays.delays]), n, m)
    weights = None if model.feedthrough else feedthrough_weights(model.record)
    if weights is not None:
        changes = System(directions.A, directions.B, directions.C, directions.D)
        directions.D[:] += feedthrough_changes(model.system, changes, weights)
    return LocalCoordinates(directions, len(linear))


def _directions_of_A_and_C(model: Predictor, row_weight: np.ndarray, column_weight: np.ndarray) -> np.ndarray:
    """An orthonormal basis, in the weighted metric, of the complement of all changes of coordinates."""
    n, p = model.order, model.record.outputs
    eye = np.eye(n)
    row_inverse = np.linalg.inv(row_weight)
    column_inverse = np.linalg.inv(column_weight)
    X = model.A - eye  # T X − X T = T A − A T, with less cancellation for poles near 1
    X_by_rows = row_weight[:n, :n] @ X @ row_inverse[:n, :n]
    X_by_columns = column_inverse @ X @ column_weight
    C_by_rows = row_weight[n:, n:] @ model.C @ row_inverse[:n, :n]
    # One column for each entry of the weighted T, one row for each entry of the weighted [δA; δC].
    tangent = np.vstack([kronecker(eye, X_by_columns.T) - kronecker(X_by_rows, eye), -kronecker(C_by_rows, eye)])
    allowed = np.ones((n, n), bool)
    allowed[: model.drifts, model.modal] = False  # a drift stays a mix of drifts
    Q, _ = np.linalg.qr(tangent[model.drifts * n :, allowed.ravel()], mode="complete")
    complement = Q[:, allowed.sum() :].T.reshape(-1, model.modal_order + p, n)
    directions = Change.zeros(model, len(complement)).matrix
    directions[:, model.modal, :n] = row_inverse[model.modal, model.modal] @ complement @ column_inverse
    return directions


def _outer_products(model: Predictor, lefts: np.ndarray, rights: np.ndarray, first_column: int) -> np.ndarray:
    """A direction for each row of `lefts` times each row of `rights`, in the columns from `first_column` on."""
    products = lefts[:, None, :, None] * rights[:, None]  # (left, right, row, column)
    count, width = len(lefts) * len(rights), rights.shape[1]
    directions = Change.zeros(model, count).matrix
    directions[:, :, first_column : first_column + width] = products.reshape(count, -1, width)
    return directions


def _directions_of_delays(model: Predictor) -> Change:
    """A longer dead time is a shorter lead. In the model's own coordinates, that changes nothing but D."""
    record, m = model.record, model.record.inputs
    directions = Change.zeros(model, len(record.estimated_delays))
    if not len(record.estimated_delays):
        return directions
    inputs, outputs = leads(record)
    by_lead = feedthrough(model.system, lead_weights(outputs[:, None] + inputs, derivative=1))
    directions.delays[:] = DELAY_STEP * np.eye(len(record.delays))[record.estimated_delays]
    directions.D[:] = -by_lead * (directions.delays[:, None, :m] + directions.delays[:, m:, None])
    return directions


def _invertible_root(rows: np.ndarray) -> np.ndarray:
    """An invertible triangular factor of the rows' Gram matrix."""
    ridge = NEGLIGIBLE * np.linalg.norm(rows, axis=0) + TINY_ROOT
    return triangle(np.vstack([rows, np.diag(ridge)]))
