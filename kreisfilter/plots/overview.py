"""A whole design on one page."""

from __future__ import annotations

import textwrap

import matplotlib.pyplot as plt
import numpy as np
from control import ControlPlot
from matplotlib.figure import Figure, SubFigure

from kreisfilter.analysis.reporting.plant_rows import plant_rows
from kreisfilter.analysis.reporting.report import Report
from kreisfilter.errors import KreisfilterError, ParameterError
from kreisfilter.export.running.controller import RunningController
from kreisfilter.numerics.guard import numerical
from kreisfilter.plots.bode import frequency_response, principal_gains
from kreisfilter.plots.canvas import GREEN, PLAIN, RED, finished
from kreisfilter.plots.design_check import check_design
from kreisfilter.plots.logged_signals import experiment
from kreisfilter.plots.model_errors import free_run
from kreisfilter.plots.order_gap import singular_values
from kreisfilter.plots.pole_map import poles
from kreisfilter.plots.set_points import set_point_response
from kreisfilter.plots.step_response import response
from kreisfilter.stabilizer import DataDrivenStabilizer
from kreisfilter.text import printable

WIDTH = 13  # inches, as are the heights
SIGNAL_HEIGHT = 0.75
FRAME_HEIGHT = 1.1  # of a plot's title and time axis
LINE_HEIGHT = 0.19  # of a line of text
FEWEST_SIGNALS = 3  # a strip is at least as tall as this many, since the poles share it
TITLE_LINES = 2.2  # lines of text that the verdict's title takes, with its margins
MOST_PATHS = 4  # from an input to an output, that each get a Bode plot
FINE_PERIOD = 0.01  # over the bandwidth: a shorter period would only take longer to simulate
LINE_LENGTH = 170  # characters


def summary(design: DataDrivenStabilizer, figure: Figure | None = None) -> ControlPlot:
    """Draw the verdict over the log and the free run, and below those the plant and the loop.

    The plant is its frequency response, or for the direct method the decomposition's singular values. The loop is its
    poles and its response to a load. For a regulator, the response of `deploy` to its set points replaces the poles. A
    loaded design does not hold the log, so it shows only the lower row.

    Parameters
    ----------
    design : DataDrivenStabilizer
        Fitted or loaded.
    figure : matplotlib.figure.Figure, optional
        An empty figure, which is resized to suit the number of signals. By default a new one.

    Returns
    -------
    control.ControlPlot
        Its ``axes`` and ``lines`` have one row, in reading order. Save it with ``.figure.savefig``.

    Examples
    --------
    >>> from kreisfilter import plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
    >>> summary(DataDrivenStabilizer().fit(log)).figure.savefig("summary.png")
    """
    check_design(design)
    units = design.model_.units
    outputs = len(units.outputs.names)
    signals = outputs + len(units.inputs.names)
    logged = signals + len(design.model_.disturbance_names)
    figure = _empty_figure(figure)
    findings = _findings(design.report_)
    banner_height = LINE_HEIGHT * (len(findings) + TITLE_LINES)
    strip_height = FRAME_HEIGHT + SIGNAL_HEIGHT * max(logged, FEWEST_SIGNALS)
    drawn = []
    if hasattr(design, "experiments_"):
        banner, upper, lower = _strips(figure, [banner_height, strip_height, strip_height])
        log_place, fit_place = _side_by_side(upper, [1, 2])
        drawn.append(experiment(design.experiments_, log_place.subplots(logged, sharex=True)))
        drawn.append(free_run(design, ax=fit_place.subplots(outputs, 2, sharex=True)))
    else:
        banner, lower = _strips(figure, [banner_height, strip_height])
    plant_place, loop_place, load_place = _side_by_side(lower, [1, 1, 1])
    drawn += [_plant(design, plant_place), _loop(design, loop_place, signals)]
    drawn.append(response(design, load_place.subplots(signals, sharex=True)))
    _verdict(banner, design.report_, findings)
    return finished(np.hstack([each.axes.ravel() for each in drawn]).reshape(1, -1))


