"""The design for `objective="regulate"`: the full regulator or PID loops, and what the report says of their limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from kreisfilter.analysis.assessment import assess
from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.nearest_failure import FailureSearch
from kreisfilter.analysis.reporting.pid_gains import Pid
from kreisfilter.analysis.verdict import faults_of_the_log
from kreisfilter.data.units import Units
from kreisfilter.design import ControlLaw, Design
from kreisfilter.errors import InfeasibleError, ParameterError
from kreisfilter.limits import MAX_REGULATED_PATHS
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.model.plant_set import RADIUS
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.stabilizer.stages import Stages
from kreisfilter.synthesis.observer_based import observer_poles
from kreisfilter.synthesis.regulation.aim import Aim
from kreisfilter.synthesis.regulation.measures import NOISE_GAIN, Measures
from kreisfilter.synthesis.regulation.pid import PidLoops
from kreisfilter.synthesis.regulation.regulate import Tuned, full_regulator, pid_regulator
from kreisfilter.synthesis.regulation.sweep import Sweep
from kreisfilter.synthesis.specification import Specification

ROUTE = "Sequential quadratic programming"
GENTLER = 4.0  # the factor by which each further try lowers the noise gain
GENTLER_TRIES = 3
FURTHER_AWAY = 1.05  # times the last distance
WORTH_IT = 0.02  # share of the error: a smaller gain is within the search's tolerance


def check_regulator_options(params: Mapping[str, Any], spec: Specification, units: Units) -> None:
    """Refuse by name what belongs to a regulator alone, and what a regulator cannot honour."""
    if spec.objective != "regulate":
        for name, default in ("max_sensitivity", None), ("max_noise_gain", None), ("structure", "full"):
            if params[name] != default:
                raise ParameterError(f'{name} is for objective="regulate". Pass that too, or leave {name} out.')
        return
    filter = Stages.of(params).filter
    set_by_limits = "max_sensitivity and max_noise_gain set its speed and damping"
    for name, given, reason in (
        ('method="direct"', params["method"] == "direct", "it is tuned on the fitted model"),
        ("decay_rate", bool(spec.region.decay), set_by_limits),
        ("min_damping", bool(spec.region.damping), set_by_limits),
        ("noise_intensity", spec.noise_intensity is not None, "max_noise_gain limits its response to noise"),
        ("noise_bound", spec.noise_bound is not None, "it has no certificate"),
        ("solver", spec.solver is not None, "it solves no LMI"),
        ("the filter's poles or order", filter.given_poles() is not None or filter.order, "it chooses its own"),
    ):
        if given:
            raise ParameterError(f'objective="regulate" cannot honour {name}: {reason}. Leave it out, or use "lqg".')
    if spec.structure != "full" and len(spec.internal_modes) > 1:
        raise ParameterError('A PID cannot honour reject_frequencies. Leave it out, or use structure="full".')
    if spec.output_weight is not None and not spec.output_weight.diagonal().all():
        raise ParameterError(
            'With objective="regulate", output_weight must be positive for every output, since it sets the units of '
            "the sensitivity. Choose the outputs to hold with integral_action."
        )
    m, p = len(units.inputs.names), len(units.outputs.names)
    if m * p > MAX_REGULATED_PATHS:
        raise ParameterError(
            f'objective="regulate" takes at most {MAX_REGULATED_PATHS} inputs × outputs; got {m} × {p}. Design for '
            'groups of signals that interact little, or use "lqg" with integral_action.'
        )


def regulator_design(model: PlantModel, spec: Specification, stages: Stages) -> Design:
    """A design of PID loops keeps the full regulator as its `law`, for the comparison and for the stages' filter."""
    units, asked = model.units, Aim.of(model, spec)
    regulate: Callable[[PlantModel, Aim], Tuned[Any]] = full_regulator
    if spec.structure != "full":
        fixed_filter = spec.derivative_filter and units.samples(spec.derivative_filter)
        regulate = partial(pid_regulator, derivative=spec.structure == "pid", fixed_filter=fixed_filter)
    usual: Tuned[Any] = regulate(model, asked)
    _check_stated_limits(spec, asked, usual, units)
    gentle = partial(_gentle_enough, model, usual, regulate)
    tuned = usual if asked.noise_gain_stated or any(faults_of_the_log(model)) else gentle()
    pid = None if spec.structure == "full" else tuned
    full = full_regulator(model, pid.aim) if pid else tuned
    controller = full.controller.controller
    poles = units.per_second(observer_poles(controller.model, controller.L))
    form = FilterForm.orthonormal(poles, model.delay_free.inputs, model.delay_free.outputs)
    loop = Loop.of(model, units.user_controller(tuned.controller.system()))

    def gentler() -> str:
        """Only a stated limit can have kept a gentler regulator out."""
        found = gentle() if asked.noise_gain_stated else usual
        limit = found.aim.max_noise_gain(units)
        return "" if found is usual else f"A gentler regulator, with max_noise_gain={limit:.3g}, would hold."

    report = assess(loop, stages.stated_order, gentler=gentler, breaks=tuned.aim.breaks)
    notes = [
        *_about_limits(asked, tuned, units),
        *_about_a_better_log(usual, tuned, units),
        *([_against_full(pid, full)] if pid else []),
    ]
    report = replace(
        report,
        notes=(*notes, *report.notes),
        filter_poles=() if pid else tuple(poles.tolist()),
        solver=ROUTE,
        max_sensitivity=tuned.aim.limits.sensitivity,
        max_noise_gain=tuned.aim.max_noise_gain(units),
        pid=_gains(pid.controller, units, spec.derivative_filter) if pid else (),
    )
    return Design(model, ControlLaw(controller, form, units, on_filter_states=False), spec.region, report, tuned)


