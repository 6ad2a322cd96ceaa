"""The time column: its unit, dates and clock times, and finding it."""

import numpy as np
import pytest

from kreisfilter import read_experiment
from kreisfilter.errors import DataError


@pytest.fixture
def times(tmp_path):
    def times(name, cells, **options):
        path = tmp_path / "log.txt"
        names = f"{name};u;y\n" if "\n" not in name else "{};u;y\n{};V;V\n".format(*name.split("\n"))
        path.write_text(names + "".join(f"{cell};1;2\n" for cell in cells), encoding="utf-8")
        return read_experiment(path, "u", "y", **options).t.tolist()

    return times


@pytest.mark.parametrize(
    ("name", "size"),
    [
        *[(name, 1) for name in ("t", "Time", "Time (sec)", "T [s]", "Zeit", "elapsed_time", "Seconds")],
        *[(name, 1e-3) for name in ("Time (ms)", "t_ms", "time/ms", "Time in ms", "timeMs", "millis", "Time\n[ms]")],
        *[(name, 1e-6) for name in ("Time (µs)", "TimeUS", "TIME_US")],
        ("Time (min)", 60),
        ("time\nh", 3600),
    ],
)
def test_the_header_marks_the_time_and_its_unit(times, name, size):
    np.testing.assert_allclose(times(name, [2, 4]), [2 * size, 4 * size], rtol=1e-15)


def test_time_unit_overrules_the_header(times):
    assert times("Time (ms)", [1, 2], time_unit="min") == [60, 120]


def test_a_time_of_day_is_not_in_days(times):
    assert times("Time of day", [1, 2], time=0) == [1, 2]


@pytest.mark.parametrize("name", ["T", "t (°C)", "index", "dead time"])
def test_a_rising_column_is_not_taken_for_the_time(times, name):
    with pytest.raises(DataError, match=r"time=.*dt="):
        times(name, [1, 2, 3])


@pytest.mark.parametrize("top", ["Time unit: ms\nt u y", "Time (ms) Heater 1 Temperature 1"])
def test_a_unit_that_is_tied_to_no_column_is_not_ignored(tmp_path, top):
    (tmp_path / "log.txt").write_text(f"{top}\n0 1 2\n10 2 3\n")
    with pytest.raises(DataError, match="time_unit='ms'"):
        read_experiment(tmp_path / "log.txt", 1, 2, time=0)


def test_two_different_times_are_not_chosen_between(times):
    with pytest.raises(DataError, match="Several signals"):
        times("time;timestamp", ["0;5", "1;7"])


@pytest.mark.parametrize(
    ("cells", "step"),
    [
        (["12:00:00", "12:00:01.25"], 1.25),
        (["12:00:00,5", "12:00:01"], 0.5),
        (["23:59:59", "00:00:01"], 2),
        (["11:59:59 AM", "12:00:01 PM"], 2),
        (["23:59:59", "48:00:01"], 86402),
        (["23:59:59", "1 day, 0:00:01"], 2),
        (["0 days 23:59:59", "2 days 00:00:01.5"], 86402.5),
        (["23:59:59", "1.00:00:01"], 2),
        (["59:59.5", "60:00.0"], 0.5),
        (["2024-02-28T23:59:59.000001", "2024-02-29T00:00:00.000002"], 1.000001),
        (["2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+02:00"], 1),
        (["2024-11-03 01:59:59-0400", "2024-11-03 01:00:00-0500"], 1),
        (["03/04/2024 10:00", "03/04/2024 10:01"], 60),
        (["03/04/2024 23:59:59", "03/05/2024 00:00:00"], 1),
        (["03.04.24 23:59:59", "04.04.24 00:00:00"], 1),
        (["12/01/2024", "13/01/2024"], 86400),
        (["31-Dec-2023 23:59:59", "01-Jan-2024 00:00:00"], 1),
        (["Mar 4, 2024 9:00 PM", "Mar 5, 2024 9:00 AM"], 43200),
    ],
)
def test_dates_and_clock_times(times, cells, step):
    np.testing.assert_allclose(times("when", cells), [0, step], atol=1e-9, rtol=0)


@pytest.mark.parametrize("time", [None, "Time"])
def test_dates_beside_clock_times_are_read_with_them(times, time):
    assert times("Date;Time", ["2024-03-04;10:00:00", "2024-03-06;10:00:01"], time=time) == [0, 172801]


@pytest.mark.parametrize(
    ("name", "cells", "option", "step"),
    [
        ("time", ["01/02/2024", "01/03/2024"], {"date_order": "mdy"}, 86400),
        ("time", ["01/02/2024", "01/03/2024"], {"date_order": "dmy"}, 29 * 86400),
        ("time", ["12:30", "12:31"], {"time_unit": "min"}, 60),
        ("time", ["12:30", "12:31"], {"time_unit": "s"}, 1),
        ("time", [45355.5, 45355.75], {"time_unit": "d"}, 21600),
        ("time", [1709553595000, 1709553595500], {"time_unit": "ms"}, 0.5),
        ("Time (ticks)", [0, 1], {"time_unit": "ms"}, 1e-3),
        ("Time (10 ms)", [0, 1], {"time_unit": "s"}, 1),
    ],
)
def test_an_ambiguous_time_asks_for_the_option_that_settles_it(times, name, cells, option, step):
    with pytest.raises(DataError, match=f"{next(iter(option))}="):
        times(name, cells)
    assert np.diff(times(name, cells, **option)) == [step]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([0, 2, 1, 3], "runs backwards at line 4"),
        (["12:59:58", "12:59:59", "01:00:00"], "runs backwards at line 4"),
        (["10:00:00", "noon", "10:00:02"], "line 3.*noon"),
        (["2024-02-29", "2024-02-30"], "line 3.*no date"),
        (["2024-03-04 10:00:00Z", "2024-03-04 11:00:01"], "line 3.*like the first"),
        ([f"2024-03-31 {clock}" for clock in ("01:58", "01:59", "03:00", "03:01")], "line 4.*summer time"),
    ],
)
def test_a_broken_clock_is_refused_with_its_line(times, cells, message):
    with pytest.raises(DataError, match=message):
        times("time", cells)


@pytest.mark.parametrize(
    ("start", "step"),
    [(0, 50), (1503, 100), (12, 250), (0, 1000), (73_000_000, 4000), (1_200_000_000, 2500), (9_000_000_000, 10**7)],
)
@pytest.mark.parametrize("jitter", [0, 1])
def test_ticks_since_boot_are_not_taken_for_seconds(times, start, step, jitter):
    cells = [start + step * k + jitter * (k % 3) for k in range(20)]
    with pytest.raises(DataError, match=r"whole steps.*time_unit='ms', 'us'"):
        times("timestamp", cells)
    assert times("timestamp", cells, time_unit="s") == cells
    np.testing.assert_allclose(times("timestamp", cells, time_unit="us"), np.divide(cells, 1e6))


@pytest.mark.parametrize("start", [0, 7200, 1_709_553_595])
@pytest.mark.parametrize("step", [1, 2, 4, 5, 10, 15, 20, 30, 60, 61, 300, 900, 3600, 86400, 604800])
def test_whole_seconds_are_seconds(times, start, step):
    cells = [start + step * k for k in (0, 1, 2, 3, 4, 1000, 1001)]
    assert times("time", cells) == cells


@pytest.mark.parametrize("cells", [[1_709_553_595, 1_709_553_695], [0.5, 100.5]])
def test_an_odd_step_is_in_seconds_since_1970_or_with_fractions(times, cells):
    assert times("time", cells) == cells
