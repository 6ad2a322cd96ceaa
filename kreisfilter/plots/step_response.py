"""The loop's response to a step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes

from kreisfilter.analysis.loop import Loop
from kreisfilter.numerics.guard import numerical
from kreisfilter.numerics.lti.step_responses import load_response
from kreisfilter.plots.canvas import axes_grid, finished, headline, label_rows, short
from kreisfilter.plots.design_check import check_design
from kreisfilter.stabilizer import DataDrivenStabilizer

OCTAVE = 100  # steps before the step doubles, so that fast and slow modes are both traced
LIFETIME = 8  # time constants of the slowest pole, after which nothing moves
GROWTH = 3  # e-foldings that are drawn of a loop that is unstable on the fitted plant
SETTLED = 0.01  # of a signal's peak
SLOW_TAIL = 100  # the time to settle over the time to rise, beyond which the rise needs a logarithmic axis
BAND = (5, 95)  # percentiles over the plants that fit the data
PAST_SETTLING = 1.2  # the plot's end over the time to settle
LEGEND_NAME = 21  # characters of an input's name
MARGIN = 0.08  # of the lines' span, above and below


@dataclass(frozen=True)
class _Responses:
    """In the user's units. The signals are the outputs, then the controls."""

    t: np.ndarray
    fitted: np.ndarray  # (time, signal, disturbed input)
    low: np.ndarray  # the edges of the band, likewise
    high: np.ndarray
    sizes: np.ndarray  # of the step at each input
    rise: float  # as from `_rise_and_end`
    end: float


@numerical
def response(design: DataDrivenStabilizer, ax: Any = None) -> ControlPlot:
    """Plot how the loop meets a step disturbance at each of the plant's inputs: the outputs, then the controls.

    Lines are predicted from the fitted plant, as deviations from the operating point, and a band holds nine in ten
    of the plants that fit the data. Each step is about as large as that input's excitation. With integral action
    the outputs return to zero. Time is logarithmic when the loop rises far faster than it settles.

    Parameters
    ----------
    design : DataDrivenStabilizer
        Fitted or loaded.
    ax : array of Axes, optional
        One for each output and each input. By default a new figure is made.

    Returns
    -------
    control.ControlPlot
        Its ``axes`` and ``lines`` have the shape (p + m, 1), with one line for each disturbed input.

    Examples
    --------
    >>> from kreisfilter import plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
    >>> [line.get_label() for line in response(DataDrivenStabilizer().fit(log)).lines[0, 0]]
    ['+1 at u[0]', '+1 at u[1]']
    """
    check_design(design)
    units = design.model_.units
    names = units.outputs.names + units.inputs.names
    axes = axes_grid(ax, len(names), 1, "one Axes for each output and each input")
    responses = _responses(design.design_.loop)
    labels = _labels(responses.sizes, units.inputs.names)
    t = responses.t
    key = {}
    for row, panel in enumerate(axes[:, 0]):
        fitted, low, high = responses.fitted[:, row], responses.low[:, row], responses.high[:, row]
        for column, label in enumerate(labels):
            colour = f"C{column}"
            (line,) = panel.plot(t, fitted[:, column], color=colour, linewidth=1.4, label=label)
            band = panel.fill_between(t, low[:, column], high[:, column], color=colour, alpha=0.2, linewidth=0)
            key[label] = band, line
        _limit_values(panel, fitted, low.min(), high.max())
        _limit_time(panel, responses.rise, responses.end)
    label_rows(axes[:, 0], names, "Time (s)")
    headline(axes[0, 0], "Closed loop after a step disturbance", key)
    return finished(axes)


def _responses(loop: Loop) -> _Responses:
    units = loop.model.units
    fastest = abs(loop.poles).max()
    rate = loop.poles.real.max()
    horizon = LIFETIME / -rate if loop.stable else GROWTH / max(rate, loop.model.slowest_rate)
    t, fitted = load_response(loop.plant, loop.controller, fastest, horizon, OCTAVE)
    rise, end = _rise_and_end(t, fitted)
    t, drawn = load_response(loop.model.draws, loop.controller, fastest, end, OCTAVE)
    low, high = np.percentile(drawn, BAND, axis=1)

    spreads = units.inputs.unit
    sizes = np.array([float(f"{spread:.1g}") for spread in spreads])  # rounded to one digit, for the legend
    signal_units = units.user_signals(np.ones(fitted.shape[1]))
    to_user = np.outer(signal_units, units.inputs.normalised_size(sizes))  # (signal, disturbed input)
    return _Responses(
        t=units.seconds(t),
        fitted=to_user * fitted[: len(t)],
        low=to_user * low,
        high=to_user * high,
        sizes=sizes,
        rise=units.seconds(rise),
        end=units.seconds(end),
    )


def _rise_and_end(t: np.ndarray, signals: np.ndarray) -> tuple[float, float]:
    """When the first signal reaches half its peak, and a little after the last one has settled."""
    peaks = abs(signals).max(axis=(0, 2), keepdims=True)
    risen = (abs(signals - signals[0]) > peaks / 2).any(axis=(1, 2))
    moving = (abs(signals - signals[-1]) > SETTLED * peaks).any(axis=(1, 2))
    first_risen = max(risen.argmax(), 1)
    last_moving = len(t) - 1 - moving[::-1].argmax()
    return t[first_risen], min(PAST_SETTLING * t[last_moving], t[-1])


def _labels(sizes: np.ndarray, names: Sequence[str]) -> list[str]:
    labels = [f"+{size:g} at {short(name, LEGEND_NAME)}" for size, name in zip(sizes, names, strict=True)]
    if len(set(labels)) < len(labels):  # the names differ only where they were cut
        return [f"{label} ({column})" for column, label in enumerate(labels)]
    return labels


def _limit_values(ax: Axes, fitted: np.ndarray, band_low: float, band_high: float) -> None:
    """Show zero and the lines, and of the bands as much as leaves the lines legible."""
    low = min(fitted.min(), 0)
    high = max(fitted.max(), 0)
    span = (high - low) or 1
    bottom = np.clip(band_low, low - span, low)
    top = np.clip(band_high, high, high + span)
    ax.set_ylim(bottom - MARGIN * span, top + MARGIN * span)


def _limit_time(ax: Axes, rise: float, end: float) -> None:
    if end > SLOW_TAIL * rise:
        ax.set_xscale("log")
        ax.set_xlim(rise / 10, end)
    else:
        ax.set_xlim(0, end)
