"""Signals at different rates, empty cells, repeated stamps, gaps and windows."""

import datetime
import pickle

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, prbs, run_experiment
from kreisfilter.errors import DataError, ParameterError
from tests.support import stabilises


def topics(**signals):
    """One topic a row, as ROS and PX4 are exported. Each signal is (times, values)."""
    rows = [
        (t, at, value)
        for at, (times, values) in enumerate(signals.values())
        for t, value in zip(times, values, strict=True)
    ]
    lines = [f"{t:.15g}{',' * (at + 1)}{value:.12g}{',' * (len(signals) - at - 1)}" for t, at, value in sorted(rows)]
    return "\n".join([",".join(["time", *signals]), *lines, ""])


def dense(rows, names="t,u,y"):
    return "\n".join([names, *(",".join(map(str, row)) for row in rows), ""])


T = np.arange(60.0)


def test_an_input_that_is_logged_when_it_changes_is_held(read_text):
    run = read_text(topics(u=([10, 20.02, 30.25], [1, 3, -1]), y=(T, T**2)))
    assert run.t.tolist() == T[10:].tolist()
    assert run.u.ravel().tolist() == [1] * 10 + [3] * 10 + [0] + [-1] * 29  # at 30, a quarter of 3 and the rest of −1
    assert run.y.ravel().tolist() == (T[10:] ** 2).tolist()
    assert not run.missing.any()
    assert run.notes == (
        "Held the input 'u' in 48 of the 50 rows, from its 3 readings.",
        "Left out the first 10 s, before 'u' has a value.",
    )


def test_a_faster_input_keeps_its_mean(read_text):
    fine = np.arange(240) / 4
    run = read_text(topics(u=(fine, np.tile([4, 0, 0, 0], 60)), y=(T, T)))
    np.testing.assert_allclose(run.u[:-1], 1)
    assert "Reduced the 240 readings of 'u'" in run.notes[0]


def test_an_input_that_is_stated_to_be_smooth_is_interpolated(read_text):
    run = read_text(topics(u=(T[::5], 2 * T[::5]), y=(T, T)), hold="linear")
    np.testing.assert_allclose(run.u.ravel(), 2 * T[:56])


def test_a_slower_output_is_aligned_and_marked(read_text):
    slow = T[::4] - 0.2
    run = read_text(topics(u=(T, T % 2), y=(T, T), z=(slow, 3 * slow)), outputs=["z", "y"])
    np.testing.assert_allclose(run.y, np.column_stack([3 * T, T])[:56], atol=1e-12)
    assert run.missing.tolist() == [[k % 4 != 0, False] for k in range(56)]


@pytest.mark.parametrize("silent", ["u", "y"])
def test_a_gap_in_a_periodic_signal_leaves_a_hole(read_text, silent):
    kept = np.r_[T[:20], T[35:]]
    signals = {"u": (T, T % 3), "y": (T, T), silent: (kept, kept)}
    run = read_text(topics(**signals))
    assert run.t.tolist() == kept.tolist()
    assert f"Split the log where '{silent}' has a gap from t = 19" in run.notes[-1]
    assert run.u[19, 0] == signals["u"][1][19]


def test_a_long_rest_of_a_binary_input_is_no_gap(read_text):
    changes = np.cumsum([0, *np.tile([1, 1, 2, 3], 10), 60, 1])
    t = np.arange(changes[-1] + 5.0)
    assert len(read_text(topics(u=(changes, np.arange(len(changes)) % 2), y=(t, t))).t) == len(t)


@pytest.mark.parametrize("cell", ["", "NaN", "#DIV/0!", "null"])
@pytest.mark.parametrize("step", [{}, {"dt": 1}])
def test_single_empty_cells(read_text, cell, step):
    rows = [[k, k * k, 3 * k] for k in range(12)]
    rows[4][1] = rows[7][2] = cell
    run = read_text(dense(rows), **step)
    assert run.u.ravel().tolist() == [0, 1, 4, 9, 9, 25, 36, 49, 64, 81, 100, 121]
    assert run.y.ravel().tolist() == [3 * k for k in range(12)]
    assert np.flatnonzero(run.missing).tolist() == [7]
    assert len(run.notes) == 2


def test_a_row_without_a_time_is_left_out(read_text, table):
    run = read_text("t,u,y\n0,1,2\n,5,6\n2,3,4\n")
    assert (table(run), run.notes) == (
        [[0, 1, 2], [2, 3, 4]],
        ("Left out the rows that have no time, the first on line 3.",),
    )


def test_a_long_start_of_rows_that_hold_only_their_time(read_text):
    content = topics(u=(T + 9, T), y=(T + 9, T)).replace("y\n", "y\n" + "".join(f"{k / 100},,\n" for k in range(700)))
    assert read_text(content).y.ravel().tolist() == T.tolist()


def test_microseconds_are_judged_by_the_step_of_one_topic(read_text):
    content = topics(u=(4000 * T, T), y=(4000 * T + 3, T), z=(4000 * T + 5, T))
    with pytest.raises(DataError, match="whole steps of about 4000"):
        read_text(content)


def test_rows_of_different_topics_are_not_steps(read_text):
    with pytest.raises(DataError, match="time= instead of dt="):
        read_text(topics(u=(T[::20], T[::20]), y=(T, T)), dt=1)


def test_signals_that_never_meet(read_text):
    with pytest.raises(DataError, match="'u' starts at t = 100, and 'y' ends at t = 59"):
        read_text(topics(u=(T + 100, T), y=(T, T)))


