"""A design's controller as a python-control system."""

from __future__ import annotations

from typing import Any

import control

from kreisfilter.arguments import check_form, check_sign, checked_period
from kreisfilter.data.statespace import prefixed_names, statespace
from kreisfilter.design import Design
from kreisfilter.errors import ParameterError
from kreisfilter.export.digital import digital_system
from kreisfilter.export.filter_state import check_filter_state


def controller_statespace(design: Design, sign: Any = -1, dt: Any = None, form: Any = "minimal") -> control.StateSpace:
    """See `DataDrivenStabilizer.to_statespace`."""
    check_sign(sign)
    check_form(form, design.law.form.size)
    if form == "filter" and design.report.pid:
        raise ParameterError('A PID is not a gain on the filter, so it has no form="filter". Use form="minimal".')
    period = 0.0 if dt is None else checked_period(dt)
    units = design.model.units
    if period:
        system = digital_system(design, period, form)
    elif form == "minimal":
        system = design.minimal
    else:
        system = design.law.on_vec_M()
        check_filter_state(units.normalised_controller(system), design.loop)
    takes = units.outputs.names if sign == 1 else prefixed_names("e", units.outputs.names)
    return statespace(
        system._replace(B=sign * system.B, D=sign * system.D + 0.0), takes, units.inputs.names, period or 0
    )
