"""A running controller's response to its set points, within its limits."""

from __future__ import annotations

from typing import Any

import numpy as np
from control import ControlPlot
from matplotlib.artist import Artist

from kreisfilter.data.arguments.by_name import number_for_each
from kreisfilter.errors import ParameterError
from kreisfilter.export.running.controller import RunningController
from kreisfilter.numerics.guard import numerical
from kreisfilter.plots.canvas import BLUE, GREY, ORANGE, RED, axes_grid, finished, headline, label_rows

HOLD = 2.0  # times the settling time, for each set point
STILL = 0.01  # of its step: a set point that would move less in that time has arrived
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
    r, y, u = _simulate(controller, _steps(controller, change))
    names = units.outputs.names + units.inputs.names
    axes = axes_grid(ax, len(names), 1, "one Axes for each output and each input")
    t = controller.dt * np.arange(len(r))
    key: dict[str, Artist] = {}
    for panel, output, set_point, follows in zip(axes[:, 0], y.T, r.T, law.servo.follows, strict=False):
        (key["output"],) = panel.plot(t, output, color=BLUE, linewidth=1.4)
        if follows:
            (key["set point"],) = panel.plot(t, set_point, color=GREY, linewidth=1, linestyle="--")
    for panel, applied in zip(axes[len(y.T) :, 0], u.T, strict=True):
        (key["input"],) = panel.plot(t, applied, color=ORANGE, linewidth=1.2, drawstyle="steps-post")
    for panel, limits in zip(axes[:, 0], np.hstack([law.output_limits, law.limits]).T, strict=True):
        for limit in filter(np.isfinite, limits):
            key["limit"] = panel.axhline(limit, color=RED, linestyle=":", linewidth=1)
    label_rows(axes[:, 0], names, "Time (s)")
    headline(axes[0, 0], "Steps of the set points", key)
    return finished(axes)


def _steps(controller: RunningController, change: Any) -> np.ndarray:
    """One row for each set point in turn, with the change of every output's."""
    follows, model = controller.law.servo.follows, controller.loop.model
    if not controller.regulated:
        raise ParameterError("The inputs cannot hold any output of this plant at a set point, so none can be plotted.")
    if change is None:
        change = [float(f"{size:.1g}") for size in model.units.outputs.user_size(model.output_sizes)[follows]]
    return number_for_each(change, controller.regulated, "change")[:, None] * np.eye(len(follows))[follows]


def _simulate(controller: RunningController, steps: np.ndarray) -> list[np.ndarray]:
    """r, y and u, one row a period. A set point is held for a while after its ramp, if it has one, has ended."""
    law, loop, hold = controller.law, controller.loop, int(HOLD * controller.settling / controller.dt) + 10
    too_long = ParameterError(f"The response would take over {MOST_STEPS} periods. Plot it for a longer dt.")
    if hold * len(steps) + (abs(steps) / law.servo.target_change).sum() > MOST_STEPS:
        raise too_long
    A, B, C, D = loop.model.units.user_plant(loop.seen(loop.model.with_fine_delays), digital=True)
    state, x, r, rows = law.at_the_operating_point(), np.zeros(len(A)), law.y0, []
    for step, periods in [(0 * r, hold // 10), *((step, hold) for step in steps)]:
        r, left = r + step, periods
        while left:
            y, target = law.y0 + C @ x + D @ state.servo.u, state.servo.target
            rows.append((r, y, law.step(state, y, r, law.feedforward.d0)))
            x = A @ x + B @ state.servo.u
            ramping = abs((state.servo.target - target) @ step) > STILL * (step @ step) / periods
            left = periods if ramping else left - 1
            if len(rows) > MOST_STEPS:
                raise too_long
    return [np.array(signal) for signal in zip(*rows, strict=True)]
