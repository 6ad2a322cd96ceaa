"""The compressed Jacobian against finite differences of a loop over samples."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as sl

from kreisfilter.identification.prediction_error.delayed_log import aligned, leads
from kreisfilter.identification.prediction_error.jacobian import jacobian
from kreisfilter.numerics.lti.early_inputs import feedthrough, lead_weights, ramp_weights
from kreisfilter.numerics.lti.systems import System
from tests.identification.support import MIMO, MIMO_K, UNSTABLE, fit_at, loop_predictor, noisy_run, record_of

STEP = 1e-6
LOADED = System(
    np.block([[np.eye(1, 4)], [MIMO.B[:, :1], MIMO.A]]),
    np.vstack([[0, 0], MIMO.B]),
    np.hstack([[[0.2], [0]], MIMO.C]),
    MIMO.D,
)
CASES = {
    "white": {},
    "coloured": {"K": MIMO_K},
    "unstable": {"plant": UNSTABLE},
    "linear": {"hold": "linear"},
    "linear, coloured": {"hold": "linear", "K": MIMO_K},
    "feedthrough": {"feedthrough": True},
    "feedthrough, coloured, linear": {"feedthrough": True, "K": MIMO_K, "hold": "linear"},
    "runs": {"lengths": (60, 45), "K": MIMO_K},
    "runs, one offset": {"lengths": (60, 45), "one_offset": True},
    "drift": {"plant": LOADED, "K": np.vstack([[0.1, 0.05], MIMO_K]), "drifts": 1},
    "delays": {"delays": [1.7, 0.5, 0, 2.6], "K": MIMO_K},
    "at rest": {"at_rest": True, "K": MIMO_K, "delays": [1.7, 0, 0, 0]},
}


def fitted(plant=MIMO, K=None, hold="zoh", lengths=(80,), delays=None, at_rest=False, **structure):
    rng = np.random.default_rng(0)
    if structure.get("feedthrough"):
        plant = plant._replace(D=rng.standard_normal((2, 2)))
    runs = [noisy_run(plant, rng, samples, K=K, start=rng.standard_normal(plant.order)) for samples in lengths]
    record = replace(record_of(*runs, hold=hold), at_rest=at_rest)
    return fit_at(aligned(record, np.array(delays)) if delays else record, plant, K, **structure)


def whitened_errors(model, change, starts, offsets):
    A, B, C = model.A + change.A, model.B + change.B, model.C + change.C
    K, record = model.K + change.K, model.record
    inputs, outputs = np.split(np.concatenate(leads(record)) - change.delays, 2)
    weights = lead_weights(outputs[:, None] + inputs) + (0 if record.held else ramp_weights())
    D = model.D + change.D if model.feedthrough else feedthrough(System(A, B, C, model.D), weights)
    errors = []
    for run, start, offset, to_start, to_offset in zip(
        record.runs, model.starts, model.offsets, starts, np.broadcast_to(offsets, model.offsets.shape), strict=True
    ):
        if record.at_rest:  # the only unknown of the run is the outputs' level
            level = model.C @ start + model.D @ run.u[:, 0] + offset + to_offset
            about_rest = replace(run, u=run.u - run.u[:, :1], y=run.y - level[:, None])
            errors.append(loop_predictor(about_rest, System(A, B, C, D), K, 0 * start, 0)[1])
        else:
            errors.append(loop_predictor(run, System(A, B, C, D), K, start + to_start, offset + to_offset)[1])
    return np.linalg.solve(model.noise, np.hstack(errors)).ravel()


def table_by_differences(model, coordinates):
    """[J, e], with the initial states and the offsets projected out."""
    count = len(coordinates.directions.matrix)
    offset_shape = model.offsets[:1].shape if model.one_offset else model.offsets.shape
    total = count + model.starts.size + np.prod(offset_shape)

    def errors(parameters):
        theta, starts, offsets = np.split(parameters, [count, count + model.starts.size])
        change = coordinates.change(theta)
        return whitened_errors(model, change, starts.reshape(model.starts.shape), offsets.reshape(offset_shape))

    J = np.column_stack([(errors(-step) - errors(step)) / (2 * STEP) for step in STEP * np.eye(total)])
    table = np.column_stack([J[:, :count], errors(np.zeros(total))])
    nuisance = sl.orth(J[:, count:])
    return table - nuisance @ (nuisance.T @ table)


@pytest.mark.parametrize("case", CASES)
def test_the_jacobian_is_that_of_finite_differences(case):
    model = fitted(**CASES[case])
    linearised = jacobian(model)
    table = table_by_differences(model, linearised.coordinates)
    # R is the table's triangular factor exactly if this has orthonormal columns.
    Q = table @ np.linalg.inv(linearised.R)
    np.testing.assert_allclose(Q.T @ Q, np.eye(Q.shape[1]), atol=1e-5)


@pytest.mark.parametrize("case", ["white", "feedthrough, coloured, linear"])
def test_the_local_coordinates_and_the_changes_of_state_span_all_matrices(case):
    model = fitted(**CASES[case])
    directions = jacobian(model).coordinates.directions
    n = model.order
    rows = [each.ravel() for each in directions.matrix]
    for T in np.eye(n * n).reshape(-1, n, n):
        K = T @ model.K if model.coloured else np.zeros_like(model.K)
        similarity = np.block([[T @ model.A - model.A @ T, T @ model.B, K], [-model.C @ T, np.zeros((2, 4))]])
        rows.append(similarity.ravel())
    free = [model.A, model.B, model.C, model.K, model.D] if model.coloured else [model.A, model.B, model.C]
    assert np.linalg.matrix_rank(rows) == len(rows) == sum(matrix.size for matrix in free)
    assert len(directions.matrix) == model.parameter_count - model.starts.size - model.offsets.size
