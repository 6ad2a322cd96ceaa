"""The plant's frequency response, with its uncertainty."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kreisfilter.model.plant_model import PlantModel
from kreisfilter.plots.canvas import BLUE, GREY, PLAIN, axes_grid, finished, headline, short
from kreisfilter.plots.design_check import check_design
from kreisfilter.stabilizer import DataDrivenStabilizer

FREQUENCIES = 300
SHOWN = (0.05, 0.95)  # quantiles of the plants that fit the log
MOST_LAG = 540  # degrees below the highest phase; a dead time's goes on without end
NAME_LENGTH = 24  # characters


def frequency_response(design: DataDrivenStabilizer, ax: Any = None) -> ControlPlot:
    """Plot the fitted plant's gain and phase from each input to each output, with its exact dead time.

    The band holds nine in ten of the plants that fit the log. Where it is wide, the log says little.

    Parameters
    ----------
    design : DataDrivenStabilizer
        Fitted or loaded.
    ax : array of Axes, shape (2 p, m), optional
        For the gain and then the phase of each output. By default a new figure is made.

    Returns
    -------
    control.ControlPlot
        Its ``axes`` and ``lines`` have the shape (2 p, m).

    Examples
    --------
    >>> from kreisfilter import plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-2)
    >>> frequency_response(DataDrivenStabilizer().fit(log)).axes.shape
    (4, 2)
    """
    check_design(design)
    model, units = design.model_, design.model_.units
    inputs, outputs = units.inputs.names, units.outputs.names
    axes = axes_grid(ax, 2 * len(outputs), len(inputs), "two rows of Axes for each output, and a column an input")
    omega = units.per_second(_frequencies(model))
    points = 1j * omega
    delay_free = units.user_plant(model.delay_free).response(points)  # (frequency, output, input)
    of_inputs, of_outputs = np.split(units.seconds(model.delays), [len(inputs)])
    phases = np.unwrap(np.angle(delay_free), axis=0) - omega[:, None, None] * (of_outputs[:, None] + of_inputs)
    nominal = units.user_plant(model.nominal).response(points)[:, None]
    ratios = units.user_plant(model.draws).response(points) / np.where(nominal == 0, 1, nominal)
    gain_bands = abs(delay_free) * np.quantile(abs(ratios), SHOWN, axis=1)
    phase_bands = np.degrees(phases + np.quantile(np.angle(ratios), SHOWN, axis=1))

    for output, input in np.ndindex(len(outputs), len(inputs)):
        gain, phase = axes[2 * output : 2 * output + 2, input]
        degrees = np.degrees(phases[:, output, input])
        band = gain.fill_between(omega, *gain_bands[..., output, input], color=BLUE, alpha=0.25, linewidth=0)
        (line,) = gain.plot(omega, abs(delay_free[:, output, input]), color=BLUE, linewidth=1.2)
        phase.fill_between(omega, *phase_bands[..., output, input], color=BLUE, alpha=0.25, linewidth=0)
        phase.plot(omega, degrees, color=BLUE, linewidth=1.2)
        gain.set(xscale="log", yscale="log" if delay_free[:, output, input].all() else "linear", xlim=omega[[0, -1]])
        phase.set(
            xscale="log",
            xlim=omega[[0, -1]],
            ylim=(max(degrees.min(), degrees.max() - MOST_LAG) - 45, degrees.max() + 45),
        )
        phase.yaxis.set_major_locator(MaxNLocator(4, steps=[1.8, 4.5, 9, 10]))
        path = f"{short(inputs[input], NAME_LENGTH)} → {short(outputs[output], NAME_LENGTH)}"
        gain.text(0.01, 0.04, path, color=GREY, fontsize="small", transform=gain.transAxes, **PLAIN)
    for row, each in enumerate(axes[:, 0]):
        each.set_ylabel("Phase (°)" if row % 2 else "Gain", fontsize="small")
    for each in axes[-1]:
        each.set_xlabel("Frequency (rad/s)")
    headline(axes[0, 0], "Frequency response", {"fitted": line, "plants that fit the log": band})
    axes[0, 0].get_legend().set_in_layout(len(inputs) == 1)  # with more columns it may reach over the next one
    return finished(axes)


def principal_gains(model: PlantModel, ax: Axes) -> ControlPlot:
    """The singular values of the plant's response, for a plant with too many paths to show each."""
    omega = model.units.per_second(_frequencies(model))
    fitted, drawn = (
        np.linalg.svd(model.units.user_plant(each).response(1j * omega), compute_uv=False)
        for each in (model.nominal, model.draws)
    )
    for gains, low, high in zip(fitted.T, *np.quantile(drawn, SHOWN, axis=1).mT, strict=True):
        band = ax.fill_between(omega, low, high, color=BLUE, alpha=0.25, linewidth=0)
        (line,) = ax.loglog(omega, gains, color=BLUE, linewidth=1.2)
    ax.set(xlim=omega[[0, -1]], xlabel="Frequency (rad/s)", ylabel="Singular values of the gain")
    headline(ax, "Frequency response", {"fitted": line, "plants that fit the log": band})
    return finished(np.array([[ax]]))


def _frequencies(model: PlantModel) -> np.ndarray:
    """From the lowest that the log resolves to Nyquist's, and through each resonance."""
    resonances = np.linalg.eigvals(model.delay_free.A).imag
    inside = resonances[(resonances > model.slowest_rate) & (resonances < np.pi)]
    return np.union1d(np.geomspace(model.slowest_rate, np.pi, FREQUENCIES), inside)
