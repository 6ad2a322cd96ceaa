"""Measured against predicted outputs."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kreisfilter.data.dataset import whole_experiments
from kreisfilter.data.units import Units
from kreisfilter.plots.canvas import BLUE, GREY, ORANGE, axes_grid, finished, headline, label_rows
from kreisfilter.plots.design_check import check_design
from kreisfilter.plots.traces import readable_clocks, thinned
from kreisfilter.stabilizer import DataDrivenStabilizer


def prediction(design: DataDrivenStabilizer, data: Any = None, ax: Any = None) -> ControlPlot:
    """Plot each measured output with its one-step prediction, and beside it their difference.

    The residuals of a good model look like white noise. Bursts, steps or a copy of the input show what it misses.
    Runs that overlap in time are laid end to end. Wild, frozen and repeated readings are left out.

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
    check_design(design)
    units = design.model_.units
    result = design.one_step_prediction(design.experiments_ if data is None else whole_experiments(data))
    errors = result.measured - result.predicted
    axes = axes_grid(ax, len(units.outputs.names), 2, "two Axes for each output")
    steps = units.samples(np.diff(result.t))
    cuts = np.flatnonzero(abs(steps - 1) > 0.5) + 1  # a new run starts wherever the time does not go on by one sample
    clocks, time_label = _in_sequence(np.split(result.t, cuts), units)
    for row, (left, right) in enumerate(axes):
        draw = partial(_plot_runs, clocks=clocks, shown=result.sound[:, row])
        measured = draw(left, result.measured[:, row], label="measured", color=BLUE, linewidth=2.2, alpha=0.55)
        predicted = draw(left, result.predicted[:, row], label="predicted", color=ORANGE, linewidth=0.9)
        residual = draw(right, errors[:, row], label="residual", color=GREY, linewidth=0.6)
        _show_rms(right, errors[result.sound[:, row], row])
    for column in axes.T:
        label_rows(column, units.outputs.names, time_label)
    headline(axes[0, 0], "One-step prediction", {"measured": measured, "predicted": predicted})
    headline(axes[0, 1], "Residuals", {"measured − predicted": residual})
    return finished(axes)


def _plot_runs(ax: Axes, values: np.ndarray, clocks: list[np.ndarray], shown: np.ndarray, **style: Any) -> Line2D:
    """Draw one line a run, and return one of them for the legend."""
    for t, part, kept in zip(clocks, _split_like(values, clocks), _split_like(shown, clocks), strict=True):
        (line,) = ax.plot(*thinned(t[kept], part[kept]), **style)
    return line


def _split_like(values: np.ndarray, runs: list[np.ndarray]) -> list[np.ndarray]:
    ends = np.cumsum([len(run) for run in runs])
    return np.split(values, ends[:-1])


def _show_rms(ax: Axes, errors: np.ndarray) -> None:
    rms = np.sqrt(np.mean(errors**2))
    reach = abs(errors).max() or 1
    ax.set_ylim(-1.1 * reach, 1.5 * reach)  # with room for the number
    ax.text(0.99, 1, f"{rms:.3g} rms", ha="right", va="top", fontsize="small", transform=ax.transAxes)


def _in_sequence(clocks: list[np.ndarray], units: Units) -> tuple[list[np.ndarray], str]:
    """The times at which to draw the runs so that none hides another, and a label for them."""
    lengths = units.seconds(np.array([len(t) for t in clocks]))
    follow = all(before[-1] < after[0] for before, after in pairwise(clocks))
    if follow and clocks[-1][-1] - clocks[0][0] < 2 * lengths.sum():  # gaps take less than half of the width
        (whole,), label = readable_clocks([np.hstack(clocks)])
        return _split_like(whole, clocks), label
    starts = np.cumsum(lengths) - lengths
    return [t - t[0] + start for t, start in zip(clocks, starts, strict=True)], "Time, runs end to end (s)"
