"""The command line."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from kreisfilter import load
from kreisfilter.cli import main
from kreisfilter.cli.flags import in_flags
from tests.support import REACTOR, stabilises

SIGNALS = ["--inputs", "feed", "coolant", "--outputs", "heat", "4"]


@pytest.fixture(autouse=True)
def _log_file(_in_an_empty_folder, reactor_log):
    table = np.column_stack([1000 * reactor_log.t, reactor_log.u, reactor_log.y, np.ones(1000)])
    np.savetxt("log.csv", table, "%.9g", ",", header="Time (ms),Feed,Coolant,Heat (K),Level,Spare", comments="")


def test_demo(capsys):
    assert main(["demo"]) == 0
    output = capsys.readouterr()
    assert "l = 12" in output.out
    assert output.out.endswith("(stable)\n")
    assert not output.err


def test_inspect_lists_the_signals(capsys):
    assert main(["inspect", "log.csv"]) == 0
    assert "Heat (K)" in capsys.readouterr().out


def test_design_prints_the_report_and_saves(capsys):
    options = ["--order", "4", "--decay-rate", "1", "--integral-action", "heat", "--input-weight", "2", "3"]
    assert main(["design", "log.csv", *SIGNALS, *options, "--save", "K.json"]) == 0
    assert "Verdict: TRUSTED" in capsys.readouterr().out
    design = load("K.json")
    assert stabilises(design, REACTOR)
    assert (design.to_statespace().nstates, design.to_statespace().output_labels) == (5, ["Feed", "Coolant"])
    assert main(["design", "log.csv", *SIGNALS, "--integral-action", "--save", "K.mat", "--period", "0.004"]) == 0
    assert (loadmat("K.mat")["Ts"], loadmat("K.mat")["A"].shape) == (0.004, (6, 6))


def test_several_logs_in_a_window_and_with_an_empty_cell(capsys):
    names, *rows = Path("log.csv").read_text().splitlines(keepends=True)
    time, _, rest = rows[700].split(",", 2)
    Path("first.csv").write_text("".join([names, *rows[:500]]))
    Path("second.csv").write_text("".join([names, *rows[500:700], f"{time},,{rest}", *rows[701:]]))
    seconds = [str(float(rows[row].split(",")[0]) / 1000) for row in (100, 899)]
    main(["design", "first.csv", "second.csv", *SIGNALS, "--from", seconds[0], "--to", seconds[1], "--save", "K.json"])
    output = capsys.readouterr()
    assert "800 samples" in output.out
    assert "In experiment 1: Held the input 'Feed' in 1 of the 400 rows" in output.out
    assert not output.err
    assert stabilises(load("K.json"), REACTOR)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Pass time_unit='ms', or dt= instead.", "Pass --time-unit ms, or --dt instead."),
        ("Pass decimal='.' or header=0.", "Pass --decimal '.' or --header 0."),
        ("If the plant is stable, pass stable=True.", "If the plant is stable, pass --stable."),
        (
            "The log's order is low: raise input_weight=2.5e+03.",
            "The log's order is low: raise --input-weight 2.5e+03.",
        ),
        ("Use integral_action=['a', 'b'] for 'at_rest'.", "Use --integral-action 'a' 'b' for 'at_rest'."),
        ("order must be positive.", "--order must be positive."),
    ],
)
def test_messages_name_flags(message, expected):
    assert in_flags(message) == expected


def test_a_regulator_as_pid_loops(capsys):
    limits = ["--max-sensitivity", "2", "--max-noise-gain", "20"]
    assert (
        main(
            [
                "design",
                "log.csv",
                *SIGNALS,
                "--objective",
                "regulate",
                *limits,
                "--structure",
                "pid",
                "--save",
                "K.json",
            ]
        )
        == 0
    )
    printed = capsys.readouterr().out
    assert "(limit 2)" in printed
    assert "(limit 20)" in printed
    assert "Coolant/K" in printed
    assert stabilises(load("K.json"), REACTOR)


def test_a_c_header_with_limits(capsys):
    save = ["design", "log.csv", *SIGNALS, "--save", "reactor.h"]
    assert main([*save, "--period", "0.004", "--limits", "-9", "9", "-5", "7", "--rate-limits", "500"]) == 0
    header = Path("reactor.h").read_text()
    assert "u[1]: Coolant, from -5 to 7, by at most 500 a second" in header
    assert "int reactor_step(reactor_state *reactor_self_, const float *" in header
    for wrong in ([], ["--period", "0.004", "--limits", "1"], ["--period", "0.004", "--limits", "1", "2"]):
        assert main([*save, *wrong]) == 2
    assert main(["design", "log.csv", *SIGNALS, "--limits", "0", "1"]) == 2
    assert Path("reactor.h").read_text() == header


def test_a_c_header_with_the_options_for_faults_and_set_points():
    save = ["design", "log.csv", *SIGNALS, "--save", "reactor.h", "--period", "0.004"]
    options = ["--safe-input", "0", "1", "--reading-limits", "-50", "50", "--set-point-rates", "0.01"]
    assert main([*save, *options, "--output-limits", SIGNALS[-1], "-3", "4"]) == 0
    header = Path("reactor.h").read_text()
    assert "r[1], which moves by at most 0.01 a second, kept from -3 to 4, believed from -50 to 50" in header
    assert "u[1]: Coolant, from -inf to inf, 1 once a sensor has failed" in header
    for wrong in ["--output-limits", "absent", "0", "1"], ["--output-limits", SIGNALS[-1], "low", "1"]:
        assert main([*save, *wrong]) == 2
    assert main(["design", "log.csv", *SIGNALS, "--safe-input", "0"]) == 2


def test_the_direct_method(capsys):
    assert main(["design", "log.csv", *SIGNALS, "--method", "direct", "--save", "K.json"]) == 0
    assert load("K.json").gain_[:, 0].any()  # only the direct method has a gain on χ
    assert stabilises(load("K.json"), REACTOR)


def test_a_design_that_is_not_trusted_exits_with_3(capsys):
    assert main(["design", "log.csv", *SIGNALS, "--order", "2"]) == 3
    output = capsys.readouterr()
    assert "order is too low" in output.out
    assert "Pass --order auto" in " ".join(output.out.split())
    assert not output.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["inspect", "absent.csv"], "absent.csv"),
        (["design", "log.csv", "--inputs", "spare", "--outputs", "heat"], "'Spare' is constant"),
        (["design", "log.csv", "--inputs", "valve", "--outputs", "heat"], "valve"),
        (["design", "log.csv", *SIGNALS, "--decay-rate", "-1"], "kreisfilter: --decay-rate must be"),
        (["design", "log.csv", *SIGNALS, "--from", "9"], "Change --from or --to."),
        (["design", "log.csv", *SIGNALS, "--to", "noon"], "--to must be"),
        (["design", "log.csv", *SIGNALS, "--time", "0", "--dt", "1"], "Both --time and --dt"),
        (["design", "log.csv", "./log.csv", *SIGNALS], "given twice"),
        (["design", "log.csv", "--inputs", "decay_rate", "--outputs", "heat"], "named 'decay_rate'"),
        (["inspect", "time_unit.csv"], "time_unit.csv cannot"),
        (["design", "log.csv", *SIGNALS, "--save", "log.csv"], "would overwrite the log"),
        (["design", "log.csv", *SIGNALS, "--save", "absent/K.json"], "folder that exists"),
        (["design", "log.csv", *SIGNALS, "--plot", "K.bmp"], "--plot must end in"),
        (["design", "log.csv", *SIGNALS, "--period", "0.1"], "--period is for a .mat or .h file"),
        (["design", "log.csv", *SIGNALS, "--period", "9", "--save", "K.mat"], "too slow"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message(arguments, message, capsys):
    before = Path("log.csv").read_bytes()
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert [(path.name, path.read_bytes()) for path in Path().iterdir()] == [("log.csv", before)]


def test_help_loads_no_numerical_library():
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "kreisfilter", "--help"], capture_output=True)
    assert run.returncode == 0
    assert b"inspect" in run.stdout
    assert b"numpy" not in run.stderr
