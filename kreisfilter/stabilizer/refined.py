"""The default method: the design on the identified model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from kreisfilter.analysis.assessment import assess
from kreisfilter.analysis.certificate import check_certificate
from kreisfilter.design import ControlLaw, Design
from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.matrices import has_lyapunov_function
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.stabilizer.source import DataNotKept, Source
from kreisfilter.stabilizer.stages import Stages
from kreisfilter.synthesis.certified import certify
from kreisfilter.synthesis.observer_based import synthesize
from kreisfilter.synthesis.specification import Specification, check_filter_poles


def refined_design(model: PlantModel, spec: Specification, stages: Stages, source: Source | None) -> Design:
    """Only a `noise_bound` needs the log."""
    units, plant, given = model.units, model.nominal, stages.filter.given_poles()
    poles = None
    if given is not None:
        poles = units.per_sample(given)
        check_filter_poles(poles, spec.region, units)
    if spec.noise_bound is None:
        result = synthesize(model, spec, poles, stages.filter.order)
    elif source is None:
        raise DataNotKept("A loaded design does not hold the log, which noise_bound needs. Fit on it again.")
    else:
        order = stages.stated_order or model.order
        sets = partial(source.consistent_set, source.record_to_certify())
        result = certify(model, spec, spec.noise_bound, source.measured_noise(), poles, order, sets)
    if given is None:
        form = FilterForm.orthonormal(units.per_second(result.filter_poles), plant.inputs, plant.outputs)
    else:
        form = FilterForm.of_given(given, plant.inputs, plant.outputs)
    certified = result.certified_for is not None
    law = ControlLaw(result.controller, form, units, on_filter_states=certified)
    loop = law.loop(model)
    if not has_lyapunov_function(loop.sensitivity_system.A):
        raise InfeasibleError(
            "The LMI is infeasible in floating point: no Lyapunov function could be verified for the loop. The plant "
            "has a mode that the inputs barely reach or the outputs barely show, or the specification or the filter "
            "is too far from the plant's own speed. Relax these, or excite the plant more."
        )
    if result.certified_for and spec.noise_bound is not None:
        check_certificate(loop.controller, result.certified_for, spec.noise_bound)
    report = assess(loop, stages.stated_order, region=spec.region, certified=certified)
    report = replace(report, filter_poles=tuple(form.poles.tolist()), solver=result.route)
    return Design(model, law, spec.region, report)
