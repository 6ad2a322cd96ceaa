"""The command line."""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

RESULTS = Path(__file__).parent / "results"


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    return _speed(options.quick) if options.command == "speed" else _suite(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description="What it costs to have no model.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text in (("quick", "a few plants and conditions"), ("full", "every plant and condition")):
        suite = commands.add_parser(name, help=f"compare the contenders on {text}")
        suite.add_argument("--plants", type=Path, metavar="FILE", help="JSON plants instead of the built-in ones")
        suite.add_argument("--out", type=Path, default=RESULTS, metavar="DIR", help="default: benchmarks/results")
        suite.add_argument("--jobs", type=_count, default=0, metavar="N", help="processes; default 0, one a core")
        suite.add_argument("--seed", type=_count, default=0, metavar="N", help="of logs and random plants; default 0")
    speed = commands.add_parser("speed", help="time the package against its rivals and against larger inputs")
    speed.add_argument("--quick", action="store_true", help="small sizes, only to see that it works")
    return parser


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0; got {text!r}")
    return int(text)


def _say(line: str) -> None:
    print(line, file=sys.stderr)


def _refuse(line: str) -> int:
    _say(f"error: {line}")
    return 2


def _suite(options: argparse.Namespace) -> int:
    # Imported here, so that --help does not wait for scipy and python-control.
    from benchmarks import plots, runner, tables
    from benchmarks.contenders import CONTENDERS, missing
    from benchmarks.plant_files import PlantFileError, read_plants
    from benchmarks.settings import SETTINGS
    from benchmarks.timing import hardware

    try:
        own = read_plants(options.plants) if options.plants else None
    except PlantFileError as error:
        return _refuse(str(error))
    if line := missing("joblib", "the suite") or missing("tqdm", "the suite"):
        return _refuse(line)
    try:  # find out before the long work
        options.out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=options.out).close()
    except OSError as error:
        return _refuse(f"Cannot write into the folder {options.out}: {error.strerror}.")

    from joblib import cpu_count

    skips = {contender: missing(contender.needs, contender.name) for contender in CONTENDERS}
    notes = [line for line in skips.values() if line]
    for line in notes:
        _say(line)
    cases, jobs = SETTINGS[options.command].cases(options.seed, own), options.jobs or cpu_count()
    results = runner.run(cases, [contender for contender, line in skips.items() if not line], jobs)

    notes.insert(0, f"Setting {options.command}, seed {options.seed}, {len(cases)} logs, --jobs {jobs}. {hardware()}.")
    tables.write_csv(results, options.out / "results.csv")
    (options.out / "results.md").write_text(tables.report(results, notes), encoding="utf-8")
    plots.write_plots(results, options.out)
    print(f"All conditions:\n\n{tables.overview(results)}\n\nWhere kreisfilter loses:\n\n{tables.losses(results)}\n")
    print(f"Wrote results.md, results.csv and the plots to {options.out}")
    return 0


def _speed(quick: bool) -> int:
    from benchmarks import speed
    from benchmarks.tables import table
    from benchmarks.timing import hardware

    rows = []
    for figure in speed.measure(speed.QUICK if quick else speed.FULL, _say):
        sizes = [f"{value:.3g} {figure.unit}" for value in (figure.measured, figure.reference)]
        met = "–" if quick else "yes" if figure.ratio <= figure.goal else "NO"
        rows.append([figure.label, *sizes, figure.ratio, f"≤ {figure.goal:g}", met])
    print(f"{hardware()}; one BLAS thread.\n")
    print(table(["Figure", "Measured", "Against", "Ratio", "Goal", "Met"], rows))
    if quick:
        print("\nThe goals are set for the full sizes: run without --quick.")
    return 0
