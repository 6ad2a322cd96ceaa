"""The loop's response to a step."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes

from kreisfilter.numerics.guard import numerical
from kreisfilter.numerics.holds import zero_order_hold
from kreisfilter.numerics.loops import input_sensitivity
from kreisfilter.numerics.systems import System
from kreisfilter.plots.access import design_of
from kreisfilter.plots.canvas import axes_grid, finished, headline, label_rows, short
from kreisfilter.stabilizer import DataDrivenStabilizer

OCTAVE = 100  # steps before the step doubles, so that fast and slow modes are both traced
LIFETIME = 8  # time constants of the slowest pole, after which nothing moves
SETTLED = 0.01  # of a signal's peak
SLOW_TAIL = 100  # the time to settle over the time to rise, beyond which the rise needs a logarithmic axis
BAND = (5, 95)  # percentiles over the plants that fit the data
RUNAWAY = 1e30  # where an unstable draw is stopped, far off the plot and short of overflow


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
    loop = design_of(design).loop
    units, rates = loop.model.units, loop.poles
    names = units.outputs.names + units.inputs.names
    axes = axes_grid(ax, len(names), 1, "one Axes for each output and each input")
    sizes = np.array([float(f"{scale:.1g}") for scale in units.inputs.user_size(np.ones(loop.plant.inputs))])
    factors = np.outer(units.user_signals(np.ones(len(names))), units.inputs.normalised_size(sizes))
    first = 1 / (OCTAVE * abs(rates).max())
    t, fitted = _step_response(loop.plant, loop.controller, first, LIFETIME / -rates.real.max())
    rise, end = _rise_and_end(t, fitted)
    t, drawn = _step_response(loop.model.draws, loop.controller, first, end)
    t, rise, end = units.seconds(t), units.seconds(rise), units.seconds(end)
    fitted, bands = factors * fitted[: len(t)], factors * np.percentile(drawn, BAND, axis=1)
    labels = [f"+{size:g} at {short(name, 21)}" for size, name in zip(sizes, units.inputs.names, strict=True)]
    if len(set(labels)) < len(labels):  # the names differ only where they were cut
        labels = [f"{label} ({column})" for column, label in enumerate(labels)]
    key = {}
    for row, panel in enumerate(axes[:, 0]):
        for column, label in enumerate(labels):
            colour = f"C{column}"
            (line,) = panel.plot(t, fitted[:, row, column], color=colour, linewidth=1.4, label=label)
            band = panel.fill_between(t, *bands[:, :, row, column], color=colour, alpha=0.2, linewidth=0)
            key[label] = band, line
        _limit(panel, fitted[:, row], bands[:, :, row])
        if end > SLOW_TAIL * rise:
            panel.set_xscale("log")
        panel.set_xlim(rise / 10 if end > SLOW_TAIL * rise else 0, end)
    label_rows(axes[:, 0], names, "Time (s)")
    headline(axes[0, 0], "Closed loop after a step disturbance", key)
    return finished(axes)


def _step_response(plant: System, controller: System, step: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Times, and (y, K y) for a unit step at each input, shaped (time, any stack, p + m, m). It is exact."""
    loop = input_sensitivity(plant, controller)
    t, states = [0.0], [np.zeros_like(loop.B)]
    with np.errstate(over="ignore", invalid="ignore"):
        while t[-1] < end:
            if len(t) % OCTAVE == 1:
                step *= 2
                sampled = zero_order_hold(loop, step)
            state = sampled.A @ states[-1] + sampled.B
            t.append(t[-1] + step)
            states.append(np.nan_to_num(state, nan=RUNAWAY).clip(-RUNAWAY, RUNAWAY))
    path = np.array(states)
    u = loop.C @ path + loop.D
    y = plant.C @ path[..., : plant.order, :] + plant.D @ u
    return np.array(t), np.concatenate([y, u - np.eye(plant.inputs)], axis=-2)


def _rise_and_end(t: np.ndarray, signals: np.ndarray) -> tuple[float, float]:
    """When the first signal reaches half its peak, and a little after the last one has settled."""
    peaks = abs(signals).max(axis=(0, 2), keepdims=True)
    risen = (abs(signals - signals[0]) > peaks / 2).any(axis=(1, 2))
    moving = (abs(signals - signals[-1]) > SETTLED * peaks).any(axis=(1, 2))
    return t[max(risen.argmax(), 1)], min(1.2 * t[len(t) - 1 - moving[::-1].argmax()], t[-1])


def _limit(ax: Axes, fitted: np.ndarray, bands: np.ndarray) -> None:
    """Show zero and the lines, and of the bands as much as leaves the lines legible."""
    low, high = min(fitted.min(), 0), max(fitted.max(), 0)
    span = high - low or 1
    low, high = np.clip(bands.min(), low - span, low), np.clip(bands.max(), high, high + span)
    ax.set_ylim(low - 0.08 * span, high + 0.08 * span)
