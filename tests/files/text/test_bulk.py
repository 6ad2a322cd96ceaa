"""A long table reads the same in bulk as row by row, faults included."""

import sys
import warnings

import numpy as np
import pytest

from kreisfilter import read_experiment
from kreisfilter.errors import DataError
from kreisfilter.files.text import bulk, delimited

ROWS, MIDDLE = 1600, 1300


def rows(separator=","):
    values = np.random.default_rng(0).standard_normal((ROWS, 2))
    body = [[repr(k / 8), repr(u), f"{y:.4f}"] for k, (u, y) in enumerate(values.tolist())]
    return [separator.join(row) for row in (["time", "u", "y"], *body)]


def changed(line):
    lines = rows()
    lines[MIDDLE] = line.format(t=(MIDDLE - 1) / 8)
    return lines


def clocks():
    later = (
        f"04.03.2024,10:{k // 60:02}:{k % 60:02},{line.partition(',')[2]}, ok" for k, line in enumerate(rows()[1:])
    )
    return ["Date,Clock,u,y,state", *later]


def tagged():
    return ["time,tag,value", *(f"{k // 2},{1 + k % 2},{np.sin(k):.4f}" for k in range(ROWS))]


PLAIN = {
    "commas": rows(),
    "spaces": rows("  "),
    "padded": rows(", "),
    "trailing separators": [line + "," for line in rows()],
    "closing remark": [*rows(), "", "End of log"],
    "dates and words": clocks(),
    "numbered tags": tagged(),
    "not a number": changed("{t},1,nan"),
}
WITH_ARROW = {
    "decimal commas": [line.replace(".", ",") for line in rows(";")],
    "empty cell": changed("{t},1,"),
}
ODD = {
    "blank line": changed(""),
    "empty row": changed(",,"),
    "comment": changed("# paused"),
    "quoted": changed('{t},"1",2'),
    "text": changed("{t},1,2x"),
    "two points": changed("{t},1,2.3.4"),
    "underscore": changed("{t},1,2_0"),
    "overflow": changed("{t},1,1e999"),
    "cell too many": changed("{t},1,2,3"),
    "cell too few": changed("{t},1"),
    "long line": changed("{t},1,0." + "1" * 140_000),
    "backwards": changed("0,1,2"),
    "totals": [*rows(), "Total,1,2"],
    "half a row": [*rows(), "200,1"],
    "text at the end": [*rows(), "200,1,x"],
}


def outcome(path, names):
    with warnings.catch_warnings(action="ignore"):
        try:
            log = read_experiment(path, *names)
        except DataError as error:
            return str(error)
    return log.t.tolist(), log.u.tolist(), log.y.tolist(), log.notes


@pytest.mark.parametrize("arrow", [True, False])
@pytest.mark.parametrize("name", [*PLAIN, *WITH_ARROW, *ODD])
def test_the_result_is_that_of_reading_row_by_row(name, arrow, tmp_path, monkeypatch):
    path, names = tmp_path / "log.csv", ("tag 1", "tag 2") if name == "numbered tags" else ("u", "y")
    path.write_bytes("\r\n".join((PLAIN | WITH_ARROW | ODD)[name]).encode())
    expected = outcome(path, names)

    joined = []
    monkeypatch.setattr(delimited, "LONG_TABLE", 0)
    monkeypatch.setattr(delimited, "with_middle", lambda *given: joined.append(1) or bulk.with_middle(*given))
    monkeypatch.setattr("kreisfilter.files.text.lines.BLOCK_BYTES", 8000)
    if not arrow:
        monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert outcome(path, names) == expected
    if name in PLAIN or (arrow and name in WITH_ARROW):
        assert joined
        assert not isinstance(expected, str)
