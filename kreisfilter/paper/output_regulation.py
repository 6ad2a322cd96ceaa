"""An internal model for Algorithm 2, after Bosso, Borghesi, Iannelli, Notarstefano and Teel, arXiv 2505.22505.

Its states, η̇ = Φ η + Γ y, join z_a, and the LMI finds one gain for both. The disturbance that acted on the log is
projected out of the data, which equals adding its modes to χ and spending no gain on them.

The authors run η over the log. But η is the controller's own state, so it may take any value at a sample. Here it is
zero at each of them, and a few further columns hold its free response. That asks for no more excitation than
stabilisation does, and leaves noise no way to couple η into ż_a.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.data.units import Units
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.linalg.regression import regress
from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.numerics.lti.systems import System
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.synthesis.controller import InternalModel
from kreisfilter.synthesis.data_lmi import DataMatrices
from kreisfilter.synthesis.internal_model import with_internal_model
from kreisfilter.synthesis.specification import InternalMode
from kreisfilter.synthesis.weights import Weights

PACE = 0.3  # of the loop's bandwidth: the rate at which a steady error decays


class _LeastSquares(NamedTuple):
    """See `internal_model.Plants`. The data matrices give only one plant."""

    nominal: System
    draws: System
    units: Units


def least_squares_plant(data: DecomposedData) -> System:
    """(A_a, B_a, C_a), in normalised units."""
    units, (Z_a, Z_a_dot, U, Y) = data.filtered.record.units, data.compressed_matrices()
    u, y = units.inputs.normalised_size(U.T), units.outputs.normalised_size(Y.T)
    scale = np.linalg.norm(u) / np.median(np.linalg.norm(Z_a, axis=1))
    states, slopes = scale * Z_a.T, scale * units.per_sample(Z_a_dot.T)
    A, B = np.split(regress(np.hstack([states, u]), slopes).coefficients.T, [len(Z_a)], axis=1)
    return System(A, B, regress(states, y).coefficients.T, np.zeros((len(Y), len(U))))


def internal_model_for(data: DecomposedData, modes: list[InternalMode], weights: Weights) -> InternalModel:
    """Scaled so that a unit weight on η makes it a little slower than the optimal loop without it."""
    outputs = data.filtered.form.outputs
    if not modes:
        return InternalModel.none(outputs)
    plant = least_squares_plant(data)
    problem = weights.regulator(plant, InternalModel.none(outputs))
    poles = np.sort(abs(np.linalg.eigvals(problem.A - problem.B @ quadratic_gain(problem))))
    rate = PACE * geometric_mean(poles[: data.decomposition.order])  # the others are the filter's
    plants = _LeastSquares(plant, System(*(each[None] for each in plant)), data.filtered.record.units)
    return with_internal_model(plants, modes, weights, np.zeros(plant.C.T.shape), rate).internal


def with_its_states(matrices: DataMatrices, internal: InternalModel, units: Units) -> DataMatrices:
    """η joins Z_a, and Y too, since a cost must weigh it. It has no unit."""
    if not internal.order:
        return matrices
    Z_a, Z_a_dot, U, Y = matrices
    free = np.median(np.linalg.norm(Z_a, axis=1)) * np.eye(internal.order)
    eta = np.hstack([np.zeros((internal.order, Z_a.shape[1])), free])
    slopes = np.hstack([internal.Gamma @ units.outputs.normalised_size(Y.T).T, internal.Phi @ free])
    Z_a, Z_a_dot, U, Y = (np.pad(each, ((0, 0), (0, internal.order))) for each in matrices)
    return DataMatrices(np.vstack([Z_a, eta]), np.vstack([Z_a_dot, units.per_second(slopes)]), U, np.vstack([Y, eta]))
