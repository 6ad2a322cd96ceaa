"""The command line."""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from benchmarks.plants import Plant

RESULTS = Path(__file__).parent / "results"
Row = TypeVar("Row")


class _Refusal(Exception):
    """A reason not to start."""


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        options.run(options)
    except _Refusal as refusal:
        _say(f"error: {refusal}")
        return 2
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description="What it costs to have no model.")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, run: Callable[[argparse.Namespace], None], text: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=text)
        own.add_argument("--out", type=Path, default=RESULTS, metavar="DIR", help="default: benchmarks/results")
        own.add_argument("--jobs", type=_count, default=0, metavar="N", help="processes; default 0, one a core")
        own.add_argument("--seed", type=_count, default=0, metavar="N", help="of logs and random plants; default 0")
        own.set_defaults(run=run)
        return own

    for suite in (
        command("quick", _suite, "compare the contenders on a few plants and conditions"),
        command("full", _suite, "compare the contenders on every plant and condition"),
        command("hard", _hard, "compare them under a PID, loads, spikes, dead times and nonlinearity"),
    ):
        suite.add_argument("--plants", type=Path, metavar="FILE", help="JSON plants instead of the built-in ones")
    regulation = command("regulation", _regulation, "compare the regulator with the best PID on the true plant")
    regulation.add_argument("--trials", type=_positive, default=40, metavar="N", help="random plants; default 40")
    internal = command("internal-model", _internal_model, "compare output regulation with the true-model design")
    internal.add_argument(
        "--trials", type=_positive, default=2, metavar="N", help="for each plant and noise; default 2"
    )
    verdict = command("verdict", _verdict, "count how often the verdict is wrong, over random hard cases")
    verdict.add_argument("--trials", type=_positive, default=5200, metavar="N", help="default 5200")
    speed = commands.add_parser("speed", help="time the package against its rivals and against larger inputs")
    speed.add_argument("--quick", action="store_true", help="small sizes, only to see that it works")
    speed.set_defaults(run=_speed)
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1; got {text!r}")
    return int(text)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0; got {text!r}")
    return int(text)


def _say(line: str) -> None:
    print(line, file=sys.stderr)


# The commands import what they need themselves, so that --help does not wait for scipy and python-control.


def _own_plants(options: argparse.Namespace) -> list[Plant] | None:
    from benchmarks.plant_files import PlantFileError, read_plants

    try:
        return read_plants(options.plants) if options.plants else None
    except PlantFileError as error:
        raise _Refusal(error) from None


def _prepare(options: argparse.Namespace) -> int:
    """Find out before the long work whether it can be done and written. Gives the number of processes."""
    from benchmarks.contenders import missing

    if line := missing("joblib", "the suite") or missing("tqdm", "the suite"):
        raise _Refusal(line)
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=options.out).close()
    except OSError as error:
        raise _Refusal(f"Cannot write into the folder {options.out}: {error.strerror}.") from None

    from joblib import cpu_count

    return int(options.jobs or cpu_count())


def _suite(options: argparse.Namespace) -> None:
    from benchmarks import plots, runner, tables
    from benchmarks.contenders import CONTENDERS, missing
    from benchmarks.settings import SETTINGS
    from benchmarks.timing import hardware

    own, jobs = _own_plants(options), _prepare(options)
    skips = {contender: missing(contender.needs, contender.name) for contender in CONTENDERS}
    notes = [line for line in skips.values() if line]
    for line in notes:
        _say(line)
    cases = SETTINGS[options.command].cases(options.seed, own)
    results = runner.run(cases, [contender for contender, line in skips.items() if not line], jobs)

    notes.insert(0, f"Setting {options.command}, seed {options.seed}, {len(cases)} logs, --jobs {jobs}. {hardware()}.")
    tables.write_csv(results, options.out / "results.csv")
    (options.out / "results.md").write_text(tables.report(results, notes), encoding="utf-8")
    plots.write_plots(results, options.out)
    print(f"All conditions:\n\n{tables.overview(results)}\n\nWhere kreisfilter loses:\n\n{tables.losses(results)}\n")
    print(f"Wrote results.md, results.csv and the plots to {options.out}")


def _hard(options: argparse.Namespace) -> None:
    from benchmarks.contenders import missing
    from benchmarks.hard import comparison
    from benchmarks.hard.trials import PEER, run_trials
    from benchmarks.settings import SETTINGS

    own, jobs, designs = _own_plants(options), _prepare(options), list(comparison.CONTENDERS)
    if line := missing("sippy_unipi", PEER):
        _say(line)
        designs.remove(PEER)
    plants = own or SETTINGS["full"].plants(options.seed)
    outcomes = run_trials(comparison.compared_trials(plants, designs, options.seed), jobs)
    _publish(options, outcomes, comparison.report)


def _regulation(options: argparse.Namespace) -> None:
    from benchmarks.hard import regulation

    _publish(options, regulation.run(options.trials, options.seed, _prepare(options)), regulation.report)


def _internal_model(options: argparse.Namespace) -> None:
    from benchmarks import output_regulation

    _publish(options, output_regulation.run(options.trials, options.seed, _prepare(options)), output_regulation.report)


def _verdict(options: argparse.Namespace) -> None:
    from benchmarks.hard import campaign
    from benchmarks.hard.trials import run_trials

    jobs = _prepare(options)
    trials = [campaign.random_trial(number, options.seed) for number in range(options.trials)]
    _publish(options, run_trials(trials, jobs), campaign.report)


def _publish(options: argparse.Namespace, rows: Sequence[Row], report: Callable[[Sequence[Row]], str]) -> None:
    from benchmarks.tables import write_csv

    if not rows:
        raise _Refusal("No plant could be held for long enough to log it. Try other plants, or more trials.")
    text, name = report(rows), options.command
    write_csv(rows, options.out / f"{name}.csv")
    (options.out / f"{name}.md").write_text(f"Seed {options.seed}.\n\n{text}\n", encoding="utf-8")
    print(f"{text}\n\nWrote {name}.md and {name}.csv to {options.out}")


def _speed(options: argparse.Namespace) -> None:
    from benchmarks import speed
    from benchmarks.tables import table
    from benchmarks.timing import hardware

    quick, rows = options.quick, []
    for figure in speed.measure(speed.QUICK if quick else speed.FULL, _say):
        sizes = [f"{value:.3g} {figure.unit}" for value in (figure.measured, figure.reference)]
        rows.append([figure.label, *sizes, figure.ratio])
    print(f"{hardware()}; one BLAS thread.\n")
    print(table(["Figure", "Measured", "Against", "Ratio"], rows))
    if quick:
        print("\nThese small sizes only show that it works: run without --quick.")
