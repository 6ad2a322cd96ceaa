"""The logged inputs and outputs."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot

from kreisfilter.data.dataset import whole_experiments
from kreisfilter.plots.canvas import BLUE, GREY, axes_grid, finished, headline, label_rows
from kreisfilter.plots.traces import readable_clocks, thinned

NAMED_RUNS = 9  # more make a legend taller than the plot, and the colours repeat


def experiment(experiment_or_list: Any, ax: Any = None) -> ControlPlot:
    """Plot each output and then each input against time. Several experiments lie over one another.

    Parameters
    ----------
    experiment_or_list : Experiment, TimeResponseData or a list of them
    ax : array of Axes, optional
        One for each output and each input. By default a new figure is made.

    Returns
    -------
    control.ControlPlot
        Its ``axes`` and ``lines`` have the shape (p + m, 1).

    Examples
    --------
    >>> from kreisfilter import Experiment
    >>> log = Experiment([0, 1, 1], [0.0, 0.0, 0.4], dt=0.5, input_names=["valve"], output_names=["level"])
    >>> [ax.get_ylabel() for ax in experiment(log).axes.flat]
    ['level', 'valve']
    """
    runs = whole_experiments(experiment_or_list)
    names, p = runs[0].output_names + runs[0].input_names, len(runs[0].output_names)
    axes = axes_grid(ax, len(names), 1, "one Axes for each output and each input")
    clocks, time_label = readable_clocks([run.t for run in runs])
    key = {}
    for number, (run, t) in enumerate(zip(runs, clocks, strict=True)):
        for row, values in enumerate(np.vstack([run.y.T, run.u.T])):
            kind, colour = ("outputs", BLUE) if row < p else ("inputs", GREY)
            if len(runs) > 1:
                kind, colour = f"experiment {number}", f"C{number}"
            style = "steps-post" if row >= p and run.hold == "zoh" else "default"
            (key[kind],) = axes[row, 0].plot(*thinned(t, values), color=colour, linewidth=1, drawstyle=style)
    label_rows(axes[:, 0], names, time_label)
    headline(axes[0, 0], "Experiment", key if len(runs) <= NAMED_RUNS else None)
    return finished(axes)
