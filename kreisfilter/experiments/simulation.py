"""Experiments on a python-control plant, in open or closed loop."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.arguments import checked_generator
from kreisfilter.data.arguments.by_name import reordered_if_named
from kreisfilter.data.arguments.channels import check_no_clock
from kreisfilter.data.arguments.indexes import aligned
from kreisfilter.data.experiment import Experiment
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.experiments.external_signals import ExternalSignals
from kreisfilter.experiments.linear_run import linear_run
from kreisfilter.experiments.nonlinear_run import nonlinear_run
from kreisfilter.experiments.signal_checks import checked_array, per_channel, time_axis
from kreisfilter.experiments.system_checks import checked_controller, checked_plant


def run_experiment(
    plant: Any,
    t: ArrayLike,
    u: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    controller: Any = None,
    noise: ArrayLike | Mapping[str, float] = 0.0,
    disturbance: ArrayLike | Mapping[str, float] = 0.0,
    hold: str = "zoh",
    random_state: int | np.random.Generator | None = 0,
) -> Experiment:
    """Drive a plant with `u` and log what a data logger would see. A linear plant is simulated exactly.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or NonlinearIOSystem
        In continuous time. Its signal names become the experiment's.
    t : array, shape (N,)
        Increasing times as seconds, dates or durations, evenly spaced or not.
    u : array, shape (N, m)
        The input; with a controller, the excitation that is added to the controller's output. A DataFrame's
        columns go by name if they have the plant's names, and otherwise by position.
    x0 : array, optional
        The plant's first state; zero by default. The controller starts at rest.
    controller : StateSpace or TransferFunction, optional
        As for ``control.feedback(plant, controller)``: negative feedback, here of the noisy measurement. Continuous,
        or sampled at the step of `t`. The experiment logs the plant's whole input, feedback included.
    noise, disturbance : float, array, or a dict or Series by signal name
        Standard deviations, for all channels or for each, of white sensor noise and of a white disturbance that is
        added to the plant's input and not logged. Both are drawn once a sample.
    hold : {"zoh", "linear"}
        Whether `u`, the noise and the disturbance stay put between samples or move in a straight line.
    random_state : int, Generator or None
        The seed of the noise and the disturbance.

    Returns
    -------
    Experiment
        Its ``hold`` is `hold`, or "auto" where the whole input follows neither rule: a continuous controller with
        "zoh", or a sampled one with "linear".

    Examples
    --------
    >>> run = run_experiment(ct.tf(1, [1, 1]), [0, 1, 2], [1, 1, 1])
    >>> run.y.ravel().round(3), run.hold
    (array([0.   , 0.632, 0.865]), 'zoh')
    """
    if not isinstance(hold, str) or hold not in ("zoh", "linear"):
        raise ParameterError(f'hold must be "zoh" or "linear"; got {hold!r}.')
    u, t = aligned(u=u, t=t)
    times = time_axis(t)
    model = checked_plant(plant)
    n, m, p = model.nstates, model.ninputs, model.noutputs
    K = checked_controller(controller, m, p, times)
    check_no_clock(u, "u")
    u = reordered_if_named(u, plant.input_labels)
    excitation = checked_array(u, (len(times), m), "u", "one row a sample and one column an input")
    start = np.zeros(n + K.nstates)
    if x0 is not None:
        x0 = reordered_if_named(x0, model.state_labels)
        start[:n] = checked_array(x0, (n, 1), "x0", "one number a state").ravel()
    rng = checked_generator(random_state)
    v = rng.standard_normal((len(times), p)) * per_channel(noise, plant.output_labels, "noise")
    d = rng.standard_normal((len(times), m)) * per_channel(disturbance, plant.input_labels, "disturbance")
    external = ExternalSignals(times, excitation, d, v, hold)
    run = linear_run if isinstance(model, ct.StateSpace) else nonlinear_run
    with np.errstate(over="ignore", invalid="ignore"):
        log = run(model, K, external, start)
    lost = ~np.isfinite(log).all(axis=1)
    if lost.any():
        raise DataError(
            f"The simulation diverges by t = {times[lost.argmax()]:.4g} s. "
            "Shorten the experiment, or pass a controller that stabilises the plant."
        )
    return Experiment(
        log[:, :m],
        log[:, m:],
        times,
        hold=hold if controller is None else _hold_in_closed_loop(hold, K),
        input_names=plant.input_labels,
        output_names=plant.output_labels,
    )


def _hold_in_closed_loop(hold: str, controller: ct.StateSpace) -> str:
    """`hold`, unless the feedback moves between samples in another way than the excitation does."""
    feedback_hold = "zoh" if controller.isdtime(strict=True) else "linear"
    return hold if hold == feedback_hold else "auto"
