"""Delimited text: a file as people save it reads like the clean one, or is refused with its line."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kreisfilter import read_experiment
from kreisfilter.errors import DataError

NAMES = "t,u,y\n"
BODY = "0,1,-0.5\n0.5,2,1.25\n1,3,1234.5\n"
CLEAN = NAMES + BODY
EXPECTED = [[0, 1, -0.5], [0.5, 2, 1.25], [1, 3, 1234.5]]


SAME = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "spaces around commas": CLEAN.replace(",", " , "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": NAMES + '0,1,"-0,5"\n"0,5",2,"1,25"\n1,3,"1.234,5"\n',
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands with spaces": CLEAN.replace("1234.5", "1\xa0234.5"),
    "typographic minus": CLEAN.replace("-", "−"),
    "fortran": CLEAN.replace("1.25", "0.125D+01"),
    "stated separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Run 3, rig B\n\nRate,100\nDate,2024-03-04\n" + CLEAN,
    "group row": ",Inputs,Outputs\n" + CLEAN,
    "units row": NAMES + "s,V,furlong\n" + BODY,
    "units and processing rows": NAMES + "[s],[V],[m]\n,Smp,Smp\n" + BODY,
    "rule under the names": NAMES + "---,---,---\n" + BODY,
    "numpy's header": "# " + CLEAN,
    "commented names with units": "% t (s) u (V) y [m]\n" + BODY.replace(",", " "),
    "comment among the data": CLEAN.replace("0.5,2", "# step 2\n0.5,2"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n , ,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data only": NAMES + BODY.replace("\n", ",\n"),
    "closing remark": CLEAN + "End of log\n\x1a",
    "case and spaces": " Time , U , Y \n" + BODY,
    "notes": 't,u,y,note\n0,1,-0.5\n0.5,2,1.25,"a, b\nc"\n1,3,1234.5\n',
    "faults in an unused column": "t,u,y,z\n0,1,-0.5,ovf\n0.5,2,1.25,1\n1,3,1234.5,2\n",
    "a note that starts like a comment": "note,t,u,y\n#1,0,1,-0.5\n,0.5,2,1.25\n#2,1,3,1234.5\n",
    "a gap above a comment": "t,u,y,z\n0,1,-0.5,\n# z on\n0.5,2,1.25,1\n1,3,1234.5,2\n",
    "a step in the title": "Sampled every 500 ms\n" + CLEAN,
    "a column of comments that no row uses": "t,u,y,Comment\n" + BODY,
    "pandas' index": ",t,u,y\n0,0,1,-0.5\n1,0.5,2,1.25\n2,1,3,1234.5\n",
    "units in the cells": NAMES + "0 ms,1 V,-0.5\n500 ms,2 V,1.25\n1000 ms,3 V,1234.5\n",
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_like_the_clean_file(read_text, table, form):
    assert table(read_text(SAME[form])) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read_text, table, encoding):
    run = read_text(("t,Größe,y (°C)\n" + BODY).encode(encoding), 1, 2)
    assert table(run) == EXPECTED
    assert run.input_names + run.output_names == ("Größe", "y (°C)")


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Нагрев"), ("cp932", "温度"), ("gbk", "温度")])
def test_a_code_page_is_told_by_the_wanted_name_or_asked_for(read_text, encoding, name):
    content = (f"t,{name},y\n" + BODY).encode(encoding)
    assert read_text(content, name).input_names == read_text(content, 1, encoding=encoding).input_names == (name,)
    with pytest.raises(DataError, match="encoding="):
        read_text(content, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.25", "1e999"), "line 3"),
        (CLEAN.replace("1.25", "1_25"), "line 3.*not a plain number"),
        (CLEAN.replace("1.25", "10³"), "line 3.*not a plain number"),
        (CLEAN.replace("-0.5", "(0.5)"), "line 2.*not a plain number"),
        (CLEAN.replace("1.25", '"1,25"'), "line 3.*decimal mark"),
        (CLEAN.replace("1.25", "1.25 mV"), "line 3.*one unit"),
        (CLEAN.replace("1234.5", "1,234.5"), "Line 4.*4 cell"),
        (CLEAN.replace("0.5,2,", "0.5,"), "Line 3.*2 cell"),
        (CLEAN.replace("0.5,2,", "0.5,").replace(",", " "), "Line 3.*2 cell"),
        (CLEAN + "1.5,4", "Line 5.*2 cell"),
        (CLEAN.replace("0.5,2", "restart\n0.5,2"), "Line 3.*restart"),
        (CLEAN + CLEAN, "line 5"),
        (CLEAN + "Total,6,1235.25\n", "last line, 5.*totals"),
        (CLEAN + ",6,1235.25\n", "last line, 5.*totals"),
        (NAMES + "0,5,1,2\n1,5,2,3\n", "Line 1 has 3 names"),
        ("t,Temp, C,u,y\n0,1,2,3\n1,2,3,4\n", "Line 1 has 5 names"),
        ('t,u,y,note\n0,1,2,"a\n1,2,3,b\n2,3,4,c"\n3,4,5,d\n', "quotation mark on line 2"),
        ("t,u,u,y\n0,1,2,3\n1,2,3,4\n", r"indices \[1, 2\]"),
        (NAMES, "No rows"),
        ("", "empty"),
    ],
)
def test_faults_are_refused_with_their_line(read_text, content, message):
    with pytest.raises(DataError, match=r"log\.csv: .*" + message):
        read_text(content, dt=1)


@pytest.mark.parametrize(("separator", "cell"), [(";", "1.200"), ("\t", "1,200")])
def test_a_mark_that_may_group_thousands_is_not_guessed(read_text, separator, cell):
    content = f"t_u_y\n0_1_{cell}\n1_2_950\n".replace("_", separator)
    with pytest.raises(DataError, match=r"line 2.*decimal="):
        read_text(content)
    assert {read_text(content, decimal=mark).y[0, 0] for mark in ".,"} == {1.2, 1200}


def test_other_columns_show_a_decimal_mark_but_never_a_thousands_mark(read_text):
    assert read_text("t;u;y\n0;0,5;1,200\n1;2;3,400\n").y[0, 0] == 1.2
    with pytest.raises(DataError, match="decimal="):
        read_text("t;u;y\n0;0,5;1.200\n1;2;3.400\n")


@pytest.mark.parametrize("first", ["time,1,2", "0,1,2", ",0,1"])
def test_a_first_row_that_may_be_names_or_data_is_not_guessed(read_text, table, first):
    content = f"{first}\n0.5,1.5,2.5\n1.5,2.5,3.5\n"
    with pytest.raises(DataError, match="header=1"):
        read_text(content, 1, 2, dt=1)
    assert table(read_text(content, 1, 2, dt=1, header=1)) == [[0, 1.5, 2.5], [1, 2.5, 3.5]]


def test_a_gap_in_the_first_row_does_not_make_it_a_header(read_text):
    assert read_text("5,,7\n" + BODY, 1, 2, dt=1).notes == ("Left out the first 1 s, before 'u[0]' has a value.",)


def test_header_picks_the_names_or_none(read_text, table):
    assert table(read_text("1,2,3\n" + CLEAN, header=2)) == EXPECTED
    assert read_text("Rate,100\n" + BODY, 1, 2, time=0, header=0).input_names == ("u[0]",)


def test_a_table_without_names_with_padded_tabs(read_text, table):
    run = read_text("   6.41e+00\t   4.76e+00\t\n   3.41e+00\t  -4.75e+00\t\n", 0, 1, dt=0.08)
    assert table(run) == [[0, 6.41, 4.76], [0.08, 3.41, -4.75]]


def test_a_table_on_its_side_is_refused(read_text):
    with pytest.raises(DataError, match="one row a sample"):
        read_text((",".join(["0.5"] * 50) + "\n") * 3, 1, 2, dt=1)


@pytest.mark.parametrize(
    "content",
    [
        "CH1,CH2,Start,Increment,\r\nVolt,Volt,-9.3e-04,5.0e-06\r\n1,2,\r\n3,4,\r\n",
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-9.3e-04,5.0e-06\n0,1,2,\n1,3,4,\n",
    ],
)
def test_an_oscilloscope_states_its_step(read_text, table, content):
    assert table(read_text(content, "CH1", "CH2")) == [[0, 1, 2], [5e-6, 3, 4]]
    assert read_text(content, "CH1", "CH2", dt=2).t[1] == 2


def test_channels_that_are_numbers_above_a_row_of_units(read_text, table):
    run = read_text("x-axis,1,2\nsecond,Volt,Volt\n" + BODY, "1", "2", time=0)
    assert (table(run), run.input_names) == (EXPECTED, ("1",))


def test_switches_count_as_one_and_zero(read_text):
    assert read_text("t,u,y\n0,TRUE,1\n1,false,2\n").u.ravel().tolist() == [1, 0]


def test_a_fault_far_down_a_long_file_keeps_its_line(read_text):
    rows = [f"{k},1,2.5\n" for k in range(30_000)]
    assert len(read_text(NAMES + "".join(rows)).t) == 30_000
    with pytest.raises(DataError, match="line 30003"):
        read_text(NAMES + "".join(rows) + "\n30000,1,x\n")


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(at=st.integers(0, len(CLEAN)), noise=st.text('",;\t \n\r#-.:e/\0é', min_size=1, max_size=4))
def test_stray_characters_never_crash_nor_drop_a_sample_unnoticed(tmp_path_factory, at, noise):
    path = tmp_path_factory.getbasetemp() / "stray.csv"
    path.write_bytes((CLEAN[:at] + noise + CLEAN[at:] + "2,4,5.5\n3,5,6.5\n").encode())
    try:
        samples = len(read_experiment(path, "u", "y", dt=1).t)
    except DataError:
        return
    assert samples == 5 or (samples == 4 and ("#" in noise or "//" in noise))  # these comment a row out
