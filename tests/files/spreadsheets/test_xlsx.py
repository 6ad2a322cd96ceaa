import datetime
import sys
import warnings
import zipfile

import numpy as np
import pytest

from kreisfilter import ReadingWarning, read_experiment
from kreisfilter.errors import DataError
from kreisfilter.files.spreadsheets import xlsx

openpyxl = pytest.importorskip("openpyxl")
ROWS = [["t", "u", "y"], [0, 1.234, 0.1 + 0.7], [1, 2.345, "5"]]


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return save


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def test_the_only_table_is_found_under_a_title_and_numbers_keep_every_digit(save):
    path = save(Notes=[["Rig B"], ["Rate", 100]], Data=[["Run 3"], [], *[[None, *row] for row in ROWS]])
    run = read_experiment(path, "u", "y", decimal=",")
    assert (run.u.ravel().tolist(), run.y.ravel().tolist()) == ([1.234, 2.345], [0.1 + 0.7, 5])


def test_several_tables_need_a_choice(save):
    path = save(First=ROWS, Second=[ROWS[0], [0, 7, 8], [1, 9, 10]])
    with pytest.raises(DataError, match="'First', 'Second'"):
        read_experiment(path, "u", "y")
    assert [read_experiment(path, "u", "y", sheet=sheet).u[0, 0] for sheet in ("second", 2, "1")] == [7, 7, 1.234]
    with pytest.raises(DataError, match="no sheet 'Third'"):
        read_experiment(path, "u", "y", sheet="Third")


@pytest.mark.parametrize(
    "cells",
    [
        [datetime.datetime(2024, 3, 4, 23, 59, 58, 500000), datetime.datetime(2024, 3, 5)],
        [datetime.time(9), datetime.time(9, 0, 1, 500000)],
        [datetime.timedelta(hours=24, seconds=-1), datetime.timedelta(hours=24, seconds=0.5)],
    ],
)
def test_dates_times_and_durations(save, cells):
    path = save(Data=[["when", "u", "y"], *[[cell, 1, 2] for cell in cells]])
    np.testing.assert_allclose(read_experiment(path, "u", "y").t, [0, 1.5])


@pytest.mark.parametrize("cell", [None, "#N/A", "=B2+1"])
def test_a_cell_without_a_value_is_a_missing_reading(save, cell):
    with pytest.warns(ReadingWarning, match="Interpolated the output 'y' in 1 of the 4 rows"):
        run = read_experiment(save(Data=[*ROWS, [], [2, 3, cell], [3, 3, 7]]), "u", "y")
    assert (run.y[2, 0], run.missing[2, 0]) == (6, True)


@pytest.mark.parametrize("style", ["h:mm:ss", "[h]:mm:ss", "d.hh:mm", "mm:ss.0"])
def test_durations_past_a_day_in_any_style(save, style):
    path = save(Data=[["when", "u", "y"], *[[days, 1, 2] for days in (0.75, 1, 1.25, 61)]])
    book = openpyxl.load_workbook(path)
    for (cell,) in book["Data"]["A2:A5"]:
        cell.number_format = style
    book.save(path)
    assert (read_experiment(path, "u", "y").t / 3600).tolist() == [0, 6, 12, 1446]


def test_a_wrongly_stated_size_does_not_cut_the_table(save):
    path = save(Data=[*ROWS, [2, 3, 4]])
    rewrite(path, b'ref="A1:C4"', b'ref="A1:C3"')
    assert len(read_experiment(path, "u", "y").t) == 3


def test_damage_is_refused(save):
    path = save(Data=ROWS)
    rewrite(path, b"</sheetData>", b"")
    with pytest.raises(DataError, match="damaged"):
        read_experiment(path, "u", "y")


def test_styles_and_text_past_their_limit_are_refused(save, monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_SHARED_BYTES", 100)
    with pytest.raises(DataError, match="limit of 100"):
        read_experiment(save(Data=ROWS), "u", "y")


def test_without_openpyxl_the_extra_is_named(save, monkeypatch):
    path = save(Data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(DataError, match=r"kreisfilter\[xlsx\]"):
        read_experiment(path, "u", "y")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"</sheetData>", b'</sheetData><extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst>'),
        (b'<cellStyle name="Normal" xfId="0" builtinId="0" hidden="0" />', b""),
    ],
)
def test_what_openpyxl_would_drop_needs_no_warning_filter(save, monkeypatch, old, new):
    path = save(Data=ROWS)
    rewrite(path, old, new)
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        assert read_experiment(path, "u", "y").t.tolist() == [0, 1]


def test_a_time_of_formulas_with_no_saved_results_is_told_to_save_the_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ["t", "u", "y"], [0, 0, 0.5], *([f"=A{k}+1", k % 2, k / 4] for k in range(2, 30)):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(DataError, match=r"On row 3, column 0 .* no saved result. Open the workbook"):
        read_experiment(tmp_path / "log.xlsx", "u", "y")
