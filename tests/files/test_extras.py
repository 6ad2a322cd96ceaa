"""The formats that come from a library: MATLAB's version 7.3 and tables, Parquet and TDMS."""

import sys

import h5py
import matio
import nptdms
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from kreisfilter import ReadingWarning, read_experiment
from kreisfilter.errors import DataError
from kreisfilter.files import describe_signals, safeguards

ROWS = [[k / 2, k % 2, 1.5 - k] for k in range(6)]
FRAME = pd.DataFrame(ROWS, columns=["t", "u", "y"], dtype=float)
T, U, Y = FRAME.to_numpy().T
DATES = pd.date_range("2024", periods=6, freq="500ms", name="Time")
LONG = FRAME.melt("t", var_name="tag")


def mat(version, **variables):
    return lambda path: matio.save_to_mat(path, variables, version=version)


def tdms(*channels):
    def save(path):
        with nptdms.TdmsWriter(path) as writer:
            writer.write_segment([nptdms.ChannelObject("Rig", *channel) for channel in channels])

    return save


WAVE = {"wf_increment": 0.5, "wf_start_time": np.datetime64("2024-03-04T10:00:00")}
VARIABLES = {
    "arrays": {"t": T, "u": U, "y": Y},
    "structure": {"log": {"t": T, "motor": {"u": U, "y": Y}, "note": "run 3"}},
    "table": {"log": FRAME.assign(note="fine")},
    "timetable of dates": {"log": FRAME[["u", "y"]].set_index(DATES)},
    "timetable of durations": {"log": FRAME[["u", "y"]].set_index(DATES - DATES[0])},
    "two timetables": {"a": FRAME[["u"]].set_index(DATES), "b": FRAME[["y"]].set_index(DATES)},
    "table of tags": {"log": LONG},
}
SAVERS = {
    **{f"{version} {name}": mat(version, **each) for name, each in VARIABLES.items() for version in ("v7", "v7.3")},
    "parquet": FRAME.astype({"u": bool, "y": "float32"}).to_parquet,
    "parquet with an index of dates": FRAME[["u", "y"]].set_index(DATES.tz_localize("UTC").rename(None)).to_parquet,
    "parquet with dates as text": FRAME.assign(t=DATES.astype(str)).to_parquet,
    "parquet with times of day": FRAME.assign(t=DATES.time).to_parquet,
    "parquet with a structure and a list": pd.DataFrame(
        {"t": T, "m": FRAME[["u", "y"]].to_dict("records"), "v": ROWS}
    ).to_parquet,
    "parquet of tags": LONG.astype({"tag": "category"}).to_parquet,
    "tdms waveforms": tdms(("u", U, WAVE), ("y", Y, WAVE)),
    "tdms with a time channel": tdms(
        ("Time", DATES.to_numpy("datetime64[us]")), ("u", U), ("y", Y), ("note", list("abcdef"))
    ),
}


@pytest.fixture
def saved(tmp_path):
    def saved(save):
        save(tmp_path / "log.mat")
        return (tmp_path / "log.mat").rename(tmp_path / "log")

    return saved


@pytest.mark.parametrize("form", SAVERS)
def test_every_form_reads_like_the_clean_file(saved, table, form):
    run = read_experiment(saved(SAVERS[form]), "u", "y")
    assert (table(run), run.notes) == (ROWS, ())


LATER = {"wf_increment": 1.0, "wf_start_time": WAVE["wf_start_time"] + np.timedelta64(1, "s")}
TWO_RATES = [
    mat("v7.3", a=pd.DataFrame({"u": [7.0, 9]}, DATES[2::2]), b=FRAME[["y"]].set_index(DATES)),
    tdms(("u", np.array([7.0, 9]), LATER), ("y", Y, WAVE)),
]


@pytest.mark.parametrize("save", TWO_RATES, ids=["timetables", "tdms"])
def test_signals_with_their_own_starts_and_rates(saved, table, save):
    with pytest.warns(ReadingWarning, match="Held the input"):
        run = read_experiment(saved(save), "u", "y")
    assert table(run) == [[1, 7, -0.5], [1.5, 7, -1.5], [2, 9, -2.5], [2.5, 9, -3.5]]