def test_of_rows_with_one_stamp_the_last_stands(read_text, table):
    run = read_text("t,u,y\n0,1,2\n1,1,3\n1,5,4\n2,5,6\n")
    assert table(run) == [[0, 1, 2], [1, 5, 4], [2, 5, 6]]
    assert run.notes == ("Dropped 1 reading(s) with the same time stamp as the next, the first at t = 1.",)


def test_a_coarse_clock_is_spread_or_refused(read_text):
    rows = [[k // 4, k % 2, k] for k in range(400)]
    run = read_text(dense(rows))
    np.testing.assert_allclose(np.diff(run.t), 0.25, rtol=1e-3)
    assert run.y.ravel().tolist() == list(range(400))
    with pytest.raises(DataError, match=r"repeats at line 3.*dt="):
        read_text(dense(rows[:200] + rows[240:]))


def test_newest_first(read_text, table):
    assert table(read_text("t,u,y\n10:00:02,5,6\n10:00:01,3,4\n10:00:00,1,2\n")) == [[0, 1, 2], [1, 3, 4], [2, 5, 6]]


@pytest.mark.parametrize(
    ("first", "start", "stop"),
    [
        (0, 10, 20),
        (5, 15.0, datetime.timedelta(seconds=25)),
        (1_700_000_000, 1_700_000_010, 1_700_000_020),
        (1_700_000_000, 10, 20),
        ("2024-03-04 23:59:45", 10, 20),
        ("2024-03-04 23:59:45", "23:59:55", "00:00:05"),
        ("2024-03-04 23:59:45+01:00", "2024-03-04T22:59:55Z", datetime.datetime(2024, 3, 5, 0, 0, 5)),
    ],
)
def test_a_window(read_text, first, start, stop):
    if isinstance(first, str):
        stamps = [datetime.datetime.fromisoformat(first) + datetime.timedelta(seconds=k) for k in range(30)]
    else:
        stamps = [first + k for k in range(30)]
    run = read_text(dense([stamp, -k, k] for k, stamp in enumerate(stamps)), start=start, stop=stop)
    assert run.y.ravel().tolist() == (-run.u).ravel().tolist() == list(range(10, 21))
    assert bool(run.notes) == (first == 1_700_000_000 and start == 10)


def test_a_window_keeps_the_input_that_is_in_force_and_cuts_off_a_restart(read_text):
    run = read_text(topics(u=([0, 2, 40], [1, 7, 9]), y=(T, T)) + "3,,0\n", start=30, stop=45)
    assert run.u.ravel().tolist() == [7] * 10 + [9] * 6


@pytest.mark.parametrize(
    ("window", "error", "message"),
    [
        ({"start": 100}, DataError, "runs from 0 s to 59 s"),
        ({"start": 30, "stop": 20}, DataError, "holds none of the log"),
        ({"stop": "12:00:00"}, DataError, "in seconds"),
        ({"start": "soon"}, ParameterError, "start must be"),
        ({"stop": np.nan}, ParameterError, "stop must be"),
    ],
)
def test_a_wrong_window(read_text, window, error, message):
    with pytest.raises(error, match=message):
        read_text(dense(zip(T, T, T, strict=True)), **window)


def test_a_design_from_topics_at_three_rates_with_a_gap(read_text):
    plant = ct.ss([[0, 1], [4, -1]], [[0], [4]], np.eye(2), 0)
    t = np.arange(12_000) * 0.002
    running = ct.ss([], [], [], [[3, 1]], 0.002)
    log = run_experiment(plant, t, prbs(t, order=2, band=(0.3, 10)), controller=running, noise=1e-3)
    fast = np.r_[1:6000:5, 7001:12_000:5]
    content = topics(u=(t, log.u[:, 0]), angle=(t[3::20], log.y[3::20, 0]), rate=(t[fast], log.y[fast, 1]))
    run = read_text(content, outputs=["angle", "rate"])
    design = DataDrivenStabilizer(order=2).fit(pickle.loads(pickle.dumps(run)))
    assert stabilises(design, plant)
    np.testing.assert_allclose(sorted(design.model_.to_statespace().poles()), sorted(plant.poles()), rtol=0.02)
    assert set(run.notes) <= set(design.report_.notes)


def test_the_report_names_a_pause_of_the_whole_log():
    t = np.arange(600) * 0.1
    log = run_experiment(ct.ss(-1, 1, 1, 0), t, prbs(t, order=1), noise=0.01)
    kept = np.r_[:201, 300:600]
    design = DataDrivenStabilizer(1).fit(log.u[kept], log.y[kept], t=t[kept])
    assert "Split the log at 1 hole(s) in its time, the first after t = 20." in design.report_.notes


def test_the_fit_goes_around_values_that_are_marked_as_missing():
    plant, t = ct.ss(-1, 1, 1, 0), np.arange(600) * 0.1
    log = run_experiment(plant, t, prbs(t, order=1), noise=0.01)
    missing = np.arange(600) % 3 == 1
    y = np.where(missing, 0.7 * log.y[:, 0], log.y[:, 0])
    design = DataDrivenStabilizer(1).fit(Experiment(log.u, y, t, missing=missing))
    assert design.model_.to_statespace().dcgain() == pytest.approx(1, rel=0.01)
    for wrong in (missing[1:], missing.astype(int), missing | True):
        with pytest.raises(ParameterError, match="missing must be"):
            Experiment(log.u, y, t, missing=wrong)
