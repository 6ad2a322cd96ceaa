"""Export a design to a digital loop, or refuse a period at which its verdict or its specification would not hold."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kreisfilter.analysis.assessment import assess
from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.reporting.report import Report
from kreisfilter.analysis.verdict import holds
from kreisfilter.design import Design
from kreisfilter.errors import InfeasibleError
from kreisfilter.export.filter_state import check_filter_state
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.lti.loops import modulus_margin
from kreisfilter.numerics.lti.region import REGION_SLACK
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.controller import Controller, assemble
from kreisfilter.synthesis.regulation.digital import MORE_ERROR, for_period
from kreisfilter.synthesis.regulation.pid import PidLoops
from kreisfilter.synthesis.regulation.regulate import Tuned
from kreisfilter.synthesis.sampled_data import match_states, redesign_for_hold

MAX_PHASE = 1.5  # radians a period at the loop's typical pole, or at a rejected frequency: about four samples a cycle
KEEP_MARGIN = 0.5  # of the continuous loop's modulus margin
LOG_PERIOD = 1.05  # steps of the log: a logger's clock may run a little faster than the controller's
SHORTER = 0.8  # the factor between the periods that are tried for the advice
TRIES = 40
REGULATOR_REACH = 2.0  # a regulator is tuned again, which may lower its bandwidth by this factor


class _TooSlow(Exception):
    """Its message says what the period would do to the loop."""


@dataclass(frozen=True)
class DigitalDesign:
    """A design for a period of `dt` seconds."""

    design: Design
    dt: float
    controller: Controller | PidLoops  # in normalised units
    regulator: Tuned[Any] | None  # the same with the limits that it keeps, if the design is a regulator
    notes: tuple[str, ...]  # on what the period costs

    def system(self, form: str = "minimal") -> System:
        """From y to u in the user's units."""
        model, controller = self.design.model, self.controller
        units = model.units
        if isinstance(controller, PidLoops):
            return units.user_controller(controller.system(), digital=True)
        observer = units.user_filter(controller.observer_part(), digital=True)
        internal = units.user_filter(controller.internal_part(), digital=True)
        if form == "minimal":
            return assemble(observer, internal)
        system = assemble(_on_vec_M(observer), internal)
        loop = Loop(model, controller.system(), units.samples(self.dt))
        check_filter_state(units.normalised_controller(system, digital=True), loop)
        return system

    @cached_property
    def loop(self) -> Loop:
        return Loop.of(self.design.model, self.system(), self.dt)

    @cached_property
    def report(self) -> Report:
        """It is another controller, with its own poles and margins, and no certificate covers it."""
        report, continuous = assess(self.loop, stated_order=None, breaks=self.design.breaks), self.design.report
        report = replace(report, notes=self.notes + report.notes)
        if self.regulator is not None:
            aim, units = self.regulator.aim, self.design.model.units
            report = replace(report, max_sensitivity=aim.limits.sensitivity, max_noise_gain=aim.max_noise_gain(units))
        return report if continuous.trusted else replace(report, trusted=False, reasons=continuous.reasons)


def digital_design(design: Design, dt: float) -> DigitalDesign:
    """A period that is too slow is refused, naming one that would do."""
    if not design.loop.stable:
        raise InfeasibleError(f"This design has no digital form that could be checked. {design.report.reasons[0]}")
    try:
        return _checked(design, dt)
    except _TooSlow as fault:
        advice = _advice(design, dt)
        raise InfeasibleError(f"A period of {dt:g} s is too slow for this design: {fault}. {advice}.") from None


def _on_vec_M(observer: System) -> System:
    """Lemma 1 in discrete time, with the observer's own state matrix as F, T = I and θ = vec(B)."""
    F, G, K, D = observer
    injection = np.kron(np.eye(observer.inputs), np.eye(len(F)).reshape(-1, 1))
    return System(np.kron(np.eye(G.size), F), injection, np.kron(G.ravel("F"), K), D)


