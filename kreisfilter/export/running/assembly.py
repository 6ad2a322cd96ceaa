"""From a digital design and the user's settings to the running law."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.design import Design
from kreisfilter.errors import ParameterError
from kreisfilter.export.running.feedforward import Feedforward
from kreisfilter.export.running.law import Law
from kreisfilter.export.running.observer import Observer
from kreisfilter.export.running.sensors import Sensors
from kreisfilter.export.running.servo import servo_for
from kreisfilter.export.running.settings import Settings
from kreisfilter.export.running.takeover import Takeover
from kreisfilter.export.running.watchdog import Watchdog
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.synthesis.internal_model import free_outputs
from kreisfilter.synthesis.regulation.pid import PidLoops
from kreisfilter.synthesis.set_points.choice import choose
from kreisfilter.synthesis.set_points.recovery import Authority
from kreisfilter.synthesis.set_points.task import Task

LONGEST_HOLD = 0.5  # over the loop's bandwidth: the longest gap in the readings over which the inputs are held
LEAST_HOLD = 3  # steps


class Assembled(NamedTuple):
    law: Law
    settling: float  # seconds after a step of a set point that meets no limit


def followers_of(design: Design) -> list[int]:
    """The outputs that have set points."""
    return _integrated(design) or free_outputs(design.model)


def assemble_law(design: Design, loop: Loop, followers: list[int], settings: Settings) -> Assembled:
    """`loop` is the design's digital one."""
    model, task = design.model, _task(design, loop, followers, settings)
    chosen, observer = choose(task), Observer.of(task)
    plant = model.units.user_plant(model.delay_free)
    law = Law(
        servo=servo_for(task, chosen, settings, integrates=bool(_integrated(design))),
        observer=observer,
        takeover=Takeover.of(task, observer),
        sensors=Sensors.of(task, settings.reading_limits.chosen(slice(plant.outputs))),
        feedforward=Feedforward.of(task, settings.reading_limits.chosen(slice(plant.outputs, None))),
        watchdog=Watchdog.of(task, settings.limits),
        u0=model.operating_input,
        y0=model.operating_output,
        limits=settings.limits,
        output_limits=settings.output_limits,
        safe_input=settings.safe_input,
        steady_gain=plant.response(np.zeros(1))[0] if task.settles else np.zeros(plant.D.shape),
        longest_hold=max(round(LONGEST_HOLD / task.bandwidth / task.period), LEAST_HOLD),
    )
    return Assembled(law, model.units.seconds(chosen.settling))


def _task(design: Design, loop: Loop, followers: list[int], settings: Settings) -> Task:
    model, units, period, limits = design.model, design.model.units, loop.period, settings.limits
    assert period is not None
    regulator = design.regulator and design.regulator.controller
    pid = regulator if isinstance(regulator, PidLoops) else None
    room = np.minimum(limits.high - model.operating_input, model.operating_input - limits.low)
    task = Task(
        model=model,
        period=period,
        feedback=loop.controller,
        bandwidth=units.per_sample(design.report.bandwidth) or geometric_mean(np.sort(abs(loop.poles))[: model.order]),
        noise_gain=float(abs(loop.noise_gains * design.breaks.output_sizes).max()),
        followers=followers,
        movers=sorted(pid.inputs.tolist()) if pid else list(range(len(room))),
        sizes=design.breaks.output_sizes,
        authority=Authority(
            units.inputs.normalised_size(np.where(room > 0, room, limits.span / 2)),
            units.inputs.normalised_size(settings.rate_limits * units.seconds(period)),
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