def _plant(design: DataDrivenStabilizer, place: SubFigure) -> ControlPlot:
    """What the controller was made from."""
    if design.design_.law.K_e is not None and hasattr(design, "experiments_"):
        return singular_values(design, place.subplots())
    outputs, inputs = design.model_.delay_free.D.shape
    if outputs * inputs > MOST_PATHS:
        return principal_gains(design.model_, place.subplots())
    return frequency_response(design, place.subplots(2 * outputs, inputs, sharex=True, squeeze=False))


def _loop(design: DataDrivenStabilizer, place: SubFigure, signals: int) -> ControlPlot:
    """The poles also serve for a regulator that cannot run at the log's period."""
    if design.design_.regulator is not None:
        try:
            return _set_points(design, place.subplots(signals, sharex=True))
        except KreisfilterError:
            place.clear()
    return poles(design, place.subplots())


def _set_points(design: DataDrivenStabilizer, axes: np.ndarray) -> ControlPlot:
    """The inputs stay within their logged ranges, and each set point steps towards the middle of its output's."""
    model, units = design.model_, design.model_.units
    period = max(units.seconds(1.0), FINE_PERIOD / (design.report_.bandwidth or np.inf))
    limits = dict(zip(units.inputs.names, zip(*model.logged_inputs, strict=True), strict=True))
    controller = numerical(RunningController)(design.design_, period, limits=limits)  # `deploy` would warn as well
    middle = np.mean(model.logged_outputs, axis=0)
    steps = np.copysign(units.outputs.user_size(model.output_sizes), middle - model.operating_output)
    change = {name: float(f"{steps[units.outputs.names.index(name)]:.1g}") for name in controller.regulated}
    return set_point_response(controller, change, axes)


def _empty_figure(figure: Figure | None) -> Figure:
    if figure is None:
        return plt.figure()
    if not isinstance(figure, Figure) or figure.axes:
        given = "one that has axes" if isinstance(figure, Figure) else type(figure).__name__
        raise ParameterError(f"figure must be an empty matplotlib Figure, as from plt.figure(); got {given}.")
    return figure


def _strips(figure: Figure, heights: list[float]) -> list[SubFigure]:
    """Resize the figure, and divide it from top to bottom."""
    figure.set_size_inches(WIDTH, sum(heights))
    figure.set_layout_engine("constrained", w_pad=0.08)
    return list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat)


def _side_by_side(strip: SubFigure, widths: list[float]) -> list[SubFigure]:
    return list(strip.subfigures(1, len(widths), squeeze=False, width_ratios=widths).flat)


def _findings(report: Report) -> list[str]:
    """The main figures, then the report's reasons and notes, in lines that fit the page."""
    rows = plant_rows(report.plant) if report.plant else []
    figures = [f"{label} {text}" for label, text in rows if text and isinstance(text, str)]
    figures += [f"{loop.lines()[2]}, {loop.action} action" for loop in report.pid]
    lines = textwrap.wrap(
        printable("  ·  ".join([*figures, f"Peak sensitivity {report.peak_sensitivity:.3g}"])), LINE_LENGTH
    )
    for sentence in report.reasons + report.notes:
        lines += textwrap.wrap(printable(sentence), LINE_LENGTH, initial_indent="• ", subsequent_indent="   ")
    return lines


def _verdict(banner: SubFigure, report: Report, lines: list[str]) -> None:
    title = "Trusted" if report.trusted else "Not trusted"
    if report.certified:
        title += ", certified under noise_bound and the report's assumptions"
    colour = GREEN if report.trusted else RED
    line = 1 / (len(lines) + TITLE_LINES)  # as a share of the banner's height
    banner.set_facecolor((colour, 0.08))
    banner.text(0.01, 1 - 0.4 * line, title, color=colour, va="top", fontsize=14, fontweight="bold", **PLAIN)
    banner.text(0.01, 1 - 1.9 * line, "\n".join(lines), va="top", fontsize=10, linespacing=1.3, **PLAIN)
