"""The default method: the design on the identified model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from kreisfilter.analysis.assessment import assess
from kreisfilter.analysis.certificate import check_certificate
from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.verdict import faults_of_the_log, holds
from kreisfilter.design import ControlLaw, Design
from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.linalg.matrices import has_lyapunov_function
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.stabilizer.source import DataNotKept, Source
from kreisfilter.stabilizer.stages import Stages
from kreisfilter.synthesis.certified import certify
from kreisfilter.synthesis.observer_based import synthesize
from kreisfilter.synthesis.specification import Specification, check_filter_poles

HEAVIER = (3, 10, 30, 100, 1000)  # times the input weight


def refined_design(model: PlantModel, spec: Specification, stages: Stages, source: Source | None) -> Design:
    """Only a `noise_bound` needs the log. Weights that the user has left open give way to a doubtful log."""
    heavier = cache(partial(_heavier_weights, model, spec, stages))
    design = _design(model, spec, stages, source, heavier)
    stated = spec.output_weight, spec.input_weight, spec.disturbance_intensity, spec.noise_intensity, spec.noise_bound
    if design.report.trusted or any(each is not None for each in stated) or any(faults_of_the_log(model)):
        return design
    weights = heavier()
    if weights is None:
        return design
    gentler = _design(model, _with_input_weights(spec, weights, model), stages, source, heavier)
    note = (
        "The log is too doubtful for the usual weights, so this gentler controller has "
        f"input_weight={_named(weights)}. A better log would allow a bandwidth of {design.report.bandwidth:.3g} rad/s "
        f"in place of {gentler.report.bandwidth:.3g}; next_experiment() gives its input."
    )
    return replace(gentler, report=replace(gentler.report, notes=(note, *gentler.report.notes)))


def _design(
    model: PlantModel,
    spec: Specification,
    stages: Stages,
    source: Source | None,
    heavier: Callable[[], list[float] | None],
) -> Design:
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
    loop = Loop.of(model, law.minimal)
    if not has_lyapunov_function(loop.sensitivity_system.A):
        raise InfeasibleError(
            "The LMI is infeasible in floating point: no Lyapunov function could be verified for the loop. The plant "
            "has a mode that the inputs barely reach or the outputs barely show, or the specification or the filter "
            "is too far from the plant's own speed. Relax these, or excite the plant more."
        )
    if result.certified_for and spec.noise_bound is not None:
        check_certificate(loop.controller, result.certified_for, spec.noise_bound)
    gentler = str if certified else partial(_gentler, heavier)
    report = assess(loop, stages.stated_order, region=spec.region, certified=certified, gentler=gentler)
    report = replace(report, filter_poles=tuple(form.poles.tolist()), solver=result.route)
    return Design(model, law, spec.region, report)


def _gentler(heavier: Callable[[], list[float] | None]) -> str:
    """A sentence that names the least input weight for which the loop would hold, or nothing."""
    weights = heavier()
    return "" if weights is None else f"A gentler controller, with input_weight={_named(weights)}, would hold."


def _heavier_weights(model: PlantModel, spec: Specification, stages: Stages) -> list[float] | None:
    """The least for which the loop would hold. A region of poles asks for its gain whatever the weights are."""
    if spec.objective != "lqg" or spec.region.requested:
        return None
    inputs, given = model.units.inputs, stages.filter.given_poles()
    poles = None if given is None else model.units.per_sample(given)
    present = np.ones(len(inputs.names)) if spec.input_weight is None else np.diag(spec.input_weight)
    for factor in HEAVIER:
        weights = [float(f"{weight:.2g}") for weight in inputs.user_weights(factor * present)]
        try:
            result = synthesize(model, _with_input_weights(spec, weights, model), poles, stages.filter.order)
        except InfeasibleError:
            break
        if holds(Loop(model, result.controller.system())):
            return weights
    return None


def _with_input_weights(spec: Specification, weights: list[float], model: PlantModel) -> Specification:
    return replace(spec, input_weight=model.units.inputs.normalised_weight(np.diag(weights)))


def _named(weights: list[float]) -> float | list[float]:
    return weights[0] if len(weights) == 1 else weights
