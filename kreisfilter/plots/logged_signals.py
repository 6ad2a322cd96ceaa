"""The logged inputs and outputs."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.lines import Line2D

from kreisfilter.data.dataset import whole_experiments
from kreisfilter.plots.canvas import BLUE, GREY, axes_grid, finished, headline, label_rows
from kreisfilter.plots.traces import readable_clocks, thinned

NAMED_RUNS = 9  # more make a legend taller than the plot, and the colours repeat


def experiment(experiment_or_list: Any, ax: Any = None) -> ControlPlot:
    """Plot each output with any set point, each input and each measured disturbance against time.

    Inputs are drawn as steps unless their hold is "linear". Several experiments lie over one another.

    Parameters
    ----------
    experiment_or_list : Experiment, TimeResponseData or a list of them
    ax : array of Axes, optional
        One for each of those signals. By default a new figure is made.

    Returns
    -------
    control.ControlPlot
        Its ``axes`` and ``lines`` have the shape (p + m + q, 1).

    Examples
    --------
    >>> from kreisfilter import Experiment
    >>> log = Experiment([0, 1, 1], [0.0, 0.0, 0.4], dt=0.5, input_names=["valve"], output_names=["level"])
    >>> [ax.get_ylabel() for ax in experiment(log).axes.flat]
    ['level', 'valve']
    """
    runs = whole_experiments(experiment_or_list)
    names = runs[0].output_names + runs[0].input_names + runs[0].disturbance_names
    outputs = len(runs[0].output_names)
    axes = axes_grid(ax, len(names), 1, "one Axes for each output, input and measured disturbance")
    output_axes, input_axes = axes[:outputs, 0], axes[outputs:, 0]
    clocks, time_label = readable_clocks([run.t for run in runs])
    key = {}
    for number, (run, t) in enumerate(zip(runs, clocks, strict=True)):
        input_style = "default" if run.hold == "linear" else "steps-post"
        if len(runs) == 1:
            key["outputs"] = _plot_channels(output_axes, t, run.y, BLUE, "default")
            key["inputs"] = _plot_channels(input_axes, t, run.model_inputs, GREY, input_style)
        else:
            colour = f"C{number}"
            _plot_channels(output_axes, t, run.y, colour, "default")
            key[f"experiment {number}"] = _plot_channels(input_axes, t, run.model_inputs, colour, input_style)
        for output in np.flatnonzero(np.isfinite(run.set_points[0])):
            (key["set point"],) = output_axes[output].plot(
                *thinned(t, run.set_points[:, output]), "k--", linewidth=0.8, drawstyle="steps-post"
            )
    label_rows(axes[:, 0], names, time_label)
    headline(axes[0, 0], "Experiment", key if len(runs) <= NAMED_RUNS else None)
    return finished(axes)


def _plot_channels(axes: np.ndarray, t: np.ndarray, table: np.ndarray, colour: str, drawstyle: str) -> Line2D:
    """Draw each column on its own axes, and return one of the lines for the legend."""
    for ax, values in zip(axes, table.T, strict=True):
        (line,) = ax.plot(*thinned(t, values), color=colour, linewidth=1, drawstyle=drawstyle)
    return line
