"""Axes, labels and colours that the plots share."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from control import ControlPlot
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from kreisfilter.errors import ParameterError
from kreisfilter.text import printable

BLUE, ORANGE, GREEN, RED, GREY = "#1f6fb2", "#e8820c", "#1a7f37", "#cf222e", "#6e7781"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name from a file is text, whatever is in it
SINGLE_SIZE = (7, 4.4)  # inches, of a figure with one Axes
ROW_HEIGHT = 1.05  # inches for one signal
LABEL_WIDTH, LABEL_LINES = 13, 3  # characters and lines of a name that fit beside such a row
LEGEND_WIDTH = 72  # characters in a row of a legend
HANDLE_WIDTH = 6  # characters that an entry's handle counts as
TITLE_PAD, LEGEND_ROW = 8, 13  # points


def axes_grid(ax: Any, rows: int, columns: int, purpose: str, row_height: float = ROW_HEIGHT) -> np.ndarray:
    """`ax` as a (rows, columns) array, or the axes of a new figure. `purpose` says what they are for."""
    if ax is None:
        figure = plt.figure(figsize=_figure_size(rows, columns, row_height), layout="constrained")
        return figure.subplots(rows, columns, sharex=True, squeeze=False)
    given = np.array(ax if isinstance(ax, np.ndarray | list | tuple) else [ax], dtype=object)
    wanted = f"ax must be {purpose}, as from plt.subplots({rows}, {columns})"
    for item in given.flat:
        if not isinstance(item, Axes):
            raise ParameterError(f"{wanted}; got {type(item).__name__}.")
    wrong_grid = columns > 1 and given.ndim > 1 and given.shape != (rows, columns)
    if given.size != rows * columns or wrong_grid:
        raise ParameterError(f"{wanted}; got {' × '.join(map(str, given.shape))} Axes.")
    return given.reshape(rows, columns)


def _figure_size(rows: int, columns: int, row_height: float) -> tuple[float, float]:
    if rows == columns == 1:
        return SINGLE_SIZE
    width = 5.5 + 2.5 * columns
    height = 1.2 + row_height * max(rows, 1.5)  # with room for the title and the time axis
    return width, height


def short(name: str, limit: int) -> str:
    """The name without control characters, cut in the middle if need be: long names tend to differ at their ends."""
    text = printable(name)
    half = (limit - 1) // 2
    return text if len(text) <= limit else f"{text[:half]}…{text[-half:]}"


def label_rows(column: np.ndarray, names: Sequence[str], time_label: str) -> None:
    """Name each axes of a column for its signal, and put the time under the last."""
    for ax, name in zip(column, names, strict=True):
        lines = textwrap.wrap(short(name, LABEL_WIDTH * LABEL_LINES), LABEL_WIDTH)
        ax.set_ylabel("\n".join(lines), rotation=0, labelpad=8, ha="right", va="center", fontsize="small", **PLAIN)
        ax.margins(x=0)
        ax.locator_params(axis="y", nbins=4)
    column[-1].set_xlabel(time_label)


def headline(ax: Axes, title: str, key: Mapping[str, Artist | tuple[Artist, ...]] | None = None) -> None:
    """A title with the legend under it, above the axes, where it hides no data."""
    legend_rows = _legend_above(ax, key) if key else 0
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold", pad=TITLE_PAD + LEGEND_ROW * legend_rows)


def _legend_above(ax: Axes, key: Mapping[str, Artist | tuple[Artist, ...]]) -> int:
    """Draw the legend, and return the number of its rows."""
    entry_width = HANDLE_WIDTH + max(map(len, key))
    columns = max(LEGEND_WIDTH // entry_width, 1)
    legend = ax.legend(
        key.values(),
        key.keys(),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        handlelength=1.3,
        handletextpad=0.4,
        columnspacing=1.1,
        borderpad=0.1,
        borderaxespad=0.2,
    )
    for text in legend.get_texts():
        text.set(**PLAIN)
    return math.ceil(len(key) / columns)


def finished(axes: np.ndarray) -> ControlPlot:
    """Give the axes the common look, and gather what is on them."""
    lines = np.empty(axes.shape, dtype=object)
    for index, ax in np.ndenumerate(axes):
        ax.grid(True, color=GREY, alpha=0.18, linewidth=0.6)
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize="small")
        for axis in (ax.xaxis, ax.yaxis):
            axis.get_offset_text().set_fontsize("small")
        ax.yaxis.get_offset_text().set_horizontalalignment("right")  # over the ticks, clear of the legend
        lines[index] = list(ax.lines)
    return ControlPlot(lines, axes, axes.flat[0].figure.figure)
