"""Dates and durations as the time and as the step, wherever one is taken."""

import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.io import loadmat

from kreisfilter import DataDrivenStabilizer, Experiment, multisine, prbs, read_experiment, run_experiment
from kreisfilter.errors import DataError, ParameterError
from tests.support import LAG, REACTOR, assert_same_response, stabilises

T = np.arange(200) / 4
U, Y = np.sin(T), np.cos(T)
DATES = pd.date_range("2024-03-30 23:59:40", periods=len(T), freq="250ms")  # through midnight
SPANS = DATES - DATES[0]
ZONED = (DATES + pd.Timedelta("1h")).tz_localize("UTC").tz_convert("Europe/Berlin")  # into summer time
COLUMNS = {
    "dates": pd.Series(DATES),
    "durations": pd.Series(SPANS),
    "zoned": pd.Series(ZONED),
    "times of day": pd.Series(DATES.time),
}
FORMS = {
    "series": lambda column: column,
    "frame": lambda column: column.to_frame("t"),
    "list": list,
    "tuple of scalars": lambda column: tuple(column.to_numpy()),
    "objects": lambda column: column.to_numpy(object),
    "arrow-backed": lambda column: pd.DataFrame({"t": pd.arrays.ArrowExtensionArray(pa.array(column))}),
    "polars series": pl.from_pandas,
    "polars frame": lambda column: pl.from_pandas(column.to_frame("t")),
    "arrow": pa.array,
    "arrow table": lambda column: pa.table({"t": column}),
}
CLOCKS = {f"{kind}, {name}": form(column) for kind, column in COLUMNS.items() for name, form in FORMS.items()} | {
    "datetimes": list(DATES.to_pydatetime()),
    "zoned datetimes": list(ZONED.to_pydatetime()),
    "timedeltas": list(SPANS.to_pytimedelta()),
    "periods": DATES.to_period("ms"),
    "dates as text": [str(date) for date in DATES],
    "zoned text": pl.Series([date.isoformat() for date in ZONED]),
    "times as text": pd.Series([str(time) for time in DATES.time]),
    "numbers as text": [str(time) for time in T],
    "numbers in a frame": pd.DataFrame({"t": T}),
}
STEPS = [np.timedelta64(3, "ms"), np.timedelta64(3_000_000, "ns"), datetime.timedelta(0, 0.003), pd.Timedelta("3ms")]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_counts_seconds_everywhere(name):
    t = CLOCKS[name]
    np.testing.assert_array_equal(Experiment(U, Y, t).t, T)
    np.testing.assert_array_equal(run_experiment(LAG, t, U).y, run_experiment(LAG, T, U).y)
    for signal in (prbs, multisine):
        np.testing.assert_array_equal(signal(t, order=1, band=(0.5, 4)), signal(T, order=1, band=(0.5, 4)))


@pytest.mark.parametrize(
    "t",
    [
        [datetime.date(2024, 2, 1), datetime.date(2024, 3, 1)],
        pl.Series([datetime.date(2024, 2, 1), datetime.date(2024, 3, 1)]),
        np.array(["2024-02", "2024-03"], "datetime64[M]"),
        pd.period_range("2024-02", periods=2, freq="M"),
    ],
)
def test_days_and_months(t):
    assert Experiment([0, 1], [1, 2], t).t.tolist() == [0, 29 * 86400]


@pytest.mark.parametrize("index", [DATES, ZONED, SPANS, DATES.to_period("ms"), T])
def test_the_index_of_either_table_serves_as_the_time(index):
    np.testing.assert_array_equal(Experiment(pd.Series(U, index), Y).t, T)
    np.testing.assert_array_equal(Experiment(U, pd.Series(Y, index)).t, T)


def test_whole_numbers_in_an_array_are_seconds():
    assert Experiment([0, 1], [1, 2], [112_000_000, 112_005_000]).t.tolist() == [112_000_000, 112_005_000]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", COLUMNS)
def test_a_missing_time_is_refused_with_its_row(kind, form):
    column = COLUMNS[kind].copy()
    column[7] = None
    with pytest.raises(DataError, match=r"missing \(NaT\) at row 7"):
        Experiment(U, Y, FORMS[form](column))


