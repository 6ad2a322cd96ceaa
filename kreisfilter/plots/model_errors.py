"""Measured outputs against the model's: in a free run, or one step ahead."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from kreisfilter.data.dataset import whole_experiments
from kreisfilter.data.screening.screen import screen
from kreisfilter.data.units import Units
from kreisfilter.model.free_run import answers_the_log, fit_percent
from kreisfilter.plots.canvas import BLUE, GREY, ORANGE, axes_grid, finished, headline, label_rows
from kreisfilter.plots.design_check import check_design
from kreisfilter.plots.traces import readable_clocks, thinned
from kreisfilter.stabilizer import DataDrivenStabilizer


class _Comparison(NamedTuple):
    """The arrays are (sample, output), over all runs."""

    clocks: list[np.ndarray]  # of each run
    measured: np.ndarray
    modelled: np.ndarray
    sound: np.ndarray  # whether a measured value is a reading


def free_run(design: DataDrivenStabilizer, data: Any = None, ax: Any = None) -> ControlPlot:
    """Plot each measured output with the model's response to the inputs alone, and beside it their difference.

    This shows what the model gets wrong: a gain, a lag, a load or a nonlinearity. The figure on each row is the fit,
    as in the report. Runs that overlap in time are laid end to end. Wild, frozen and repeated readings are left out.

    Parameters
    ----------
    design : DataDrivenStabilizer
        Fitted, or loaded if `data` is given.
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
    >>> free_run(DataDrivenStabilizer().fit(log)).axes.shape
    (2, 2)
    """
    check_design(design)
    logs = design.experiments_ if data is None else whole_experiments(data)
    simulated, screened = np.vstack(list(design.model_.simulate(logs))), [screen(log) for log in logs]
    measured, sound = np.vstack([each.y for each in screened]), ~np.vstack([each.missing for each in screened])
    comparison = _Comparison([log.t for log in logs], measured, simulated, sound)
    axes = _compare(comparison, design.model_.units, ax, "Free run", "simulated")
    delay = design.model_.units.seconds(design.model_.longest_delay)
    counted = np.hstack([answers_the_log(log.t, delay) for log in logs])
    for left, fit in zip(axes[:, 0], fit_percent(measured[counted], simulated[counted]), strict=True):
        left.margins(y=0.2)  # with room for the number
        left.text(0.99, 1, f"fit {fit:.1f}%", ha="right", va="top", fontsize="small", transform=left.transAxes)
    return finished(axes)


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
    steps = units.samples(np.diff(result.t))
    cuts = np.flatnonzero(abs(steps - 1) > 0.5) + 1  # a new run starts wherever the time does not go on by one sample
    comparison = _Comparison(np.split(result.t, cuts), result.measured, result.predicted, result.sound)
    return finished(_compare(comparison, units, ax, "One-step prediction", "predicted"))


def _compare(comparison: _Comparison, units: Units, ax: Any, title: str, label: str) -> np.ndarray:
    """Draw on the axes, and return them. `label` names the model's outputs."""
    errors = comparison.measured - comparison.modelled
    axes = axes_grid(ax, len(units.outputs.names), 2, "two Axes for each output")
    clocks, time_label = _in_sequence(comparison.clocks, units)
    for row, (left, right) in enumerate(axes):
        draw = partial(_plot_runs, clocks=clocks, shown=comparison.sound[:, row])
        measured = draw(left, comparison.measured[:, row], label="measured", color=BLUE, linewidth=2.2, alpha=0.55)
        modelled = draw(left, comparison.modelled[:, row], label=label, color=ORANGE, linewidth=0.9)
        residual = draw(right, errors[:, row], label="residual", color=GREY, linewidth=0.6)
        _show_rms(right, errors[comparison.sound[:, row], row])
    for column in axes.T:
        label_rows(column, units.outputs.names, time_label)
    headline(axes[0, 0], title, {"measured": measured, label: modelled})
    headline(axes[0, 1], "Residuals", {f"measured − {label}": residual})
    return axes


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
    lengths = np.array([t[-1] - t[0] for t in clocks]) + units.seconds(1.0)
    follow = all(before[-1] < after[0] for before, after in pairwise(clocks))
    if follow and clocks[-1][-1] - clocks[0][0] < 2 * lengths.sum():  # gaps take less than half of the width
        (whole,), label = readable_clocks([np.hstack(clocks)])
        return _split_like(whole, clocks), label
    starts = np.cumsum(lengths) - lengths
    return [t - t[0] + start for t, start in zip(clocks, starts, strict=True)], "Time, runs end to end (s)"
