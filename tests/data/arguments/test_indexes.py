"""Rows of u, y and t with pandas indexes."""

import numpy as np
import pandas as pd
import pytest

from kreisfilter import Experiment, run_experiment
from kreisfilter.errors import DataError
from tests.support import LAG

T = np.arange(40) * 0.1
ROWS = pd.DataFrame({"t": T, "u": np.sin(T), "y": np.exp(T)})
DATED = ROWS.set_index(pd.date_range("2024", periods=len(T), freq="100ms"))
TIMED = ROWS.set_index(T)
each_index = pytest.mark.parametrize("log", [ROWS, DATED, TIMED], ids=["rows", "dates", "floats"])


def shuffled(table, seed=0):
    return table.sample(frac=1, random_state=seed)


def assert_is_the_log(run):
    np.testing.assert_allclose(np.column_stack([run.t, run.u, run.y]), ROWS)


@each_index
def test_the_same_labels_in_another_order_are_paired(log):
    assert_is_the_log(Experiment(log.u, shuffled(log[["y"]]), dt=0.1))
    assert_is_the_log(Experiment(log.u[::-1], log.y, T))
    assert_is_the_log(Experiment(log.u, log.y, shuffled(log.t)))
    assert_is_the_log(Experiment(shuffled(log.u), shuffled(log.y, 1), log[["t"]]))
    np.testing.assert_array_equal(run_experiment(LAG, log.t, shuffled(log.u)).u, ROWS[["u"]])


def test_the_time_sets_the_order_and_not_the_labels():
    stored = shuffled(ROWS).reset_index(drop=True)
    assert_is_the_log(Experiment(stored.u, stored.y, stored.t.sort_values()))


@each_index
def test_shifted_rows_are_refused(log):
    early, late = log.iloc[:-3], log.iloc[3:]
    with pytest.raises(DataError, match=r"indexes of u and y differ: row 0.*to_numpy"):
        Experiment(early.u, late.y, dt=0.1)
    with pytest.raises(DataError, match="indexes of u and t differ"):
        Experiment(early.u, early.y, late.t)


@pytest.mark.parametrize(
    ("u", "y", "time", "message"),
    [
        (shuffled(ROWS.u), shuffled(ROWS.y, 1), {"dt": 0.1}, "which order"),
        (ROWS.u.to_numpy(), shuffled(ROWS.y), {"t": ROWS.t}, "which order"),
        (DATED.u, TIMED.y, {"dt": 0.1}, "indexes of u and y differ"),
        (DATED.u, DATED.y.tz_localize("UTC"), {}, "indexes of u and y differ"),
        (ROWS.u.set_axis(ROWS.index // 2), ROWS.y.set_axis(ROWS.index[::-1] // 2), {"dt": 1}, "differ"),
        (ROWS.u, ROWS.y[1:], {"dt": 0.1}, "lengths differ"),
    ],
)
def test_what_cannot_be_paired_is_refused(u, y, time, message):
    with pytest.raises(DataError, match=message):
        Experiment(u, y, **time)


def test_rows_go_by_position_where_the_indexes_do_not_disagree():
    assert_is_the_log(Experiment(ROWS.u.set_axis(ROWS.index + 100), ROWS.y.to_numpy(), T))
    assert_is_the_log(Experiment(DATED.u, ROWS.y))
    assert_is_the_log(Experiment(DATED.u, DATED.y, ROWS.t))
    assert_is_the_log(Experiment(TIMED.u, ROWS.y.set_axis(np.arange(40) / 10)))
    assert_is_the_log(Experiment(DATED.u.tz_localize("UTC"), DATED.y.tz_localize("UTC").tz_convert("Asia/Tokyo")))
    joined = ROWS.set_axis(ROWS.index % 20)
    assert_is_the_log(Experiment(joined.u, joined.y, joined.t))
