"""A finished design: the model, the control law, and the report on both."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.reporting.report import Report
from kreisfilter.data.units import Units
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.lti.loop_breaks import LoopBreaks
from kreisfilter.numerics.lti.region import Region
from kreisfilter.numerics.lti.systems import System
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.synthesis.controller import Controller, assemble
from kreisfilter.synthesis.regulation.regulate import Tuned


@dataclass(frozen=True)
class ControlLaw:
    """A controller in normalised units, with what turns it into the user's matrices."""

    controller: Controller
    form: FilterForm
    units: Units
    on_filter_states: bool  # its gain is on all the filter's states, and not only on an estimate of the plant's
    K_e: np.ndarray | None = None  # of the direct method, in the user's units and with χ's columns

    @cached_property
    def minimal(self) -> System:
        """From y to u in the user's units, with the fewest states."""
        observer = self.units.user_filter(self.controller.observer_part())
        if self.on_filter_states:
            observer = self.form.per_output(observer)
        return assemble(observer, self.units.user_filter(self.controller.internal_part()))

    def on_vec_M(self) -> System:
        """The same with the paper's state, vec(M), before the internal model's."""
        form, internal = self.form, self.units.user_filter(self.controller.internal_part())
        return assemble(System(form.F_xi, form.G_xi, self.gain()[:, form.order :], internal.D), internal)

    def gain(self) -> np.ndarray:
        """K_e, for u = K_e (χ, vec M)."""
        if self.K_e is not None:
            return self.K_e.copy()
        F, G, C, _ = self.units.user_filter(self.controller.observer_part())
        return np.hstack([np.zeros((len(C), self.form.order)), C @ self.form.readout(F, G)])


@dataclass(frozen=True)
class Design:
    """All that is needed to export, check and save a controller. It holds no data.

    A `regulator` is what leaves the package. If it is PID loops, `law` is the full one within the same limits.
    """

    model: PlantModel
    law: ControlLaw
    region: Region  # in normalised units
    report: Report
    regulator: Tuned[Any] | None = None

    @property
    def minimal(self) -> System:
        """From y to u in the user's units, with the fewest states."""
        if self.regulator is None:
            return self.law.minimal
        return self.model.units.user_controller(self.regulator.controller.system())

    @property
    def loop(self) -> Loop:
        return Loop.of(self.model, self.minimal)

    @property
    def breaks(self) -> LoopBreaks:
        """Where its sensitivity is measured, and the sizes at which the signals count as equal."""
        return self.model.breaks if self.regulator is None else self.regulator.aim.breaks