def _gentle_enough(
    model: PlantModel, usual: Tuned[Any], regulate: Callable[[PlantModel, Aim], Tuned[Any]]
) -> Tuned[Any]:
    """The first with a lower and lower noise gain that holds on the plants that the log allows, or else the usual one.

    The search ends once a gentler regulator takes the nearest failure no further away.
    """
    tuned, distance = usual, _failure_distance(model, usual)
    for _ in range(GENTLER_TRIES):
        if distance >= RADIUS:
            break
        sweep = Sweep(model, tuned.aim.tones, coverage=0)
        reached = Measures(sweep, tuned.aim).gains(tuned.controller.response(sweep)[0])[NOISE_GAIN].max()
        tuned, before = regulate(model, usual.aim.within(noise_gain=reached / GENTLER)), distance
        distance = _failure_distance(model, tuned)
        if distance < FURTHER_AWAY * before:
            break
    kept = not usual.aim.stated_limits_broken_by(tuned.aim.limits)
    return tuned if distance >= RADIUS and kept else usual


def _failure_distance(model: PlantModel, tuned: Tuned[Any]) -> float:
    return FailureSearch(Loop(model, tuned.controller.system())).nearest().distance


def _about_a_better_log(usual: Tuned[Any], tuned: Tuned[Any], units: Units) -> Iterator[str]:
    if tuned is not usual:
        yield (
            f"The log is too doubtful for the usual regulator, so this gentler one has max_noise_gain="
            f"{tuned.aim.max_noise_gain(units):.3g}. A better log would cut the error after a load to "
            f"{usual.error / tuned.error:.0%} of this one's; next_experiment() gives its input."
        )


def _check_stated_limits(spec: Specification, asked: Aim, tuned: Tuned[Any], units: Units) -> None:
    broken = asked.stated_limits_broken_by(tuned.aim.limits)
    if broken:
        kept = {"max_sensitivity": tuned.aim.limits.sensitivity, "max_noise_gain": tuned.aim.max_noise_gain(units)}
        stated = " and ".join(f"{name}={getattr(spec, name):g}" for name in broken)
        possible = " and ".join(f"{name}={_rounded_up(kept[name]):g}" for name in broken)
        kind, otherwise = (
            ("regulator", "") if spec.structure == "full" else (spec.structure.upper(), ', or structure="full"')
        )
        raise InfeasibleError(
            f"No {kind} was found that keeps {stated} on all the plants that fit the log. {possible} can be met. "
            f"Unstable poles, dead time and zeros on the right set such bounds; a better log may lower them{otherwise}."
        )


def _rounded_up(value: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / unit) * unit


def _about_limits(asked: Aim, tuned: Tuned[Any], units: Units) -> Iterator[str]:
    aim, names = tuned.aim, units.outputs.names
    if len(aim.regulated) < len(names):
        held = " and ".join(repr(names[output]) for output in aim.regulated)
        yield f"Only {held} has no steady error. integral_action lists the outputs to hold."
    if aim.limits.sensitivity > asked.limits.sensitivity:
        yield (
            f"A peak sensitivity of {asked.limits.sensitivity:g} is not attainable on the plants that fit the log. The "
            f"limit is {aim.limits.sensitivity:.3g}, near the least that was found within the noise gain."
        )
    if aim.limits.noise_gain > asked.limits.noise_gain:
        yield (
            f"The measured noise calls for a noise gain of {asked.max_noise_gain(units):.3g}, which is too little for "
            f"this loop. The limit is {aim.max_noise_gain(units):.3g}."
        )
    if tuned.coverage < 1:
        yield "The two limits hold on the likelier of the plants that fit the log, and not on all of them."


def _against_full(pid: Tuned[PidLoops], full: Tuned[Any]) -> str:
    saved = 1 - full.error / pid.error
    if saved < WORTH_IT or full.aim.limits != pid.aim.limits:
        return "The full controller would gain nothing over this one within the same limits."
    return f'The full controller, with structure="full", would have {saved:.0%} less integrated error in these limits.'


def _gains(loops: PidLoops, units: Units, fixed_filter: float | None) -> tuple[Pid, ...]:
    to_user = units.user_controller_gains(1.0)
    found = []
    for input, output, sign, gains in zip(loops.inputs, loops.outputs, loops.signs, loops.gains.tolist(), strict=True):
        Kp, Ki, Kd = (float(to_user[input, output]) * gain for gain in gains[:3])
        names, action = (units.inputs.names[input], units.outputs.names[output]), "reverse" if sign > 0 else "direct"
        Tf = fixed_filter or units.seconds(gains[3] if Kd else 1.0)
        found.append(Pid(*names, action, Kp, units.per_second(Ki), units.seconds(Kd), Tf))
    return tuple(found)