@pytest.mark.parametrize(
    ("t", "message"),
    [
        ([DATES[0], ZONED[1]], "time zone at row 1"),
        ([DATES[0], 2.0], "2.0 at row 1"),
        (["03/04/2024", "03/05/2024"], "'03/04/2024' at row 0.*Convert"),
        (["12:30", "12:31"], "Convert"),
        (np.array([1, 2], "timedelta64[M]"), "no fixed length"),
        (np.ma.array(DATES[:2].to_numpy(), mask=[0, 1]), "missing.*row 1"),
        (["12:59:59", "01:00:00"], "runs backwards"),
    ],
)
def test_an_unclear_time_is_refused(t, message):
    with pytest.raises(DataError, match=message):
        Experiment([0, 1], [1, 2], t)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("clock", [DATES, SPANS, ZONED, list(DATES.date)])
def test_a_clock_among_the_signals_is_refused(table, clock):
    with pytest.raises(DataError, match="y holds dates or durations in column 'when'"):
        Experiment(U, table({"level": Y, "when": clock}), dt=1)


@pytest.mark.parametrize("u", [DATES.to_numpy(), list(SPANS.to_numpy()), pd.Series(DATES), pl.Series(SPANS)])
def test_a_clock_as_the_only_signal_is_refused(u):
    with pytest.raises(DataError, match="u holds dates or durations"):
        Experiment(u, Y, dt=1)
    with pytest.raises(DataError, match="u holds dates or durations"):
        run_experiment(LAG, T, u)


def test_polars_gives_the_names():
    run = Experiment(pl.DataFrame({"pump": U, "valve": -U}), pl.Series("level", Y), dt=1)
    assert (run.input_names, run.output_names) == (("pump", "valve"), ("level",))


@pytest.mark.parametrize("dt", STEPS, ids=repr)
def test_a_duration_serves_as_the_step(dt, reactor, reactor_log):
    u, y = reactor_log.u, reactor_log.y
    np.testing.assert_array_equal(Experiment(u, y, dt=dt).t, reactor_log.t)
    assert stabilises(DataDrivenStabilizer().fit(u, y, dt=dt), REACTOR)
    assert reactor.score(u, y, dt=dt) == reactor.score(u, y, dt=0.003)
    assert reactor.to_statespace(dt=dt).dt == 0.003
    assert_same_response(reactor.to_statespace(dt=dt), reactor.to_statespace(dt=0.003))
    reactor.save("K.mat", dt=dt)
    assert loadmat("K.mat")["Ts"] == 0.003
    np.savez("log.npz", u=U, y=Y)
    assert read_experiment("log.npz", "u", "y", dt=dt).t[1] == 0.003


@pytest.mark.parametrize(
    "dt", [np.timedelta64("NaT", "s"), pd.NaT, np.timedelta64(1, "M"), datetime.timedelta(), -STEPS[0], DATES[0], True]
)
def test_other_steps_are_refused(dt, reactor):
    with pytest.raises(ParameterError, match="dt must be a positive"):
        Experiment(U, Y, dt=dt)
    with pytest.raises(ParameterError, match="dt must be a positive"):
        reactor.to_statespace(dt=dt)


def test_a_duration_is_no_count_and_no_rate(reactor):
    with pytest.raises(ParameterError, match="order must be"):
        prbs(T, order=np.timedelta64(2, "ns"))
    with pytest.raises(ParameterError, match="decay_rate must be"):
        reactor.redesign(decay_rate=np.timedelta64(2, "ns"))


def test_no_library_of_tables_is_needed():
    program = """
import datetime, sys
sys.modules.update(pandas=None, polars=None, pyarrow=None)
import kreisfilter as kf
t = [datetime.timedelta(milliseconds=5 * k) for k in range(600)]
log = kf.run_experiment(kf.plants.batch_reactor(), t, kf.prbs(t, 2, order=4))
kf.DataDrivenStabilizer(input_weight={"u[1]": 2, "u[0]": 1}).fit(log).save("design.json")
"""
    subprocess.run([sys.executable, "-c", program], check=True)
