"""From the decomposed data to the controller: the LMI, K_e = [K 0] T_z, and the law u = K_e (0, vec M) (Lemma 4)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.data.units import Units
from kreisfilter.errors import KreisfilterError, ParameterError
from kreisfilter.numerics.filter_bank.filter_gains import filter_bank, non_minimal_plant
from kreisfilter.numerics.linalg.regression import regress
from kreisfilter.numerics.lti.region import Region
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.synthesis.controller import Controller, InternalModel
from kreisfilter.synthesis.data_lmi import DataMatrices, data_gain
from kreisfilter.synthesis.specification import Specification
from kreisfilter.synthesis.state_feedback import Gain
from kreisfilter.synthesis.weights import Weights


def gain_from_data(matrices: DataMatrices, units: Units, spec: Specification, weights: Weights) -> Gain:
    """K for u = K z_a. Like the matrices, it is in the user's units, and includes any internal model's states."""
    Z_a, Z_a_dot, U, _ = matrices
    Y, eta = np.split(matrices.Y, [len(units.outputs.names)])
    weighted = DataMatrices(
        Z_a,
        units.per_sample(Z_a_dot),
        np.linalg.solve(weights.input, units.inputs.normalised_size(U.T).T),
        np.vstack([weights.output @ units.outputs.normalised_size(Y.T).T, eta]),
    )
    K, route = data_gain(weighted, spec.region, spec.solver, optimal=spec.objective == "lqg")
    return Gain(units.inputs.user_size((weights.input @ K).T).T, route)


def filter_controller(data: DecomposedData, K: np.ndarray, internal: InternalModel) -> Controller:
    """The law u = K (T_a (0, vec M), η) on the cascade's states ξ, in normalised units.

    A `Controller` is written around a model. Here that is y = H ξ, by least squares on z_a. H drops out of the
    continuous-time law; the digital one uses it to tell how y moves between two samples.
    """
    units, poles = data.filtered.record.units, data.filtered.poles
    to_z_a = data.from_cascade[len(poles) :].T  # without χ's columns
    Z_a, _, _, Y = data.compressed_matrices()
    H = units.outputs.normalised_size(regress(Z_a.T, Y.T).coefficients).T @ to_z_a
    plant = non_minimal_plant(H, poles)
    _, G = filter_bank(poles, plant.outputs + plant.inputs)
    on_z_a, on_eta = np.split(units.inputs.normalised_size(K.T).T, [len(to_z_a)], axis=1)
    return Controller(plant, G[:, : plant.outputs], -np.hstack([on_z_a @ to_z_a, on_eta]), internal)


def expected_cost(data: DecomposedData, spec: Specification, weights: Weights) -> float:
    """Of the optimal gain with this filter, under unit noises, as the data tell it; inf if there is none.

    The gain's own cost does not depend on the filter, but how much noise reaches it does.
    """
    quickest = replace(spec, objective="lqg", region=Region(), solver=None)
    try:
        K, _ = gain_from_data(data.compressed_matrices(), data.filtered.record.units, quickest, weights)
    except KreisfilterError:
        return np.inf
    controller = filter_controller(data, K, InternalModel.none(data.filtered.form.outputs))
    cost = weights.cost(controller.model, controller.system())
    return cost if cost > 0 else np.inf


def gain_on_z_a(data: DecomposedData, controller: Controller) -> np.ndarray:
    """The inverse of `filter_controller`, when z_a spans all the cascade's states. The gain on χ is zero."""
    on_xi, on_eta = np.split(-controller.K.T, [controller.model.order])
    on_cascade = np.vstack([np.zeros((data.filtered.form.order, len(controller.K))), on_xi])
    return data.filtered.record.units.inputs.user_size(
        np.vstack([np.linalg.solve(data.from_cascade, on_cascade), on_eta])
    ).T


def checked_gain(K: ArrayLike, data: DecomposedData, internal: InternalModel) -> np.ndarray:
    """A user's own K, as an array."""
    shape = data.filtered.form.inputs, len(data.T_a) + internal.order
    try:
        gain = np.array(K, float, ndmin=2)
    except (TypeError, ValueError):
        gain = np.zeros(0)
    if gain.shape != shape or not np.isfinite(gain).all():
        raise ParameterError(
            f"K must be a finite m × l matrix, here {shape}, for u = K z_a; got the shape {gain.shape}. It has a "
            "column for each row of the Z_a of data_matrices()."
        )
    return gain
