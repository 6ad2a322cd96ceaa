"""A historian's rows of time, tag and value."""

import pytest

from kreisfilter.errors import DataError
from kreisfilter.files import describe_signals

EXPECTED = [[60 * k, 40 if k < 7 else 55.5, k / 4] for k in range(20)]
ROWS = [(0, "FIC101.OP", 40), (7, "FIC101.OP", 55.5), *((k, "TI102.PV", k / 4) for k in range(20))]
ROWS += [(k, "PUMP.STATE", "Running") for k in (0, 9)]


def stamp(minute):
    return f"03/04/2024 23:{50 + minute}:00" if minute < 10 else f"04/04/2024 00:{minute - 10:02}:00"


def export(rows, names="Timestamp,Tag,Value", line="{0},{1},{2}"):
    return "\n".join([names, *(line.format(stamp(row[0]), *row[1:]) for row in rows), ""])


FORMS = {
    "by time": export(sorted(ROWS)),
    "by tag": export(ROWS),
    "newest first": export(sorted(ROWS, reverse=True)),
    "tag first": export(ROWS, "TagName\tDateTime\tValue\tQuality", "{1}\t{0}\t{2}\t192"),
    "other names": export(sorted(ROWS), "Zeit;Messstelle;Messwert;Einheit", "{0};{1};{2};")
    .replace(".5;", ",5;")
    .replace(".25;", ",25;")
    .replace(".75;", ",75;")
    .replace(".0;", ";"),
    "no names": export(sorted(ROWS)).partition("\n")[2],
    "each row twice": export(sorted(ROWS * 2)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_log(read_text, table, form):
    run = read_text(FORMS[form], "FIC101.OP", "ti102.pv")
    assert table(run) == EXPECTED
    assert "Held the input 'FIC101.OP' in 18 of the 20 rows" in run.notes[-1]


@pytest.mark.parametrize(
    ("good", "bad"), [("1.25,Good", "0,Bad"), ("1.25,192", "0,24"), ("1.25,0", "0,1"), ("1.25,", "I/O Timeout,")]
)
def test_a_bad_reading_is_not_used(read_text, good, bad):
    content = export(ROWS, "Timestamp,Tag,Value,Quality", "{0},{1},{2}," + good.partition(",")[2])
    run = read_text(content.replace(good, bad), "FIC101.OP", "TI102.PV")
    assert run.y.ravel().tolist() == [k / 4 for k in range(20) if k != 5]
    assert "Set aside 1 reading(s) of 'TI102.PV'" in run.notes[0]


@pytest.mark.parametrize("mark", ["Comm Fail", "NaN", ""])
def test_an_input_is_not_held_past_a_bad_reading(read_text, mark):
    rows = [(0, "u", 1), (4, "u", mark), (12, "u", 2), *((k, "y", k) for k in range(20))]
    run = read_text(export(rows))
    assert run.y.ravel().tolist() == [0, 1, 2, 3, *range(12, 20)]
    assert "Split the log where 'u' has a gap from t = 240 to 720." in run.notes


def test_an_hour_of_each_tag_in_turn_is_not_summer_time(read_text):
    lines = [f"2024-03-04 10:{minute:02}:00,{tag},{minute}" for tag in "uy" for minute in range(60)]
    assert len(read_text("\n".join(["time,tag,value", *lines])).t) == 60


def test_tags_that_are_numbers(read_text, table):
    content = "t,TagIndex,Val\n0,7,1\n0,8,2\n1,7,3\n1,8,4\n"
    assert table(read_text(content, "TagIndex 7", "TagIndex 8")) == [[0, 1, 2], [1, 3, 4]]


def test_faults(read_text):
    with pytest.raises(DataError, match=r"line 9, 'TI102\.PV' is '1\.2\.5'"):
        read_text(export(ROWS).replace("1.25", "1.2.5"), "FIC101.OP", "TI102.PV")
    with pytest.raises(DataError, match="time= instead of dt="):
        read_text(export(ROWS), "FIC101.OP", "TI102.PV", dt=60)
    with pytest.raises(DataError, match=r"no number in 'PUMP\.STATE'"):
        read_text(export(ROWS), "PUMP.STATE", "TI102.PV")


def test_the_listing_has_the_tags_with_their_units(tmp_path):
    (tmp_path / "log.csv").write_text(export(ROWS, "Timestamp,Tag,Value,Units", "{0},{1},{2},%"))
    assert "4 FIC101.OP 2 40 to 55.5 in %" in " ".join(describe_signals(tmp_path / "log.csv").split())
