"""A whole design on one page."""

from __future__ import annotations

import textwrap

import matplotlib.pyplot as plt
import numpy as np
from control import ControlPlot
from matplotlib.figure import Figure, SubFigure

from kreisfilter.analysis.report import Report
from kreisfilter.errors import ParameterError
from kreisfilter.plots.access import design_of
from kreisfilter.plots.canvas import GREEN, PLAIN, RED, finished
from kreisfilter.plots.decomposition import singular_values
from kreisfilter.plots.residuals import prediction
from kreisfilter.plots.signals import experiment
from kreisfilter.plots.spectrum import poles
from kreisfilter.plots.transient import response
from kreisfilter.stabilizer import DataDrivenStabilizer
from kreisfilter.text import printable

WIDTH = 13  # inches, as are the heights
ROW, MARGINS, LINE = 0.75, 1.1, 0.19  # of one signal; of a plot's title and time axis; of a line of text
LINE_LENGTH = 170  # characters


def summary(design: DataDrivenStabilizer, figure: Figure | None = None) -> ControlPlot:
    """Draw the verdict over the other five plots: the log and its fit above, the order and the loop below.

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
    units, logged = design_of(design).model.units, hasattr(design, "experiments_")
    if figure is None:
        figure = plt.figure()
    elif not isinstance(figure, Figure) or figure.axes:
        given = "one that has axes" if isinstance(figure, Figure) else type(figure).__name__
        raise ParameterError(f"figure must be an empty matplotlib Figure, as from plt.figure(); got {given}.")
    p = len(units.outputs.names)
    rows, text = p + len(units.inputs.names), _findings(design.report_)
    heights = [LINE * (len(text) + 2.2), *[MARGINS + ROW * max(rows, 3)] * (1 + logged)]
    figure.set_size_inches(WIDTH, sum(heights))
    figure.set_layout_engine("constrained", w_pad=0.08)
    banner, *strips = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    _verdict(banner, design.report_, text)
    drawn = []
    if logged:
        left, right = strips[0].subfigures(1, 2, width_ratios=[1, 2])
        drawn.append(experiment(design.experiments_, left.subplots(rows, sharex=True)))
        drawn.append(prediction(design, ax=right.subplots(p, 2, sharex=True)))
    *squares, last = strips[-1].subfigures(1, 2 + logged, width_ratios=[0.8, 1.1, 1.1][-2 - logged :])
    for plot, place in zip((singular_values, poles)[-len(squares) :], squares, strict=True):
        drawn.append(plot(design, place.subplots()))
    drawn.append(response(design, last.subplots(rows, sharex=True)))
    return finished(np.hstack([each.axes.ravel() for each in drawn]).reshape(1, -1))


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
    title = ("Trusted" if report.trusted else "Not trusted") + ", certified under noise_bound" * report.certified
    colour, line = GREEN if report.trusted else RED, 1 / (len(lines) + 2.2)
    banner.set_facecolor((colour, 0.08))
    banner.text(0.01, 1 - 0.4 * line, title, color=colour, va="top", fontsize=14, fontweight="bold", **PLAIN)
    banner.text(0.01, 1 - 1.9 * line, "\n".join(lines), va="top", fontsize=10, linespacing=1.3, **PLAIN)
