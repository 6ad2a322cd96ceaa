"""The results as pictures."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from benchmarks.contenders import CONTENDERS
from benchmarks.runner import Result
from benchmarks.settings import NOMINAL
from benchmarks.summary import NEAR_OPTIMAL, SWEEP_LABELS, Summary, distinct, plant_cost, select, sweeps
from benchmarks.tables import contender_names
from kreisfilter.text import printable

NAME_LENGTH = 40  # characters of a plant's name beside its row
DARKEST = 30  # the cost ratio at which the colour scale ends
STYLES: dict[str, dict[str, Any]] = {
    contender.name: {"color": f"C{index}", "marker": marker, "linestyle": ":" if contender.knows_model else "-"}
    for index, (contender, marker) in enumerate(zip(CONTENDERS, "osv<^DPx+*", strict=True))
}
LABELS = {
    "stable": "Stable, %",
    "near_optimal": f"Within {NEAR_OPTIMAL} of the optimum, %",
    "cost_ratio": "Median cost over the optimum",
    "margin": "Median margin",
    "controller_order": "Median controller order",
    "false_trust": "Trusted but unstable, runs",
    "seconds": "Median seconds",
    "megabytes": "Median peak memory, MB",
}


def write_plots(results: Sequence[Result], folder: Path) -> None:
    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        for draw in (overview, plants, sweep_curves):
            draw(results).savefig(folder / f"{draw.__name__}.png", dpi=110)


def overview(results: Sequence[Result]) -> Figure:
    """Every measure in the nominal condition."""
    names = contender_names(results)
    summaries = [Summary.of(select(results, sweep=NOMINAL, contender=name)) for name in names]
    figure = Figure((14, 7), layout="constrained")
    figure.suptitle("Nominal condition")
    for axes, (measure, label) in zip(figure.subplots(2, 4, sharey=True).flat, LABELS.items(), strict=True):
        values = [np.nan if measure == "false_trust" and s.trusted is None else getattr(s, measure) for s in summaries]
        bars = axes.barh(names, np.nan_to_num(values), color=[STYLES[name]["color"] for name in names])
        axes.bar_label(bars, ["–" if np.isnan(value) else f"{value:.3g}" for value in values], padding=3)
        axes.set(title=label, xlim=(0, 1.25 * np.nan_to_num(values).max() or 1), ylim=(len(names) - 0.4, -0.6))
    return figure


def plants(results: Sequence[Result]) -> Figure:
    """The cost of each contender on each plant."""
    names, rows = contender_names(results), distinct(select(results, sweep=NOMINAL), "plant")
    costs = np.array([[plant_cost(results, plant, name) for name in names] for plant in rows])
    figure = Figure((12, 2.4 + 0.3 * len(rows)), layout="constrained")
    axes = figure.subplots()
    colours = colormaps["YlOrRd"].with_extremes(over="0.25", bad="white")
    shades = np.where(np.isinf(costs), 2 * DARKEST, np.clip(costs, 1, DARKEST))
    axes.imshow(shades, cmap=colours, norm=LogNorm(1, 1.01 * DARKEST), aspect="auto")
    for (row, column), cost in np.ndenumerate(costs):
        text = "not run" if np.isnan(cost) else "failed" if np.isinf(cost) else f"{cost:.3g}"
        axes.text(column, row, text, ha="center", va="center", color="white" if cost > DARKEST / 4 else "black")
    axes.set_xticks(range(len(names)), names, rotation=25, ha="right")
    axes.set_yticks(range(len(rows)), [_shortened(printable(name)) for name in rows], parse_math=False)
    axes.set_title("Median cost over the optimum, nominal condition (failed: unstable, or no controller)")
    return figure


def _shortened(name: str) -> str:
    return name if len(name) <= NAME_LENGTH else name[: NAME_LENGTH - 1] + "…"


def sweep_curves(results: Sequence[Result]) -> Figure:
    """One column a sweep. The curves are set slightly apart sideways, so that equal ones all show."""
    names, swept = contender_names(results), sweeps(results)
    measures = "stable", "near_optimal", "margin", "seconds"
    figure = Figure((max(3.2 * len(swept), 11), 11.5), layout="constrained")
    grid = figure.subplots(len(measures), len(swept), sharex="col", sharey="row", squeeze=False)
    for column, (sweep, groups) in zip(grid.T, swept.items(), strict=True):
        for name, shift in zip(names, np.linspace(-0.1, 0.1, len(names)), strict=True):
            summaries = [Summary.of(select(group, contender=name)) for group in groups.values()]
            for axes, measure in zip(column, measures, strict=True):
                values = [getattr(summary, measure) for summary in summaries]
                axes.plot(np.arange(len(groups)) + shift, values, label=name, **STYLES[name])
                axes.grid(True, alpha=0.3)
        column[-1].set_xticks(range(len(groups)), map(str, groups))
        column[-1].set_xlabel(SWEEP_LABELS[sweep])
    for axes, measure in zip(grid[:, 0], measures, strict=True):
        axes.set_ylabel(LABELS[measure])
    grid[-1, 0].set_yscale("log")
    grid[-1, 0].yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
