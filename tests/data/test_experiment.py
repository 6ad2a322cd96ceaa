"""A NaN in an output is a missing reading."""

import pickle

import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment
from tests.support import HEATER, assert_same_response, delayed_response, random_steps, responses

ROWS = np.arange(1500)
GAPS = {
    "now and then": ROWS % 37 == 0,
    "a slow sensor": ROWS % 4 > 0,
    "a long dropout": (ROWS > 400) & (ROWS < 800),
    "a late start": ROWS < 300,
}


@pytest.mark.parametrize("gaps", GAPS)
def test_the_fit_goes_around_it(gaps):
    u = random_steps(1500, 30)
    y = np.where(GAPS[gaps], np.nan, delayed_response(HEATER, u, noise=0.02)[:, 0])
    design = DataDrivenStabilizer().fit(u, y, dt=1)
    assert (design.order_, design.report_.trusted) == (2, True)
    omega = (0.001, 0.03, 0.1)
    assert_same_response(responses(design.model_.to_statespace(), omega), responses(HEATER, omega), 0.01)
    assert f"is missing (NaN) in {GAPS[gaps].sum()} row(s)" in design.report_.notes[0]
    assert np.array_equal(np.isnan(y), GAPS[gaps])


def test_it_is_marked_beside_the_users_own_marks_and_noted_once():
    log = Experiment([0, 1, 1, 0], [1, np.nan, 9, 4], dt=1, missing=[False, False, True, False])
    for each in log, pickle.loads(pickle.dumps(log)):
        assert each.y[:, 0].tolist() == [1, 2, 9, 4]
        assert each.missing[:, 0].tolist() == [False, True, True, False]
        assert len(each.notes) == 1
