"""Signals in several files, joined by time."""

import numpy as np
import pytest

from kreisfilter import KreisfilterError, load, read_experiment
from kreisfilter.cli import main
from kreisfilter.errors import DataError
from tests.support import HEATER, delayed_response, random_steps

pytestmark = pytest.mark.filterwarnings("ignore::kreisfilter.ReadingWarning")


@pytest.fixture
def save(tmp_path):
    def save(name, header, rows):
        (tmp_path / name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
        return tmp_path / name

    return save


@pytest.fixture
def topics(save):
    """The command changes at 2 s, and the rate is 10 times its own time."""
    command = save("cmd.csv", "t_ms,value,armed", [(500 * k, int(k >= 4), 1) for k in range(9)])
    return [command, save("rate.csv", "time,value,rate", [(k / 4, 7, 2.5 * k) for k in range(2, 16)])]


def test_each_signal_keeps_its_own_time_and_unit(topics):
    log = read_experiment(topics, "cmd:value", "rate")
    assert log.t.tolist() == [k / 4 for k in range(2, 16)]
    assert log.y[:, 0].tolist() == (10 * log.t).tolist()
    assert log.u[:, 0].tolist() == (log.t >= 2).tolist()
    assert (log.input_names, log.output_names) == (("cmd:value",), ("rate",))
    assert np.array_equal(read_experiment(topics[::-1], "cmd.csv:1", "rate.csv:2").u, log.u)


def test_dates_line_up_although_the_files_start_at_other_times(save):
    heater = save("a.csv", "when,heater", [("2025-01-05T10:00:00Z", 0), ("2025-01-05T10:03:00Z", 1)])
    room = save("b.csv", "when,room", [(f"2025-01-05T11:0{k}:00+01:00", 20 + k) for k in range(1, 6)])
    log = read_experiment([heater, room], "heater", "room")
    assert np.column_stack([log.u, log.y]).tolist() == [[0, 21], [0, 22], [1, 23], [1, 24], [1, 25]]


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ("value", {}, "Write 'cmd.csv:value' or 'rate.csv:value'. If the files are separate runs"),
        (1, {}, "Name the file too, as in 'cmd.csv:1'"),
        ("thrust", {}, "No file has a signal named 'thrust'. cmd.csv: .*'armed'"),
        ("armed", {"dt": 0.25}, "joined by their times"),
        ("armed", {"time": "t_ms"}, "no time for column 2 .* of rate.csv"),
    ],
)
def test_refusals(topics, inputs, options, message):
    with pytest.raises(KreisfilterError, match=message):
        read_experiment(topics, inputs, "rate", **options)


def test_files_that_share_no_stretch_of_time_or_no_kind_of_time_are_refused(topics, save):
    later = save("later.csv", "time,u", [(1000 + k, k % 2) for k in range(30)])
    dated = save("dated.csv", "time,u", [(f"10:00:{k:02}", k % 2) for k in range(30)])
    for other in later, dated:
        with pytest.raises(DataError):
            read_experiment([other, topics[1]], "u", "rate")
    with pytest.raises(DataError, match="given twice"):
        read_experiment([topics[0], topics[0]], "armed", "rate")


def test_the_command_line_joins_files_that_share_out_the_signals_and_not_runs(save, tmp_path):
    t, u = np.arange(600), random_steps(600, 30)
    y = delayed_response(HEATER, u, noise=0.01)
    parts = save("u.csv", "t,heat", np.c_[t, u]), save("y.csv", "t,temp", np.c_[t, y])
    runs = [save(name, "t,heat,temp", np.c_[t, u, y][rows]) for name, rows in (("a.csv", t < 300), ("b.csv", t < 400))]
    for files, samples in (parts, 600), (runs, 700):
        command = ["design", *map(str, files), "--inputs", "heat", "--outputs", "temp"]
        assert main([*command, "--save", str(tmp_path / "k.json")]) == 0
        design = load(tmp_path / "k.json")
        assert design.report_.samples == samples
        assert design.model_.to_statespace().dcgain() == pytest.approx(2, rel=0.01)
