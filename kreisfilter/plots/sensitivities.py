"""The loop's sensitivity and noise gain, with their spread and their limits."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.artist import Artist

from kreisfilter.analysis.performance import sensitivity_gains
from kreisfilter.errors import InfeasibleError
from kreisfilter.numerics.guard import numerical
from kreisfilter.plots.canvas import BLUE, RED, axes_grid, finished, headline
from kreisfilter.plots.design_check import check_design
from kreisfilter.stabilizer import DataDrivenStabilizer

FREQUENCIES = 400
SPAN = 50  # the plot reaches this factor beyond the loop's bandwidth, either way
HEADROOM = 1.15


@numerical
def sensitivity(design: DataDrivenStabilizer, ax: Any = None) -> ControlPlot:
    """Plot the largest singular values of S = (I + G K)⁻¹ and of K S against frequency.

    S is the share of a disturbance that the loop leaves in the outputs, and its peak measures robustness. K S takes
    the sensors' noise to the inputs. A band holds samples of the plants that fit the log, and a regulator's limits
    are dashed.

    Parameters
    ----------
    design : DataDrivenStabilizer
        Fitted or loaded.
    ax : two Axes, optional
        By default a new figure is made.

    Returns
    -------
    control.ControlPlot
        Its ``axes`` and ``lines`` have the shape (2, 1).

    Examples
    --------
    >>> import control as ct
    >>> from kreisfilter import prbs, run_experiment
    >>> t = np.arange(1000) / 10
    >>> log = run_experiment(ct.tf(1, [1, 3, 3, 1]), t, prbs(t, order=3), noise=0.01)
    >>> [len(lines) for lines in sensitivity(DataDrivenStabilizer(objective="regulate").fit(log)).lines[:, 0]]
    [2, 2]
    """
    check_design(design)
    loop, breaks, report, units = design.design_.loop, design.design_.breaks, design.report_, design.model_.units
    if not loop.stable:
        raise InfeasibleError(f"An unstable loop has no sensitivity to plot. {report.reasons[0]}")
    axes = axes_grid(ax, 2, 1, "two Axes", row_height=2.0)
    centre = units.per_sample(report.bandwidth) or np.median(abs(loop.poles))
    inside = loop.frequencies[abs(np.log(loop.frequencies / centre)) < np.log(SPAN)]
    omega = np.union1d(np.geomspace(centre / SPAN, centre * SPAN, FREQUENCIES), inside)
    fitted, drawn = (sensitivity_gains(loop, plants, omega, breaks) for plants in (loop.plant, loop.model.draws))
    panels = zip(axes[:, 0], fitted, drawn, (report.max_sensitivity, report.max_noise_gain), strict=True)
    key: dict[str, Artist] = {}
    for panel, line, spread, limit in panels:
        frequencies = units.per_second(omega)
        (key["fitted"],) = panel.plot(frequencies, line, color=BLUE, linewidth=1.3)
        edges = spread.min(axis=1), spread.max(axis=1)
        key["spread"] = panel.fill_between(frequencies, *edges, color=BLUE, alpha=0.25, linewidth=0)
        if limit is not None:
            key["limit"] = panel.axhline(limit, color=RED, linestyle="--", linewidth=1)
        top = np.clip(max(spread.max(), limit or 0), line.max(), 3 * line.max())
        panel.set(xscale="log", xlim=frequencies[[0, -1]], ylim=(0, HEADROOM * top))
    axes[0, 0].set_ylabel("Sensitivity, S")
    axes[1, 0].set(ylabel="Noise gain, K S", xlabel="Frequency (rad/s)")
    headline(axes[0, 0], "Sensitivities", key)
    return finished(axes)
