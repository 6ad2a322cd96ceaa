"""A design's controller as a python-control system."""

from __future__ import annotations

import warnings
from typing import Any

import control

from kreisfilter.arguments import check_form, check_sign, checked_period
from kreisfilter.data.statespace import prefixed_names, statespace
from kreisfilter.data.units import Units
from kreisfilter.design import Design
from kreisfilter.errors import ParameterError
from kreisfilter.export.digital import digital_design
from kreisfilter.export.filter_state import check_filter_state
from kreisfilter.numerics.lti.systems import System

CALLER = 4  # frames from the warning to the user's line: this module, `to_statespace`, and `numerical`


def controller_statespace(design: Design, sign: Any = -1, dt: Any = None, form: Any = "minimal") -> control.StateSpace:
    """See `DataDrivenStabilizer.to_statespace`."""
    check_sign(sign)
    check_form(form, design.law.form.size)
    if form == "filter" and design.report.pid:
        raise ParameterError('A PID is not a gain on the filter, so it has no form="filter". Use form="minimal".')
    if dt is not None:
        digital = digital_design(design, checked_period(dt))
        for note in digital.notes:  # a StateSpace has no report to carry them
            warnings.warn(note, stacklevel=CALLER)
        return as_statespace(digital.system(form), design.model.units, sign, digital.dt)
    units = design.model.units
    if form == "minimal":
        return as_statespace(design.minimal, units, sign)
    system = design.law.on_vec_M()
    check_filter_state(units.normalised_controller(system), design.loop)
    return as_statespace(system, units, sign)


def as_statespace(system: System, units: Units, sign: int = -1, dt: float = 0) -> control.StateSpace:
    """A controller from y to u, for ``control.feedback(plant, K, sign)``."""
    takes = units.outputs.names if sign == 1 else prefixed_names("e", units.outputs.names)
    return statespace(system._replace(B=sign * system.B, D=sign * system.D + 0.0), takes, units.inputs.names, dt)
