"""Measured against predicted outputs."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from control import ControlPlot

from kreisfilter.data.dataset import whole_experiments
from kreisfilter.plots.access import design_of
from kreisfilter.plots.canvas import BLUE, GREY, ORANGE, axes_grid, finished, headline, label_rows
from kreisfilter.plots.traces import readable_clocks, thinned
from kreisfilter.stabilizer import DataDrivenStabilizer


def prediction(design: DataDrivenStabilizer, data: Any = None, ax: Any = None) -> ControlPlot:
    """Plot each measured output with its one-step prediction, and beside it their difference.

    The residuals of a good model look like white noise. Bursts, steps or a copy of the input show what it misses.
    Runs that overlap in time are laid end to end.

    Parameters
    ----------
    design : DataDrivenStabilizer
        Fitted, not loaded.
    data : Experiment, TimeResponseData or a list of them, optional
        By default the log that the design was fitted to. Only the initial state and the offsets are fitted again.
    ax : array of Axes, shape (p, 2), optional
        By default a new figure is made.

    Returns
    -------
    control.ControlPlot
        Its ``axes`` and ``lines`` have the shape (p, 2).

    Examples
    --------
    >>> from kreisfilter import plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
    >>> prediction(DataDrivenStabilizer().fit(log)).axes.shape
    (2, 2)
    """
    units = design_of(design).model.units
    result = design.one_step_prediction(design.experiments_ if data is None else whole_experiments(data))
    t, measured, predicted = result.t, result.measured, result.predicted
    errors = measured - predicted
    axes = axes_grid(ax, len(units.outputs.names), 2, "two Axes for each output")
    cuts = np.flatnonzero(abs(units.samples(np.diff(t)) - 1) > 0.5) + 1
    clocks, time_label = _in_sequence(np.split(t, cuts), units.step)
    key = {}
    for row, (left, right) in enumerate(axes):
        traces = (
            (left, "measured", measured, {"color": BLUE, "linewidth": 2.2, "alpha": 0.55}),
            (left, "predicted", predicted, {"color": ORANGE, "linewidth": 0.9}),
            (right, "residual", errors, {"color": GREY, "linewidth": 0.6}),
        )
        for panel, label, table, style in traces:
            for clock, values in zip(clocks, np.split(table[:, row], cuts), strict=True):
                (key[label],) = panel.plot(*thinned(clock, values), label=label, **style)
        rms, reach = np.sqrt(np.mean(errors[:, row] ** 2)), abs(errors[:, row]).max() or 1
        right.set_ylim(-1.1 * reach, 1.5 * reach)  # with room for the number
        right.text(0.99, 1, f"{rms:.3g} rms", ha="right", va="top", fontsize="small", transform=right.transAxes)
    for column in axes.T:
        label_rows(column, units.outputs.names, time_label)
    headline(axes[0, 0], "One-step prediction", {name: key[name] for name in ("measured", "predicted")})
    headline(axes[0, 1], "Residuals", {"measured − predicted": key["residual"]})
    return finished(axes)


def _in_sequence(clocks: list[np.ndarray], step: float) -> tuple[list[np.ndarray], str]:
    """The times at which to draw the runs so that none hides another, and a label for them."""
    lengths = step * np.array([len(t) for t in clocks])
    follow = all(before[-1] < after[0] for before, after in pairwise(clocks))
    if follow and clocks[-1][-1] - clocks[0][0] < 2 * lengths.sum():  # gaps take less than half of the width
        (whole,), label = readable_clocks([np.hstack(clocks)])
        return np.split(whole, np.cumsum([len(t) for t in clocks[:-1]], dtype=int)), label
    starts = np.cumsum(lengths) - lengths
    return [t - t[0] + start for t, start in zip(clocks, starts, strict=True)], "Time, runs end to end (s)"
