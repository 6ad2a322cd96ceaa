"""A running controller's response to its set points, within its limits."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.artist import Artist

from kreisfilter.data.by_name import number_for_each
from kreisfilter.errors import ParameterError
from kreisfilter.export.running.controller import RunningController
from kreisfilter.numerics.guard import numerical
from kreisfilter.plots.canvas import BLUE, GREY, ORANGE, RED, axes_grid, finished, headline, label_rows

HOLD = 2.0  # times the settling time, for each set point
MOST_STEPS = 300_000


@numerical
def set_point_response(controller: RunningController, change: Any = None, ax: Any = None) -> ControlPlot:
    """Plot the fitted plant under a running controller, as each set point in turn steps away from the operating point.

    The outputs come first and then the inputs, in absolute units. The controller's own state stays as it is.

    Parameters
    ----------
    controller : RunningController
        From ``design.deploy``.
    change : number, or one for each of ``controller.regulated``, optional
        The steps. By default about each output's size in the log.
    ax : array of Axes, optional
        One for each output and each input. By default a new figure is made.

    Returns
    -------
    control.ControlPlot
        Its ``axes`` and ``lines`` have the shape (p + m, 1).

    Examples
    --------
    >>> import control as ct
    >>> from kreisfilter import DataDrivenStabilizer, prbs, run_experiment
    >>> t = np.arange(1000) / 10
    >>> log = run_experiment(ct.tf(1, [1, 3, 3, 1]), t, prbs(t, order=3), noise=0.01)
    >>> controller = DataDrivenStabilizer(objective="regulate").fit(log).deploy(0.1, limits=(-1, 1))
    >>> set_point_response(controller, change=0.8).lines[1, 0][0].get_ydata().max().round(9).item()
    1.0
    """
    if not isinstance(controller, RunningController):
        raise ParameterError(f"Expected the result of design.deploy(dt); got {type(controller).__name__}.")
    law, units = controller.law, controller.loop.model.units
    r = _set_points(controller, change)
    names = units.outputs.names + units.inputs.names
    axes = axes_grid(ax, len(names), 1, "one Axes for each output and each input")
    y, u = _simulate(controller, r)
    t = controller.dt * np.arange(len(r))
    key: dict[str, Artist] = {}
    for panel, output, set_point, follows in zip(axes[:, 0], y.T, r.T, law.servo.follows, strict=False):
        (key["output"],) = panel.plot(t, output, color=BLUE, linewidth=1.4)
        if follows:
            (key["set point"],) = panel.plot(t, set_point, color=GREY, linewidth=1, linestyle="--")
    for panel, applied, *limits in zip(axes[len(y.T) :, 0], u.T, *law.limits, strict=True):
        (key["input"],) = panel.plot(t, applied, color=ORANGE, linewidth=1.2, drawstyle="steps-post")
        for limit in filter(np.isfinite, limits):
            key["limit"] = panel.axhline(limit, color=RED, linestyle=":", linewidth=1)
    label_rows(axes[:, 0], names, "Time (s)")
    headline(axes[0, 0], "Steps of the set points", key)
    return finished(axes)


def _set_points(controller: RunningController, change: Any) -> np.ndarray:
    """One row a period."""
    law, model = controller.law, controller.loop.model
    if not controller.regulated:
        raise ParameterError("The inputs cannot hold any output of this plant at a set point, so none can be plotted.")
    if change is None:
        change = [float(f"{size:.1g}") for size in model.units.outputs.user_size(model.output_sizes)[law.servo.follows]]
    steps = number_for_each(change, controller.regulated, "change")
    hold = (
        int(
            HOLD * controller.settling / controller.dt + (abs(steps) / law.servo.target_change[law.servo.follows]).max()
        )
        + 10
    )
    if hold * len(steps) > MOST_STEPS:
        raise ParameterError(f"The response would take over {MOST_STEPS} periods. Plot it for a longer dt.")
    rows = np.arange(hold // 10 + hold * len(steps))[:, None]
    r = np.tile(law.y0, (len(rows), 1))
    r[:, law.servo.follows] += steps * (rows >= hold // 10 + hold * np.arange(len(steps)))
    return r


def _simulate(controller: RunningController, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    law, loop = controller.law, controller.loop
    A, B, C, D = loop.model.units.user_plant(loop.seen(loop.model.with_fine_delays), digital=True)
    state, x = law.at_the_operating_point(), np.zeros(len(A))
    y, u = np.empty(r.shape), np.empty((len(r), len(law.u0)))
    for k, set_points in enumerate(r):
        y[k] = law.y0 + C @ x + D @ state.servo.u
        u[k] = law.step(state, y[k], set_points)
        x = A @ x + B @ state.servo.u
    return y, u
