"""A whole design on one page."""

from __future__ import annotations

import textwrap

import matplotlib.pyplot as plt
import numpy as np
from control import ControlPlot
from matplotlib.figure import Figure, SubFigure

from kreisfilter.analysis.report import Report
from kreisfilter.errors import ParameterError
from kreisfilter.plots.canvas import GREEN, PLAIN, RED, finished
from kreisfilter.plots.design_check import check_design
from kreisfilter.plots.logged_signals import experiment
from kreisfilter.plots.model_errors import free_run
from kreisfilter.plots.order_gap import singular_values
from kreisfilter.plots.pole_map import poles
from kreisfilter.plots.step_response import response
from kreisfilter.stabilizer import DataDrivenStabilizer
from kreisfilter.text import printable

WIDTH = 13  # inches, as are the heights
SIGNAL_HEIGHT = 0.75
FRAME_HEIGHT = 1.1  # of a plot's title and time axis
LINE_HEIGHT = 0.19  # of a line of text
FEWEST_SIGNALS = 3  # a strip is at least as tall as this many, since the poles share it
TITLE_LINES = 2.2  # lines of text that the verdict's title takes, with its margins
LINE_LENGTH = 170  # characters


def summary(design: DataDrivenStabilizer, figure: Figure | None = None) -> ControlPlot:
    """Draw the verdict over five plots: the log and the free run above, the order and the loop below.

    A loaded design does not hold the log, so it shows only the verdict, the poles and the response.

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
    if hasattr(design, "experiments_"):
        banner, upper, lower = _strips(figure, [banner_height, strip_height, strip_height])
        log_place, fit_place = _side_by_side(upper, [1, 2])
        order_place, poles_place, response_place = _side_by_side(lower, [0.8, 1.1, 1.1])
        drawn = [
            experiment(design.experiments_, log_place.subplots(logged, sharex=True)),
            free_run(design, ax=fit_place.subplots(outputs, 2, sharex=True)),
            singular_values(design, order_place.subplots()),
        ]
    else:
        banner, lower = _strips(figure, [banner_height, strip_height])
        poles_place, response_place = _side_by_side(lower, [1, 1])
        drawn = []
    drawn.append(poles(design, poles_place.subplots()))
    drawn.append(response(design, response_place.subplots(signals, sharex=True)))
    _verdict(banner, design.report_, findings)
    return finished(np.hstack([each.axes.ravel() for each in drawn]).reshape(1, -1))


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
    lines = [
        f"Plant order {report.order}  ·  {report.samples} samples over {report.duration:.4g} s  ·  "
        f"robustness margin {report.margin:.2g}"
    ]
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