def _longest_period(design: Design) -> float:
    """In seconds. The log's own period is always tried, since the rig has run at it."""
    units = design.model.units
    if design.regulator is not None:  # its fastest poles only roll its gain off
        rate = max(units.per_sample(design.report.bandwidth) / REGULATOR_REACH, *design.regulator.aim.tones, 1e-300)
    else:
        rejected = abs(np.linalg.eigvals(design.law.controller.internal.Phi)).max(initial=0)
        # The fastest poles are those that approximate the dead times, in the plant and again in the controller.
        rates = np.sort(abs(design.loop.poles))
        rate = max(geometric_mean(rates[: max(len(rates) - 2 * design.model.pade_orders.sum(), 1)]), rejected)
    return units.seconds(max(MAX_PHASE / rate, LOG_PERIOD))


def _advice(design: Design, dt: float) -> str:
    start = min(dt, _longest_period(design))
    for count in range(1, TRIES, 1 if design.regulator is None else 3):  # a regulator is tuned for each
        shorter = float(f"{start * SHORTER**count:.2g}")
        try:
            _checked(design, shorter)
        except _TooSlow:
            continue
        return f"dt={shorter:g} would do. If the period is fixed, design a slower loop"
    return "No shorter period passes either; relax the specification"


def _checked(design: Design, dt: float) -> DigitalDesign:
    if dt > _longest_period(design):
        raise _TooSlow("the loop's dynamics would be too close to the Nyquist frequency")
    try:
        digital = _redesigned(design, dt) if design.regulator is None else _tuned(design, design.regulator, dt)
    except np.linalg.LinAlgError:
        raise _TooSlow("the samples would miss a mode that has to be controlled") from None
    loop = digital.loop
    if not design.region.holds(loop.poles[abs(loop.poles) < loop.nyquist], REGION_SLACK).all():
        raise _TooSlow("the poles would leave the requested region")
    if design.report.trusted and not holds(loop):
        raise _TooSlow("the sampled loop would be unstable for some plants that fit the data")
    return digital


def _redesigned(design: Design, dt: float) -> DigitalDesign:
    period = design.model.units.samples(dt)
    redesign = redesign_for_hold if design.law.K_e is None else match_states
    controller = redesign(design.law.controller, period)
    loop = Loop(design.model, controller.system(), period)
    if not loop.stable:
        raise _TooSlow("the sampled loop would be unstable")
    margin, continuous = modulus_margin(loop.plant, loop.controller, period), design.report.margin
    if margin >= KEEP_MARGIN * continuous:
        return DigitalDesign(design, dt, controller, None, notes=())
    if period > LOG_PERIOD:
        raise _TooSlow("the hold would cost more than half of the robustness margin")
    note = f"At a period of {dt:g} s the robustness margin falls from {continuous:.3g} to {margin:.3g}."
    return DigitalDesign(design, dt, controller, None, notes=(note,))


def _tuned(design: Design, continuous: Tuned[Any], dt: float) -> DigitalDesign:
    tuned = for_period(design.model, continuous, design.model.units.samples(dt))
    if tuned is None:
        raise _TooSlow("no regulator was found that stabilises the plants that fit the log")
    if broken := continuous.aim.stated_limits_broken_by(tuned.aim.limits):
        raise _TooSlow(f"the sampled loop could not keep {' and '.join(broken)}")
    controller = tuned.controller if isinstance(tuned.controller, PidLoops) else tuned.controller.controller
    return DigitalDesign(design, dt, controller, tuned, tuple(_costs(design, continuous, tuned, dt)))


def _costs(design: Design, continuous: Tuned[Any], digital: Tuned[Any], dt: float) -> Iterator[str]:
    units, before, after = design.model.units, continuous.aim, digital.aim
    if after.limits.sensitivity > before.limits.sensitivity:
        yield (
            f"At a period of {dt:g} s the default limit on the peak sensitivity is raised from "
            f"{before.limits.sensitivity:.3g} to {after.limits.sensitivity:.3g}."
        )
    if after.limits.noise_gain > before.limits.noise_gain:
        yield (
            f"At a period of {dt:g} s the default limit on the noise gain is raised from "
            f"{before.max_noise_gain(units):.3g} to {after.max_noise_gain(units):.3g}."
        )
    if digital.error > MORE_ERROR * continuous.error:
        yield (
            f"At a period of {dt:g} s the integrated error after a load is {digital.error / continuous.error:.2g} "
            "times that of the continuous regulator."
        )
