"""The singular values that decide the plant's order."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kreisfilter.errors import ParameterError
from kreisfilter.limits import MAX_ORDER
from kreisfilter.paper.decomposer import StabilizableDecomposer
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.projection import NOISE_LEVEL
from kreisfilter.plots.canvas import BLUE, GREY, ORANGE, axes_grid, finished, headline
from kreisfilter.stabilizer import DataDrivenStabilizer

FLOOR = 1e-3  # of the noise; a dead or duplicated sensor gives zeros, which a logarithmic axis cannot hold
TAIL = 4  # values past the cut, where a design's own filter has none


def singular_values(decomposer_or_design: StabilizableDecomposer | DataDrivenStabilizer, ax: Any = None) -> ControlPlot:
    """Plot the decomposition's singular values in units of the noise, with the cut after the plant's order.

    A wide gap at the cut means that the order is plain to see. Values below a thousandth of the noise are drawn there.

    Parameters
    ----------
    decomposer_or_design : StabilizableDecomposer or DataDrivenStabilizer
        Fitted. A design shows its `decomposer_`, whose filter is the controller's own. With one output that filter
        leaves nothing to drop, so the log goes through a longer one.
    ax : Axes, optional
        By default a new figure is made.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> from kreisfilter import KreisselmeierFilter, plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
    >>> decomposer = StabilizableDecomposer(4).fit(KreisselmeierFilter().fit_transform(log))
    >>> singular_values(decomposer).axes[0, 0].get_yscale()
    'log'
    """
    source = decomposer_or_design
    decomposer = _with_a_tail(source) if isinstance(source, DataDrivenStabilizer) else source
    if not isinstance(decomposer, StabilizableDecomposer):
        raise ParameterError(
            f"Expected a fitted StabilizableDecomposer or DataDrivenStabilizer; got {type(source).__name__}."
        )
    values = np.maximum(decomposer.singular_values_, FLOOR)
    order = decomposer.order_
    axes = axes_grid(ax, 1, 1, "one Axes")
    ax = axes[0, 0]
    index = np.arange(1, len(values) + 1)
    key = {"kept": ax.semilogy(index[:order], values[:order], "o", color=BLUE, label="kept")[0]}
    if order < len(values):
        (key["dropped"],) = ax.plot(index[order:], values[order:], "o", color=GREY, fillstyle="none", label="dropped")
    key[f"cut at order {order}"] = ax.axvline(order + 0.5, color=ORANGE, linestyle="--", label="cut")
    ax.set(xlim=(0.4, len(values) + 0.9), xlabel="Direction", ylabel="Singular value / noise")
    _show_noise_level(ax, values)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    headline(ax, "Singular values", key)
    return finished(axes)


def _show_noise_level(ax: Axes, values: np.ndarray) -> None:
    """Set limits that hold both the values and the noise, and shade the noise."""
    low = min(values.min(), 1)
    high = max(values.max(), NOISE_LEVEL)
    margin = 1.5 * (high / low) ** 0.04  # a factor, since the axis is logarithmic
    ax.set_ylim(low / margin, high * margin)
    ax.axhspan(low / margin, NOISE_LEVEL, color=GREY, alpha=0.12, linewidth=0)
    ax.text(0.02, 0.02, "noise", color=GREY, fontsize="small", transform=ax.transAxes)


def _with_a_tail(design: DataDrivenStabilizer) -> StabilizableDecomposer:
    """A decomposition of the design's log that has values on both sides of the cut."""
    own = design.decomposer_
    if len(own.singular_values_) > own.order_:
        return own
    longer = KreisselmeierFilter(min(own.order_ + TAIL, MAX_ORDER))
    return StabilizableDecomposer(own.order_).fit(longer.fit_transform(design.experiments_))
