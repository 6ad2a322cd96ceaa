"""What each command does. The heavy modules load inside them, so that `inspect` does not wait for scikit-learn."""

from __future__ import annotations

import os
import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import kreisfilter as kf
from kreisfilter.cli import deployment
from kreisfilter.cli.arguments import NOT_TRUSTED, READING, TRUSTED, flags
from kreisfilter.cli.flags import in_flags, settings_as_flags
from kreisfilter.errors import ParameterError
from kreisfilter.files import describe_signals
from kreisfilter.files.signals import MissingSignal
from kreisfilter.progress import on_a_terminal
from kreisfilter.text import format_poles, printable

PLOT_FORMATS = (".png", ".pdf", ".svg")


def demo(_: Namespace) -> int:
    """Algorithm 2 on the paper's example, with the paper's choices."""
    import control

    plant, t = kf.plants.paper_example(), np.arange(301) / 100
    log = kf.run_experiment(plant, t, kf.multisine(t, 2, order=3, tones=4), x0=[-1, 1, 2], hold="linear")
    filter = kf.KreisselmeierFilter(poles=[-20, -36, -40])
    result = kf.DataDrivenStabilizer(order=3, method="direct", filter=filter, objective="stabilize").fit(log)
    poles = control.feedback(plant, result.to_statespace()).poles()
    stable = bool(poles.real.max() < 0)
    print(f"The paper's example has the unstable poles {format_poles(plant.poles())}.")
    print("The design sees only 3 s of its inputs and outputs at 100 Hz, under four sinusoids an input.")
    print(f"Of the {result.gain_.shape[1]} filter states, l = {result.decomposer_.rank_} are independent.")
    print("The gain comes from the LMI on their samples, by the direct method; a fitted model only judges it.\n")
    print(f"{result.report_}\n")
    print(f"Closed-loop poles on the true plant: {format_poles(poles)} ({'stable' if stable else 'UNSTABLE'})")
    return TRUSTED if stable and result.report_.trusted else NOT_TRUSTED


def inspect(arguments: Namespace) -> int:
    """List the signals of a log."""
    with on_a_terminal(f"Reading {arguments.log}"):
        listing = describe_signals(arguments.log, **_reading(arguments))
    print(settings_as_flags(listing))
    return TRUSTED


def design(arguments: Namespace) -> int:
    """Design from a log, print the report and write the files."""
    _check_targets(arguments)
    with on_a_terminal(f"Reading {', '.join(arguments.logs)}"), warnings.catch_warnings():
        for category in (kf.UntrustedDesignWarning, kf.ReadingWarning):
            warnings.simplefilter("ignore", category)  # the report says so
        logs = _read_all(arguments)
        outputs = _typed_outputs(arguments, logs[0].output_names)
        result = kf.DataDrivenStabilizer(**_parameters(arguments, outputs)).fit(logs)
    lines = [_report_text(result.report_)]
    try:  # the files come first, so that a reader who closes the pipe early still gets them
        if arguments.save:
            lines += _save(result, arguments, outputs)
            lines.append(f"Saved the controller to {printable(arguments.save)}")
        if arguments.plot:
            with on_a_terminal("Drawing"):
                _save_summary(result, arguments.plot)
            lines.append(f"Saved the summary figure to {printable(arguments.plot)}")
    finally:
        print("\n".join(lines))
    return TRUSTED if result.report_.trusted else NOT_TRUSTED


def _read_all(arguments: Namespace) -> list[kf.Experiment]:
    """Files that each hold all the signals are separate runs. If the first does not, they are joined by time."""
    first, *others = arguments.logs
    try:
        run = _read(first, arguments)
    except MissingSignal:
        if not others:
            raise
        return [_read(arguments.logs, arguments)]
    return [run, *(_read(path, arguments) for path in others)]


def _read(path: str | list[str], arguments: Namespace) -> kf.Experiment:
    options = {name: getattr(arguments, name) for name in ("time", "dt", "hold", "start", "stop", "disturbances")}
    options["set_points"] = _set_points(arguments)
    return kf.read_experiment(path, arguments.inputs, arguments.outputs, **options, **_reading(arguments))


