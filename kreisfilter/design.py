"""A finished design: the model, the controller, and the report on both."""

from __future__ import annotations

from dataclasses import dataclass, replace

from kreisfilter.analysis.assessment import assess
from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.report import Report
from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.matrices import has_lyapunov_function
from kreisfilter.numerics.region import Region
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.synthesis.controller import Controller, Synthesis


@dataclass(frozen=True)
class Design:
    """All that is needed to export, check and save a controller. It holds no data."""

    model: PlantModel
    controller: Controller  # in normalised units, as is the region
    form: FilterForm
    region: Region
    report: Report

    @property
    def loop(self) -> Loop:
        return Loop(self.model, self.controller.system())


def finish(model: PlantModel, result: Synthesis, form: FilterForm, region: Region, stated_order: int | None) -> Design:
    """Check the Lyapunov inequality of the whole loop, and pass the verdict."""
    loop = Loop(model, result.controller.system())
    if not has_lyapunov_function(loop.sensitivity_system.A):
        raise InfeasibleError(
            "The LMI is infeasible in floating point: no Lyapunov function could be verified for the loop. The plant "
            "has a mode that the inputs barely reach or the outputs barely show, or the specification or the filter "
            "is too far from the plant's own speed. Relax these, or excite the plant more."
        )
    report = assess(loop, stated_order, region, result.certified)
    report = replace(report, filter_poles=tuple(form.poles.tolist()), solver=result.route)
    return Design(model, result.controller, form, region, report)
