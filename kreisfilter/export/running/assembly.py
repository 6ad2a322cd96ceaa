"""From a design, a period and the actuators' limits to the running law."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.design import Design
from kreisfilter.errors import ParameterError
from kreisfilter.export.running.actuators import Range
from kreisfilter.export.running.law import Law
from kreisfilter.numerics.matrices import geometric_mean
from kreisfilter.synthesis.internal_model import free_outputs
from kreisfilter.synthesis.regulation.pid import PidLoops
from kreisfilter.synthesis.set_points.choice import choose
from kreisfilter.synthesis.set_points.path import Path
from kreisfilter.synthesis.set_points.ramps import UNSTABLE_REACH
from kreisfilter.synthesis.set_points.recovery import Authority
from kreisfilter.synthesis.set_points.task import Task, paired_inverse

REACH = 1.05  # of the way to a limit, for the steady input: under a set point out of reach it then rests on the limit
FADE_RATE = 0.3  # in units of the loop's bandwidth
CATCH_UP_RATE = 4.0  # likewise


class Assembled(NamedTuple):
    law: Law
    settling: float  # seconds after a step of a set point that meets no limit


def assemble_law(design: Design, loop: Loop, limits: Range, rates: np.ndarray) -> Assembled:
    """`loop` is the design's digital one."""
    model, units = design.model, design.model.units
    task = _task(design, loop, limits, rates)
    path, settling, slews = choose(task)
    p, m = model.prompt.outputs, model.prompt.inputs
    y_unit, u_unit = units.outputs.user_size(np.ones(p)), units.inputs.user_size(np.ones(m))
    A, B, C, D = path.beside(loop.controller)
    per_signal = 1 / np.concatenate([np.ones(len(A)), y_unit, y_unit, u_unit])
    wanted, correction = np.split(np.tile(u_unit, 2)[:, None] * np.hstack([C, D]) * per_signal, 2)
    settles = np.linalg.eigvals(model.prompt.A).real.max() < -model.slowest_rate
    share = UNSTABLE_REACH if task.grows else REACH
    law = Law(
        increment=np.hstack([A - np.eye(len(A)), B]) * per_signal,
        wanted=wanted[:, :-m],
        correction=correction[:, : len(A) + p],
        steady=units.user_controller_gains(path.U),
        yields=y_unit[:, None] * paired_inverse(path.U, task.followers) / u_unit,
        paired=(path.conditioning != 0).astype(float),
        departure=path.departure(loop.controller) * per_signal[: len(A) + p],
        catch_up=_catch_up(task, path, A),
        rest_x=(path.at_rest(loop.controller) + task.grows * path.off_rest(loop.controller)) / y_unit,
        rest_y=y_unit[:, None] * (path.model.C @ path.X) / y_unit,
        follows=np.isin(np.arange(p), task.followers),
        keeps_offset=settles * np.isin(np.arange(p), task.followers, invert=True).astype(float),
        fade=0.0 if settles or _integrated(design) else float(-np.expm1(-FADE_RATE * task.bandwidth * task.period)),
        u0=model.operating_input,
        y0=model.operating_output,
        limits=limits,
        reach=Range(share * (limits.low - model.operating_input), share * (limits.high - model.operating_input)),
        u_change=rates * units.seconds(task.period),
        target_change=y_unit * slews,
    )
    return Assembled(law, units.seconds(settling))


def _task(design: Design, loop: Loop, limits: Range, rates: np.ndarray) -> Task:
    model, units, period = design.model, design.model.units, loop.period
    assert period is not None
    regulator = design.regulator and design.regulator.controller
    pid = regulator if isinstance(regulator, PidLoops) else None
    room = np.minimum(limits.high - model.operating_input, model.operating_input - limits.low)
    span = (limits.high - limits.low) / 2
    omega = loop.frequencies
    noise_gains = loop.sensitivity(omega) @ loop.controller.response(loop.points(omega))
    task = Task(
        model=model,
        period=period,
        feedback=loop.controller,
        bandwidth=units.per_sample(design.report.bandwidth) or geometric_mean(np.sort(abs(loop.poles))[: model.order]),
        noise_gain=float(abs(noise_gains * design.sizes).max()),
        followers=_integrated(design) or free_outputs(model),
        movers=sorted(pid.inputs.tolist()) if pid else list(range(len(room))),
        sizes=design.sizes,
        authority=Authority(
            units.inputs.normalised_size(np.where(room > 0, room, span)),
            units.inputs.normalised_size(rates * units.seconds(period)),
        ),
        own_gain=None if design.law.on_filter_states or pid else design.law.controller.K[:, : model.nominal.order],
    )
    if task.grows and (room <= 0).any():
        raise ParameterError(
            "The plant is unstable, so its inputs must be free to move both ways from the operating point, "
            f"{model.operating_input.tolist()}. Give limits that hold it, in absolute units."
        )
    return task


def _integrated(design: Design) -> list[int]:
    """The outputs that an integrator holds."""
    if design.regulator is not None:
        return design.regulator.aim.regulated
    internal = design.law.controller.internal
    integrators = ~internal.Phi.any(axis=1)
    return np.flatnonzero(internal.Gamma[integrators].any(axis=0)).tolist()


def _catch_up(task: Task, path: Path, A: np.ndarray) -> np.ndarray:
    """From a departure to the state, for an output whose input is cut off. `A` is the law's own state matrix.

    The model then takes up its own error, which the feedback would otherwise learn as a load, and have to unlearn.
    It is left out if the law would not settle with it.
    """
    departure = path.departure(task.feedback)[:, : len(A)]
    gains = path.at_rest(task.feedback) * -np.expm1(-CATCH_UP_RATE * task.bandwidth * task.period)
    growth = abs(np.linalg.eigvals(A + gains @ departure)).max()
    return gains if growth < 1 and path.conditioning.any() else 0 * gains
