"""Set points and measured disturbances, as arrays, tables and columns of a file."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, load, read_experiment
from kreisfilter.cli import main
from tests.support import cooled_heater_log

RNG = np.random.default_rng(0)
U, Y, R = RNG.standard_normal(40), RNG.standard_normal((40, 2)), np.arange(40.0)


def log_with(**signals):
    return Experiment(U, Y, dt=1, output_names=["a", "b"], **signals)


@pytest.mark.parametrize(
    ("given", "first_row"),
    [
        (None, [np.nan, np.nan]),
        ({"b": R + 3}, [np.nan, 3]),
        ({"a": 20, "b": R}, [20, 0]),
        ([20, 30], [20, 30]),
        (np.column_stack([R + 1, R + 2]), [1, 2]),
        (pd.DataFrame({"b": R + 2, "a": R + 1}), [1, 2]),
    ],
)
def test_set_points_go_to_their_outputs(given, first_row):
    log = pickle.loads(pickle.dumps(log_with(set_points=given)))
    np.testing.assert_array_equal(log.set_points[0], first_row)


@pytest.mark.parametrize(
    ("given", "names"),
    [(R, ("d[0]",)), ({"wind": R}, ("wind",)), (pd.Series(R, name="sun"), ("sun",)), (None, ())],
)
def test_disturbances_keep_their_names(given, names):
    log = pickle.loads(pickle.dumps(log_with(disturbances=given)))
    assert (log.disturbance_names, log.disturbances.shape) == (names, (40, len(names)))


def test_rows_are_paired_by_their_labels():
    table = pd.DataFrame({"u": U, "y": Y[:, 0], "d": R})
    log = Experiment(table.u, table.y, dt=1, disturbances=table.d[::-1], set_points={"y": table.d[::-1]})
    np.testing.assert_array_equal(np.hstack([log.disturbances, log.set_points]), np.column_stack([R, R]))


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"set_points": R}, "say whose they are"),
        ({"set_points": {"c": R}}, "unknown name 'c'"),
        ({"set_points": {"a": R[1:]}}, "one value for each row"),
        ({"set_points": {"a": np.where(R == 7, np.nan, R)}}, "set point of 'a' is NaN at row 7"),
        ({"disturbances": R[1:]}, "lengths differ"),
        ({"disturbances": {"a": R}}, "'a' is repeated"),
        ({"disturbances": np.where(R == 7, np.inf, R)}, "is inf at row 7"),
        ({"disturbances": 0 * R}, "is constant, so the log cannot show its effect"),
        ({"disturbances": 2 * U}, "apart from the disturbances"),
    ],
)
def test_refusals(signals, message):
    with pytest.raises(KreisfilterError, match=message):
        DataDrivenStabilizer().fit(log_with(**signals))


@pytest.fixture
def saved():
    log = cooled_heater_log()
    table = np.column_stack([log.t, log.u, log.y, log.set_points, log.disturbances, 2 * log.t])
    np.savetxt("log.csv", table, "%.12g", ",", header="time,Heat,Temp (C),SP,Flow,Other", comments="")
    return log


@pytest.mark.parametrize("set_points", ["sp", 3, {"temp": "sp"}, {2: 3}])
def test_from_a_file(saved, set_points):
    log = read_experiment("log.csv", "heat", "temp", set_points=set_points, disturbances="flow")
    assert log.disturbance_names == ("Flow",)
    assert np.hstack([log.set_points, log.disturbances]) == pytest.approx(
        np.hstack([saved.set_points, saved.disturbances])
    )


@pytest.mark.parametrize("set_points", ["sp", {"heat": "sp"}])
def test_a_file_must_say_whose_a_set_point_is(saved, set_points):
    with pytest.raises(KreisfilterError, match="say whose each one is"):
        read_experiment("log.csv", "heat", ["temp", "other"], set_points=set_points)


@pytest.mark.parametrize(("set_point", "file"), [("sp", "k.json"), ("temp=sp", "k.h")])
def test_on_the_command_line(saved, set_point, file, capsys):
    signals = ["--inputs", "heat", "--outputs", "temp", "--set-points", set_point, "--disturbances", "flow"]
    period = ["--period", "1"] * file.endswith(".h")
    assert main(["design", "log.csv", *signals, "--save", file, *period, "--plot", "k.png"]) == 0
    assert "Kp 1, Ki 0.025" in capsys.readouterr().out
    assert "const float *k_d_" in Path(file).read_text() if period else "Flow" in load(file).model_.delay