@pytest.mark.parametrize(
    ("form", "module", "extra"),
    [
        ("v7.3 arrays", "matio", "mat"),
        ("v7 table", "matio", "mat"),
        ("parquet", "pyarrow", "parquet"),
        ("tdms waveforms", "nptdms", "tdms"),
    ],
)
def test_a_missing_extra_is_named(saved, monkeypatch, form, module, extra):
    path = saved(SAVERS[form])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=rf'pip install "kreisfilter\[{extra}\]"'):
        describe_signals(path)


def test_arrays_beside_a_table_have_the_same_indices_without_the_extra(saved, table, monkeypatch):
    path = saved(mat("v7", first=FRAME * 2, t=T, u=U, y=Y))
    assert table(read_experiment(path, 1, 2)) == ROWS
    monkeypatch.setitem(sys.modules, "matio", None)
    assert table(read_experiment(path, 1, 2)) == ROWS


@pytest.mark.parametrize("form", ["v7.3 table", "parquet", "tdms waveforms"])
def test_damage_and_the_limit_on_values(saved, monkeypatch, form):
    path = saved(SAVERS[form])
    with monkeypatch.context() as patch:
        patch.setattr(safeguards, "MAX_FILE_VALUES", 10)
        with pytest.raises(DataError, match="limit of 10"):
            read_experiment(path, "u", "y")
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(DataError, match=r"damaged|no numeric array"):
        describe_signals(path)


def ring(file):
    cell = file.create_dataset("x", (1, 1), h5py.ref_dtype)
    cell[0, 0] = cell.ref


def shared(file):
    array = file.require_group("#refs#").create_dataset("a", (1 << 21, 1), "f8", compression="gzip")
    file.create_dataset("x", data=[[array.ref] * 100], dtype=h5py.ref_dtype)


BAD_HDF = {
    "huge": (lambda file: file.create_dataset("x", (1 << 31, 1), "f8", compression="gzip"), "unpacks to"),
    "one array many times": (shared, "unpacks to"),
    "ring": (ring, "nest deeper"),
    "link": (lambda file: file.update(x=h5py.ExternalLink("other.mat", "u")), "a link"),
    "other file": (lambda file: file.create_dataset("x", (4, 1), "u1", external=[("other", 0, 4)]), "another file"),
    "filter": (lambda file: file.create_dataset("x", data=np.ones((4, 1)), compression="lzf"), "plug-in"),
}


@pytest.mark.parametrize("fault", BAD_HDF)
def test_version_7_3_files_that_are_refused(saved, fault):
    path = saved(SAVERS["v7.3 arrays"])
    spoil, message = BAD_HDF[fault]
    with h5py.File(path, "a") as file:
        spoil(file)
    with pytest.raises(DataError, match=message):
        describe_signals(path)


def test_a_timetable_that_states_too_many_rows(saved):
    path = saved(SAVERS["v7.3 timetable of dates"])
    with h5py.File(path, "a") as file:
        counts = [
            group["numRows"]
            for group in file["#refs#"].values()
            if isinstance(group, h5py.Group) and "numRows" in group
        ]
        counts[0][...] = 1e10
    with pytest.raises(DataError, match="limit"):
        describe_signals(path)


def test_one_long_text_in_every_row_of_parquet(saved):
    notes = pa.DictionaryArray.from_arrays(np.zeros(20_000, "i4"), ["x" * 100_000])
    with pytest.raises(DataError, match="unpacks to"):
        describe_signals(saved(lambda path: parquet.write_table(pa.table({"note": notes}), path, store_schema=False)))


def test_parquets_time_as_a_named_range(tmp_path):
    frame = pd.DataFrame({"u": [0.0, 1, 0], "y": [1.0, 2, 3]}, pd.RangeIndex(10, 16, 2, name="time"))
    frame.to_parquet(tmp_path / "log.parquet")
    assert read_experiment(tmp_path / "log.parquet", 0, 1).t.tolist() == [10, 12, 14]
