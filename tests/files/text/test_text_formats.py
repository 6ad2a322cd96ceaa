"""Gzipped text, a serial monitor's lines and JSON."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from kreisfilter.errors import DataError
from kreisfilter.files import safeguards

ROWS = [[k / 2, k % 2, 1.5 - k] for k in range(6)]
FRAME = pd.DataFrame(ROWS, columns=["t", "u", "y"])


def monitor(line):
    return "".join(line.format(f"12:01:{2.25 + t:06.3f}", u, y) + "\r\n" for t, u, y in ROWS)


SAME = {
    "gzip": gzip.compress(FRAME.to_csv(index=False).encode("utf-16")),
    "gzip in two members": gzip.compress(FRAME[:3].to_csv().encode())
    + gzip.compress(FRAME[3:].to_csv(header=False).encode()),
    "serial": monitor("{} -> u:{},y:{}"),
    "serial with spaces and units": monitor("{} -> u = {} %  y: {} rpm"),
    "serial with a line a value": monitor("{0} -> u:{1}\r\n{0} -> y:{2}"),
    "serial with a greeting": "12:01:00.000 -> \xff\xfeboot v1.2\n12:01:01.000 -> Ready\n"
    + monitor("{} -> u:{}\ty:{}"),
    "serial with decimal commas": monitor("{} > u:{};y:{}").replace(".5\r", ",5\r"),
    "serial in brackets": monitor("[{}] u:{} y:{}"),
    "serial with bare numbers": "12:01:01.000 -> u,y\n" + monitor("{} -> {},{}") + "12:01:09.000 -> done, bye\n",
    "serial with bare numbers and spaces": "12:01:01.000 -> u y\n" + monitor("{} -> {} {}"),
    "serial with the board's time": "".join(f"millis:{1000 * t:.0f},u:{u},y:{y}\n" for t, u, y in ROWS),
    "json arrays": json.dumps({"rate": 2, "log": FRAME.to_dict("list")}, indent=1),
    "json rows under names": json.dumps([["t", "u", "y"], *ROWS]),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json nested records": json.dumps([{"t": t, "motor": {"u": u, "y": y}} for t, u, y in ROWS]),
    "json dates": FRAME.assign(t=pd.date_range("2024", periods=6, freq="500ms")).to_json(date_format="iso"),
    "json in gzip": gzip.compress(FRAME.to_json(orient="split").encode()),
    "json tags": FRAME.melt("t", var_name="tag").to_json(orient="records"),
    "json with a time each": json.dumps(
        {f"topic {name}": {"time": list(FRAME.t), name: list(FRAME[name])} for name in "uy"}
    ),
    "settings in json above a table": '{"rate": 2}\n' + FRAME.to_csv(index=False),
    "settings like a monitor's above a table": "".join(f"gain{k}: {k}\n" for k in range(20))
    + FRAME.to_csv(index=False),
    "brackets and a unit": FRAME.to_csv(index=False).replace("t,u,y", "t,u (V),y (deg/s)"),
    **{f"json by {way}": FRAME.to_json(orient=way) for way in ("records", "columns", "split")},
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_like_the_clean_file(read_text, table, form):
    run = read_text(SAME[form])
    assert (table(run), run.notes) == (ROWS, ())


def test_a_name_with_an_index_and_a_unit(read_text):
    run = read_text("time (us), gyro[0] (deg/s), gyro[1] (deg/s)\n0,1,2\n1000,3,4\n", "gyro[1]", "gyro[0]")
    assert (run.input_names, run.u[0, 0], run.t[1]) == (("gyro[1] (deg/s)",), 2, 1e-3)


def test_a_monitor_without_a_time(read_text, table):
    assert table(read_text(monitor("u:{1}\ny:{2}"), dt=0.5)) == ROWS


@pytest.mark.parametrize(("line", "u", "y"), [("u: {1} y: {2}", 1, 3), ("{} -> {} {}", 2, 3), ("{} -> 9,{},{}", 1, 2)])
def test_values_that_stand_alone_keep_the_indices_of_a_plain_table(read_text, table, line, u, y):
    assert table(read_text(monitor(line), u, y, dt=0.5)) == ROWS


@pytest.mark.parametrize("fault", ["ovf", "-0.5u:1", "1,2,3"])
def test_a_garbled_value_is_refused_with_its_line(read_text, fault):
    with pytest.raises(DataError, match="line 3, 'y'"):
        read_text(SAME["serial"].replace("-0.5", fault))


def test_json_rows_without_names(read_text, table):
    assert table(read_text(json.dumps(ROWS), "data[:,1]", 2, time=0)) == ROWS
    assert table(read_text(json.dumps({"run-1": ROWS}), 1, "run-1[:,2]", time="run-1[:,0]")) == ROWS


def test_null_is_an_empty_cell(read_text):
    run = read_text(FRAME.assign(y=FRAME.y.where(FRAME.t != 1)).to_json(orient="records"))
    assert np.flatnonzero(run.missing).tolist() == [2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SAME["gzip"][:-9], "gzip file is damaged"),
        (gzip.compress(np.random.default_rng(0).bytes(999)), "holds a binary file"),
        (np.arange(999.0).tobytes(), "binary file of an unknown format"),
        (bytes(999), "binary file of an unknown format"),
        (SAME["json arrays"][:-9], "JSON file is damaged"),
        ('{"u": [1, 2], "u": [3, 4]}', "same name twice"),
        ("[" * 40 + "]" * 40, "nest deeper"),
        ("[" * 100_000, "JSON file is damaged"),
        ('{"u": [1, 1' + "0" * 400 + "]}", "JSON file is damaged"),
    ],
    ids=range(9),
)
def test_files_that_are_refused(read_text, content, message):
    with pytest.raises(DataError, match=message):
        read_text(content)


def test_gzip_stops_at_the_limit(read_text):
    with pytest.raises(DataError, match="unpacks to at least"):
        read_text(gzip.compress(bytes(1 << 24)) * 65)


@pytest.mark.parametrize(
    "content", [json.dumps([[0] * 60] * 2), json.dumps([{f"s{k}": 1} for k in range(20)]), SAME["serial"] * 9]
)
def test_the_limit_on_values(read_text, monkeypatch, content):
    monkeypatch.setattr(safeguards, "MAX_FILE_VALUES", 100)
    with pytest.raises(DataError, match="limit of 100"):
        read_text(content)
