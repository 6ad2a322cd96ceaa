"""Blocks, brackets, words, cut lines and long preambles; and refusals whose remedy works."""

import re

import numpy as np
import pytest

from kreisfilter import ReadingWarning, read_experiment
from kreisfilter.errors import DataError
from kreisfilter.files import describe_signals

ROWS = [(k / 2, k % 2, 26.41 + k / 100) for k in range(8)]


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "log.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "log.txt"

    return save


def table(rows=ROWS, line="{},{},{:.2f}\n"):
    return "".join(line.format(*row) for row in rows)


def assert_the_rows(log, rows=ROWS):
    np.testing.assert_allclose(np.column_stack([log.t, log.u, log.y]), rows)


@pytest.mark.parametrize(
    ("head", "row"), [("{0}.Variable; Main.{1}\n{0}.Size; 4\n{0}.Data; \n", "; {}; {}\n"), ("\n{1}\n", "{},{}\n")]
)
def test_one_block_for_each_variable(save, head, row):
    blocks = [
        head.format(at, name) + "".join(row.format(20 * k, each[at + 1]) for k, each in enumerate(ROWS))
        for at, name in enumerate(["Out", "Speed"])
    ]
    path = save("".join(blocks))
    assert_the_rows(read_experiment(path, "Out", "Speed", time_unit="ms"), np.array(ROWS) * [0.04, 1, 1])
    with pytest.raises(DataError, match="time_unit='ms'"):  # a step of 20 would pass for seconds
        read_experiment(path, "Out", "Speed")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("% t u y\ndata = [\n" + table(line="{} {} {:.2f};\n") + "];\n", ("u", "y", "t")),
        ("data = [" + table(line="{}, {}, ...\n {:.2f} % a sample\n") + "];\nplot(data)\n", (1, 2, 0)),
        ("[" + table(line="{},{},{:.2f};")[:-1] + "]", (1, 2, 0)),
        ("".join(f"{name} = {np.array(ROWS)[:, at]};\n" for at, name in enumerate("tuy")), ("u", "y", "t")),
    ],
    ids=["names", "continued", "one line", "variables"],
)
def test_matlabs_brackets(save, text, keys):
    assert_the_rows(read_experiment(save(text), *keys))


@pytest.mark.parametrize("words", [("idle", "heating"), ("OFF", "Heat"), ("no", "yes")])
def test_two_words_of_which_one_means_off(save, words):
    path = save("t,u,y\n" + table([(t, words[u], y) for t, u, y in ROWS]))
    assert_the_rows(read_experiment(path, "u", "y"))
    assert f"1 for {words[1].lower()!r}" in describe_signals(path)


@pytest.mark.parametrize("words", [("open", "closed", "open"), ("idle", "heating", "cooling")])
def test_other_words_are_not_guessed_at(save, words):
    with pytest.raises(DataError, match="not a plain number"):
        read_experiment(save("t,u,y\n" + table([(k, words[k % 3], k) for k in range(9)])), "u", "y")


@pytest.mark.parametrize("count", [30, 30_000])
@pytest.mark.parametrize("line", ["{},{},{:.2f}\n", "{};{};{:.2f}\r\n"])
def test_a_last_line_that_is_cut_is_left_out_and_a_whole_one_is_kept(save, count, line):
    rows = [(k, k % 2, 26.41 + k % 9 / 100) for k in range(count)]
    text = (line.replace("{:.2f}", "{}").format(*"tuy") + table(rows, line)).rstrip()
    text = text.replace(".", ",") if ";" in line else text
    assert_the_rows(read_experiment(save(text), "u", "y"), rows)
    for cut in 1, 2, 4:
        with pytest.warns(ReadingWarning, match="cut inside a number"):
            assert_the_rows(read_experiment(save(text[:-cut]), "u", "y"), rows[:-1])


@pytest.mark.parametrize("count", [30, 30_000])
@pytest.mark.parametrize("mark", ["-nan(ind)", "nan(snan)", "-1.#IND00"])
def test_msvcs_marks_are_missing_readings(save, count, mark):
    rows = [(k, k % 2, mark if k == count // 2 else k / 4) for k in range(count)]
    with pytest.warns(ReadingWarning):
        log = read_experiment(save("t,u,y\n" + table(rows, "{},{},{}\n")), "u", "y")
    assert np.flatnonzero(log.missing).tolist() == [count // 2]


@pytest.mark.parametrize("above", [498, 500, 3000])
@pytest.mark.parametrize("count", [8, 20_000])
def test_a_table_far_down(save, above, count):
    rows = [(k / 2, k % 2, k / 4) for k in range(count)]
    settings = "".join(f"Setting {k} is {'on' if count > above else 'unused'}\n" for k in range(above))
    assert_the_rows(read_experiment(save(settings + "t,u,y\n" + table(rows)), "u", "y"), rows)


@pytest.mark.parametrize(
    "text",
    [
        "time,1,2\n" + table(),
        "time,1,2,3\n" + table(),
        "t,u\n" + table(),
        "t,u\n" + table() + "1,2\n" + table(),
        "t,u,y\n" + table() + "t,u,y\n" + table(),
        "0,1,2\n" + table(line="{},{}.5,{:.2f}\n"),
    ],
)
def test_a_header_that_a_refusal_names_works(save, text):
    with pytest.raises(DataError) as refusal:
        read_experiment(save(text), "#1", "#2", dt=1)
    assert "header= " not in str(refusal.value)
    for line in re.findall(r"header=(\d+)", str(refusal.value)):
        assert len(read_experiment(save(text), "#1", "#2", dt=1, header=int(line)).t) >= len(ROWS)


@pytest.mark.parametrize(
    ("start", "advice"),
    [
        (b"ULog\x01\x125", "ulog2csv"),
        (b"\xa3\x95\x80\x80YFMT", "ArduPilot.*mavlogdump"),
        (b"MDF     4.10", "asammdf"),
        (b"#ROSBAG V2.0", "rostopic"),
        (b"SQLite format 3\0", "ROS bag.*PlotJuggler"),
        (b"WPILOG\0\1", "AdvantageScope"),
        (b"\1\2\3", r"kreisfilter.Experiment\(u, y, t\)"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_its_exporter(save, start, advice):
    with pytest.raises(DataError, match=advice):
        describe_signals(save(start + bytes(range(32)) * 4))
