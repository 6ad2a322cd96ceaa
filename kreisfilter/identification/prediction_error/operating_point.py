"""The equilibrium about which a fitted model describes deviations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.identification.prediction_error.predictor import Predictor


class OperatingPoint(NamedTuple):
    u: np.ndarray
    y: np.ndarray


def operating_point(model: Predictor) -> OperatingPoint:
    """The constant (u, y) nearest to the log's means at which the predictor makes no error, in the user's units."""
    record = model.record
    # With G = C (I − F)⁻¹, constant signals give e = (I − G K) y − (G (B − K D) + D) u − offset.
    G = model.C @ np.linalg.inv(np.eye(model.order) - model.F)
    error_gain = np.hstack([-G @ model.input_gain - model.D, np.eye(record.outputs) - G @ model.K])
    U, sizes, Vt = np.linalg.svd(error_gain, full_matrices=False)
    fixed = slice(record.outputs - model.drifts)  # each drift takes up any constant along one direction
    nearest = Vt[fixed].T @ (U[:, fixed].T @ model.offsets.mean(axis=0) / sizes[fixed])
    u, y = np.split(nearest, [record.inputs])
    return OperatingPoint(record.units.inputs.user(u), record.units.outputs.user(record.sensors @ y))
