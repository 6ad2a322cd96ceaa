"""The regression behind the set of plants, on a run that is too long to be held at once."""

import numpy as np
import pytest
from scipy.signal import lfilter

from kreisfilter.identification.prediction_error.local_coordinates import local_coordinates
from kreisfilter.identification.uncertainty import linearisation
from kreisfilter.identification.uncertainty.ellipsoid import WIDE_SPREAD
from tests.identification.support import SISO, SISO_K, fit_at, noisy_run, record_of


def test_a_slow_spare_lag_keeps_its_state_from_piece_to_piece(monkeypatch):
    """Its column is the lagged input through the predictor, less each piece's own initial state and offset."""
    monkeypatch.setattr(linearisation, "TABLE_FLOATS", 0)
    monkeypatch.setattr(linearisation, "_whitening_filter", lambda *_: None)
    record = record_of(noisy_run(SISO, np.random.default_rng(0), 2000, K=SISO_K))
    model, pole = fit_at(record, SISO, SISO_K), 0.995
    directions = local_coordinates(model, model.centred_states.T).directions
    tables = list(linearisation._tables(model, directions, np.array([pole]), np.empty(0)))
    assert len(tables) > 3

    u = model.record.runs[0].u[0]
    x, effect = np.zeros(2), []
    for lagged in lfilter([0, 1 - pole], [1, -pole], u - u[0]):
        effect.append(model.C[0] @ x / model.noise.item())
        x = model.F @ x + model.B[:, 0] * lagged
    ends = np.cumsum([table.shape[2] for table in tables])
    for table, own in zip(tables, np.split(effect, ends[:-1]), strict=True):
        free = [np.append(model.C @ np.linalg.matrix_power(model.F, k), 1) for k in range(len(own))]
        np.testing.assert_allclose(table[-2, 0], own - free @ np.linalg.lstsq(free, own)[0], atol=1e-8)


def test_the_whitening_filter_is_the_same_from_pieces_as_from_the_whole_run(monkeypatch):
    model = fit_at(record_of(noisy_run(SISO, np.random.default_rng(0), 2000, K=SISO_K)), SISO)
    arguments = model, [model.residuals[0][0] / model.noise.item()], np.array([0.5, 0.9, 0.98]), 0
    whole = linearisation._whitening_filter(*arguments)
    monkeypatch.setattr(linearisation, "MOST_SAMPLES", 300)
    np.testing.assert_allclose(linearisation._whitening_filter(*arguments), whole, atol=1e-9)


@pytest.mark.parametrize("signal_to_noise", [1e2, 1e8])
def test_equal_columns_of_a_large_table_get_no_information_that_could_rival_a_prior(signal_to_noise):
    table = signal_to_noise * np.random.default_rng(0).standard_normal((60, 1, 4000))
    table[-1] = table[-2]
    R = linearisation._factor_with_offsets(table, samples=4000)
    assert abs(R[-1, -1]) < 0.01 / WIDE_SPREAD
    columns = np.vstack([np.ones(4000), table[:-1, 0]]).T
    np.testing.assert_allclose(abs(np.diag(R)[:-1]), abs(np.diag(np.linalg.qr(columns, mode="r"))), rtol=1e-9)
