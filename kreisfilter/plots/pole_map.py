"""The loop's poles in the complex plane."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, SymmetricalLogLocator

from kreisfilter.numerics.lti.region import Region
from kreisfilter.plots.canvas import BLUE, GREEN, GREY, ORANGE, RED, axes_grid, finished, headline
from kreisfilter.plots.design_check import check_design
from kreisfilter.stabilizer import DataDrivenStabilizer

WIDE = 30  # the fastest pole over the slowest, beyond which linear axes crowd the slow ones into the origin
STRAYS = 3  # times the size of the fastest pole: stable draws beyond this do not widen the view
MARGIN = 0.07  # of an axis, on each side of the points
EDGE_POINTS = 400  # along the region's edge, which logarithmic axes bend
STYLES: dict[str, dict[str, Any]] = {
    "closed loop": {"marker": "x", "color": "black", "markersize": 7, "mew": 1.5, "zorder": 4},
    "open loop": {"marker": "+", "color": ORANGE, "markersize": 8, "mew": 1.3, "zorder": 3},
    "spread": {"marker": "o", "color": BLUE, "markersize": 3.5, "mew": 0, "alpha": 0.4},
    "unstable": {"marker": "o", "color": RED, "markersize": 4, "mew": 0, "alpha": 0.8},
}


def poles(design: DataDrivenStabilizer, ax: Any = None) -> ControlPlot:
    """Plot the closed-loop poles, with their spread over the plants that fit the data.

    Crosses are the loop's poles on the fitted plant. Dots are those on samples of the plants that the log allows,
    in red where they are unstable. The region of `decay_rate` and `min_damping` is green. When the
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
    check_design(design)
    model = design.model_
    loop = design.design_.loop
    region = design.design_.region
    units = model.units
    axes = axes_grid(ax, 1, 1, "one Axes")
    ax = axes[0, 0]
    closed = units.per_second(loop.poles)
    opened = units.per_second(np.linalg.eigvals(model.delay_free.A))
    on_draws = units.per_second(loop.poles_on(model.draws)).ravel()
    on_variants = [units.per_second(loop.poles_on(each.plant)).ravel() for each in model.plants.variants]
    spread = on_draws[on_draws.real < 0]  # without the variants, whose further modes are arbitrary unless they fail
    tried = np.hstack([on_draws, *on_variants])
    unstable = tried[tried.real >= 0]
    key = _mark(ax, {"closed loop": closed, "open loop": opened, "spread": spread, "unstable": unstable})
    near = spread[abs(spread) < STRAYS * abs(closed).max()]
    _frame(ax, np.hstack([closed, opened, near, unstable, 0]), abs(closed).min())
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.axvspan(0, ax.get_xlim()[1], color=RED, alpha=0.05, linewidth=0)
    if region.requested:
        key["requested"] = _shade(ax, Region(units.per_second(region.decay), region.damping))
    ax.set(xlabel="Real part (1/s)", ylabel="Imaginary part (rad/s)")
    headline(ax, "Poles", key)
    return finished(axes)


def _mark(ax: Axes, groups: dict[str, np.ndarray]) -> dict[str, Artist]:
    """Draw each group of poles that is not empty, and return the legend's entries."""
    key: dict[str, Artist] = {}
    for label, points in groups.items():
        if len(points):
            (key[label],) = ax.plot(points.real, points.imag, linestyle="none", label=label, **STYLES[label])
    return key


def _frame(ax: Axes, points: np.ndarray, slowest: float) -> None:
    """Choose the scales, and limits that hold the points and some of the right half-plane."""
    if abs(points).max() > WIDE * slowest:
        linear = 10 ** np.floor(np.log10(slowest))
        _use_logarithmic_axes(ax, linear)
        least_height = 10 * linear
    else:
        least_height = abs(points.real).max() / 4
    height = max(abs(points.imag).max(), least_height)
    ax.set_xlim(*_with_margins(ax.xaxis, points.real.min(), points.real.max()))
    ax.set_ylim(*_with_margins(ax.yaxis, -height, height))


def _use_logarithmic_axes(ax: Axes, linear: float) -> None:
    """Both axes stay linear within `linear` of zero."""
    ax.set_xscale("symlog", linthresh=linear, linscale=0.6)
    ax.set_yscale("symlog", linthresh=linear, linscale=0.6)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−")))
        ticks = SymmetricalLogLocator(linthresh=linear, base=10)
        ticks.set_params(numticks=9)
        axis.set_major_locator(ticks)


def _with_margins(axis: Axis, low: float, high: float) -> np.ndarray:
    """Wider limits, by margins that are equal on the page whatever the axis's scale."""
    to_page = axis.get_transform()
    start, end = to_page.transform(np.array([low, high]))
    margin = MARGIN * (end - start)
    return to_page.inverted().transform(np.array([start - margin, end + margin]))


def _shade(ax: Axes, region: Region) -> Artist:
    """Fill the region to beyond the axes' limits."""
    left, _ = ax.get_xlim()
    _, top = ax.get_ylim()
    nearest = region.decay or -1e-9 * left  # a geometric series cannot start at zero
    decays = np.append(region.decay, np.geomspace(nearest, -2 * left, EDGE_POINTS))
    if region.damping:
        edge = decays * np.sqrt(1 - region.damping**2) / region.damping
    else:
        edge = np.full_like(decays, 2 * top)
    return ax.fill_between(
        -decays, -edge, edge, facecolor=(GREEN, 0.09), edgecolor=(GREEN, 0.6), linewidth=0.8, zorder=0
    )
