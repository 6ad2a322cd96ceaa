"""The commands' arguments and exit statuses."""

from __future__ import annotations

import argparse
from functools import cache

TRUSTED, REFUSED, NOT_TRUSTED = 0, 2, 3
WINDOW = {"start": "--from", "stop": "--to"}
READING = ("time_unit", "header", "decimal", "date_order", "encoding", "sheet")


def build_parser() -> argparse.ArgumentParser:
    """The parser. An option is stored under the name of the Python argument that it sets."""
    parser = argparse.ArgumentParser(
        prog="kreisfilter",
        description="Design an output-feedback controller from a log of a plant's inputs and outputs.",
        epilog=f"Exit status: {TRUSTED} trusted, {NOT_TRUSTED} designed but not trusted, {REFUSED} refused.",
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="run the paper's example, from the experiment to the closed-loop poles")
    inspect = commands.add_parser("inspect", help="list a log's signals as design accepts them")
    design = commands.add_parser("design", help="design a controller and print its report", epilog=parser.epilog)
    inspect.add_argument("log", metavar="LOG", help="text, .xlsx, .mat, .npz, JSON, Parquet or TDMS")
    design.add_argument(
        "logs", nargs="+", metavar="LOG", help="several are runs, or are joined if they share out the signals"
    )

    signals = design.add_argument_group("signals, by name or by index from 0")
    signals.add_argument("--inputs", nargs="+", required=True, metavar="SIGNAL")
    signals.add_argument("--outputs", nargs="+", required=True, metavar="SIGNAL")
    signals.add_argument(
        "--set-points", nargs="+", metavar="SIGNAL", help="of the running controller: one an output, or OUTPUT=SIGNAL"
    )
    signals.add_argument("--disturbances", nargs="+", metavar="SIGNAL", help="measured, for feedforward")
    signals.add_argument("--time", metavar="SIGNAL")
    signals.add_argument("--dt", type=float, metavar="SECONDS", help="the log's step, if it has no time")
    signals.add_argument("--hold", choices=("auto", "zoh", "linear"), default="auto", help="the input between samples")
    for name, flag in WINDOW.items():
        signals.add_argument(
            flag, dest=name, type=_moment, metavar="TIME", help=f"the window's {name}: seconds, a clock time or a date"
        )

    known = design.add_argument_group("what you know")
    known.add_argument(
        "--delay", type=float, nargs="+", metavar="SECONDS", help="one, or one an input (default: found)"
    )
    known.add_argument("--stable", action="store_true", help="the plant is stable")
    known.add_argument("--at-rest", action="store_true", help="it had settled under the first row's inputs")
    known.add_argument("--rest-input", type=float, nargs="+", metavar="LEVEL", help="it had settled under these")

    wishes = design.add_argument_group("design")
    wishes.add_argument("--order", type=_order, default="auto", metavar="N", help="the most states (default: auto)")
    wishes.add_argument(
        "--method",
        choices=("refined", "direct"),
        default="refined",
        help="design on a fitted model (default), or by the paper's Algorithm 2 on the data",
    )
    wishes.add_argument("--objective", choices=("lqg", "stabilize", "regulate"), default="lqg")
    wishes.add_argument("--max-sensitivity", type=float, metavar="PEAK", help="of a regulator (default: 1.6)")
    wishes.add_argument("--max-noise-gain", type=float, metavar="GAIN", help="of a regulator (default: from the noise)")
    wishes.add_argument("--structure", choices=("full", "pid", "pi"), default="full", help="of a regulator")
    wishes.add_argument("--derivative-filter", type=float, metavar="SECONDS", help="a PID's fixed Tf (default: tuned)")
    for name in ("output", "input"):
        wishes.add_argument(f"--{name}-weight", type=float, nargs="+", metavar="W", help=f"one, or one an {name}")
    wishes.add_argument("--decay-rate", type=float, metavar="RATE", help="of every closed-loop pole, in 1/s")
    wishes.add_argument("--min-damping", type=float, metavar="RATIO", help="of every closed-loop pole")
    wishes.add_argument(
        "--integral-action", nargs="*", metavar="OUTPUT", help="on all outputs, or on these of --outputs"
    )
    wishes.add_argument("--reject-frequencies", type=float, nargs="+", default=(), metavar="W", help="in rad/s")
    wishes.add_argument("--noise-bound", type=float, nargs="+", metavar="RMS", help="for a certificate, on assumptions")
    wishes.add_argument("--solver", metavar="NAME", help="a cvxpy solver, such as CLARABEL")

    results = design.add_argument_group("results")
    results.add_argument("--save", metavar="FILE", help="the design as JSON; as matrices in .mat; as C code in .h")
    results.add_argument(
        "--period", type=float, metavar="SECONDS", help="of the digital controller in a .mat or .h file"
    )
    results.add_argument("--plot", metavar="FILE", help="the summary figure, as .png, .pdf or .svg")

    rig = design.add_argument_group("on the rig, for a .h file")
    rig.add_argument("--limits", type=float, nargs="+", metavar="LOW HIGH", help="one pair, or one an input")
    rig.add_argument("--rate-limits", type=float, nargs="+", metavar="RATE", help="per second: one, or one an input")
    rig.add_argument(
        "--output-limits",
        nargs=3,
        action="append",
        metavar=("OUTPUT", "LOW", "HIGH"),
        help="that changes of the set points respect; repeat it for each output",
    )
    rig.add_argument(
        "--set-point-rates", type=float, nargs="+", metavar="RATE", help="per second: one, or one a set point"
    )
    rig.add_argument("--reading-limits", type=float, nargs="+", metavar="LOW HIGH", help="one pair, or one an output")
    rig.add_argument("--safe-input", type=float, nargs="+", metavar="LEVEL", help="to apply once a sensor has failed")
    rig.add_argument("--precision", choices=("float", "double"), help="(default: float)")

    for command in (inspect, design):
        reading = command.add_argument_group("reading, for when a refusal asks")
        reading.add_argument("--time-unit", metavar="UNIT", help="ns, us, ms, s, min, h or d")
        reading.add_argument("--header", type=int, metavar="LINE", help="the line of the names, from 1; 0 for none")
        reading.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
        reading.add_argument("--date-order", choices=("ymd", "dmy", "mdy"))
        reading.add_argument("--encoding", metavar="NAME", help="such as cp1251")
        reading.add_argument("--sheet", metavar="SHEET", help="a workbook's sheet, by name or by index from 0")
    return parser


@cache
def flags() -> dict[str, str]:
    """Each flag of `design` by the Python argument that it sets."""
    names = vars(build_parser().parse_args(["design", "log", "--inputs", "u", "--outputs", "y"]))
    by_name = {name: "--" + name.replace("_", "-") for name in names if name not in ("command", "logs")}
    return by_name | WINDOW


def _moment(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _order(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a positive integer or auto, not {text!r}")
    return text if text == "auto" else int(text)
