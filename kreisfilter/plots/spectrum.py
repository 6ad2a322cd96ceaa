"""The loop's poles in the complex plane."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, SymmetricalLogLocator

from kreisfilter.numerics.region import Region
from kreisfilter.plots.access import design_of
from kreisfilter.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, axes_grid, finished, headline
from kreisfilter.stabilizer import DataDrivenStabilizer

WIDE = 30  # the fastest pole over the slowest, beyond which linear axes crowd the slow ones into the origin
STRAYS = 3  # times the size of the fastest pole: stable draws beyond this do not widen the view


def poles(design: DataDrivenStabilizer, ax: Any = None) -> ControlPlot:
    """Plot the closed-loop poles, with their spread over the plants that fit the data.

    Crosses are the loop's poles on the fitted plant. Dots are those on the other plants that the verdict tries, and
    any red one means that the design is not trusted. The region of `decay_rate` and `min_damping` is green. When the
    poles span decades, both axes are logarithmic away from zero, which bends the region's straight edges.

    Parameters
    ----------
    design : DataDrivenStabilizer
        Fitted or loaded.
    ax : Axes, optional
        By default a new figure is made.

    Returns
    -------
    control.ControlPlot

    Examples
    --------
    >>> from kreisfilter import plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
    >>> poles(DataDrivenStabilizer().fit(log)).axes[0, 0].get_xlabel()
    'Real part (1/s)'
    """
    inner = design_of(design)
    loop, model, units = inner.loop, inner.model, inner.model.units
    axes = axes_grid(ax, 1, 1, "one Axes")
    closed, opened = units.per_second(loop.poles), units.per_second(np.linalg.eigvals(model.nominal.A))
    drawn, *rivals = (units.per_second(loop.poles_on(plants)).ravel() for plants in (model.draws, *model.rivals))
    tried = np.hstack([drawn, *rivals])  # a rival's spare modes are arbitrary, so they are shown only if they fail
    spread, unstable = drawn[drawn.real < 0], tried[tried.real >= 0]
    marks: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "closed loop": (closed, {"marker": "x", "color": "black", "markersize": 7, "mew": 1.5, "zorder": 4}),
        "open loop": (opened, {"marker": "+", "color": ORANGE, "markersize": 8, "mew": 1.3, "zorder": 3}),
        "spread": (spread, {"marker": "o", "color": BLUE, "markersize": 3.5, "mew": 0, "alpha": 0.4}),
        "unstable": (unstable, {"marker": "o", "color": RED, "markersize": 4, "mew": 0, "alpha": 0.8}),
    }
    ax = axes[0, 0]
    key: dict[str, Artist] = {
        label: ax.plot(points.real, points.imag, linestyle="none", label=label, **style)[0]
        for label, (points, style) in marks.items()
        if len(points)
    }
    near = spread[abs(spread) < STRAYS * abs(closed).max()]
    _frame(ax, np.hstack([closed, opened, near, unstable, 0]), abs(closed).min())
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.axvspan(0, ax.get_xlim()[1], color=RED, alpha=0.05, linewidth=0)
    if inner.region.requested:
        key["requested"] = _shade(ax, Region(units.per_second(inner.region.decay), inner.region.damping))
    ax.set(xlabel="Real part (1/s)", ylabel="Imaginary part (rad/s)")
    headline(ax, "Poles", key)
    return finished(axes)


def _frame(ax: Axes, points: np.ndarray, slowest: float) -> None:
    """Choose the scales, and limits that hold the points and some of the right half-plane."""
    height = max(abs(points.imag).max(), abs(points.real).max() / 4)
    if abs(points).max() > WIDE * slowest:
        linear = 10 ** np.floor(np.log10(slowest))
        ax.set_xscale("symlog", linthresh=linear, linscale=0.6)
        ax.set_yscale("symlog", linthresh=linear, linscale=0.6)
        height = max(abs(points.imag).max(), 10 * linear)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
            ticks = SymmetricalLogLocator(linthresh=linear, base=10)
            ticks.set_params(numticks=9)
            axis.set_major_locator(ticks)
    for axis, set_limits, ends in (
        (ax.xaxis, ax.set_xlim, [points.real.min(), points.real.max()]),
        (ax.yaxis, ax.set_ylim, [-height, height]),
    ):
        scale = axis.get_transform()
        low, high = scale.transform(np.array(ends))
        set_limits(*scale.inverted().transform(np.array([low, high]) + 0.07 * (high - low) * np.array([-1, 1])))


def _shade(ax: Axes, region: Region) -> Artist:
    """Fill the region as far as the axes reach."""
    (left, _), (_, top) = ax.get_xlim(), ax.get_ylim()
    real = -np.append(region.decay, np.geomspace(region.decay or -1e-9 * left, -2 * left, 400))
    edge = -real * np.sqrt(1 - region.damping**2) / region.damping if region.damping else np.full_like(real, 2 * top)
    return ax.fill_between(real, -edge, edge, facecolor=(GREEN, 0.09), edgecolor=(GREEN, 0.6), linewidth=0.8, zorder=0)