def _set_points(arguments: Namespace) -> list[str] | dict[str, str] | None:
    """By output if each is typed as OUTPUT=SIGNAL. A name may itself hold a =, so only those of --outputs count."""
    typed = arguments.set_points
    by_output = {
        output: text.removeprefix(f"{output}=")
        for text in typed or ()
        for output in arguments.outputs
        if text.startswith(f"{output}=")
    }
    return by_output if typed and len(by_output) == len(typed) else typed


def _report_text(report: kf.Report) -> str:
    signals = list(report.operating_point)
    reasons, notes = (tuple(in_flags(text, signals) for text in texts) for texts in (report.reasons, report.notes))
    text = str(replace(report, reasons=reasons, notes=notes))
    return in_flags(text, signals) if report.certified else text  # a certificate's fixed lines name the bound


def _reading(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in READING}


def _typed_outputs(arguments: Namespace, names: tuple[str, ...]) -> dict[str, str]:
    """An output can be named as it was in --outputs, or as the file spells it. This leads from one to the other."""
    return dict(zip(arguments.outputs, names, strict=True)) if len(arguments.outputs) == len(names) else {}


def _parameters(arguments: Namespace, outputs: dict[str, str]) -> dict[str, Any]:
    given = vars(arguments)
    params = {name: given[name] for name in kf.DataDrivenStabilizer().get_params() if given.get(name) is not None}
    for name in ("output_weight", "input_weight", "noise_bound", "delay", "rest_input"):
        if len(params.get(name, ())) == 1:
            params[name] = params[name][0]
    if "integral_action" in params:
        params["integral_action"] = [outputs.get(name, name) for name in params["integral_action"]] or True
    return params


def _check_targets(arguments: Namespace) -> None:
    """Refuse before the long work what would fail after it, or would overwrite the log."""
    if arguments.plot and Path(arguments.plot).suffix.lower() not in PLOT_FORMATS:
        raise ParameterError(f"--plot must end in one of {', '.join(PLOT_FORMATS)}; got {arguments.plot!r}.")
    _check_saving(arguments)
    taken = {os.path.realpath(path): "the log" for path in arguments.logs}
    if len(taken) < len(arguments.logs):
        raise ParameterError("The same log is given twice, and would count as twice the evidence. Give each once.")
    for option, path in (("--save", arguments.save), ("--plot", arguments.plot)):
        if path is None:
            continue
        real = os.path.realpath(path)
        if real in taken:
            raise ParameterError(f"{option} {path!r} would overwrite {taken[real]}. Choose another name.")
        if os.path.isdir(real) or not os.path.isdir(os.path.dirname(real)):
            raise ParameterError(f"{option} {path!r} must name a file in a folder that exists.")
        taken[real] = f"the file of {option}"


def _check_saving(arguments: Namespace) -> None:
    suffix = Path(arguments.save or "").suffix.lower()
    if arguments.period is not None and suffix not in (".mat", ".h"):
        raise ParameterError(
            "--period is for a .mat or .h file. Add --save FILE.mat or FILE.h; the log's step is --dt."
        )
    if arguments.period is None and suffix == ".h":
        raise ParameterError("A .h file needs the controller's period. Add --period SECONDS.")
    for option in (*deployment.OPTIONS, "precision"):
        if getattr(arguments, option) and suffix != ".h":
            raise ParameterError(f"{flags()[option]} is for a .h file. Add --save FILE.h and --period.")
    deployment.options(arguments, {})


def _save(result: kf.DataDrivenStabilizer, arguments: Namespace, outputs: dict[str, str]) -> list[str]:
    """Returns what the period has cost a controller in C."""
    if Path(arguments.save).suffix.lower() != ".h":
        result.save(arguments.save, dt=arguments.period)
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kf.UntrustedDesignWarning)  # the report and the header say so
        controller = result.deploy(arguments.period, **deployment.options(arguments, outputs))
    controller.to_c(arguments.save, arguments.precision or "float")
    return [printable(note) for note in controller.report.notes if note not in result.report_.notes]


def _save_summary(result: kf.DataDrivenStabilizer, path: str) -> None:
    from io import BytesIO

    from matplotlib.figure import Figure  # unlike pyplot's figures, this starts no GUI

    from kreisfilter.export.atomic import write_atomically

    picture = BytesIO()
    kf.plots.summary(result, Figure()).figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=120)
    write_atomically(path, picture.getvalue())
