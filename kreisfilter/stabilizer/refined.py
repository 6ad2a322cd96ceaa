"""The design on the identified model, and the paper's stages in the coordinates of its filter."""

from __future__ import annotations

from kreisfilter.design import Design, finish
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.paper.decomposition import DecomposedData
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.paper.realization import NonMinimalRealization
from kreisfilter.stabilizer.source import DataNotKept, Source
from kreisfilter.stabilizer.stages import Stages
from kreisfilter.synthesis.certified import certify
from kreisfilter.synthesis.observer_based import Observer, placed_observer, synthesize
from kreisfilter.synthesis.specification import Specification, check_filter_poles
from kreisfilter.synthesis.weights import Weights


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
        result = certify(model, spec, spec.noise_bound, poles, order, source.consistent_set)
    if given is None:
        form = FilterForm.orthonormal(units.per_second(result.filter_poles), plant.inputs, plant.outputs)
    else:
        form = FilterForm.of_given(given, plant.inputs, plant.outputs)
    return finish(model, result, form, spec.region, stages.stated_order)


def refined_realization(design: Design, data: DecomposedData) -> NonMinimalRealization:
    """With the controller's own observer. A certified controller has none of the plant's order, so one is placed."""
    model = design.model
    if design.report.certified:
        weights = Weights.plain(model.output_sizes, model.nominal.inputs)
        observer = placed_observer(model.nominal, data.filtered.poles, weights)
    else:
        observer = Observer(design.controller.model, design.controller.L)
    return NonMinimalRealization.from_observer(observer, data)
