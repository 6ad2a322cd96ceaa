"""The paper's Algorithm 2: the gain comes from the data matrices, and the identified model only judges it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from sklearn.base import clone

from kreisfilter.analysis.assessment import assess
from kreisfilter.analysis.certificate import check_certificate
from kreisfilter.analysis.loop import Loop
from kreisfilter.design import ControlLaw, Design
from kreisfilter.errors import ParameterError
from kreisfilter.model.consistent_set import ConsistentSet
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.paper.algorithm2 import expected_cost, filter_controller, gain_from_data, gain_on_z_a
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.filter_choice import scaled_form
from kreisfilter.paper.output_regulation import internal_model_for, with_its_states
from kreisfilter.stabilizer.source import Source
from kreisfilter.stabilizer.stages import Stages
from kreisfilter.stabilizer.stand_in import stand_in
from kreisfilter.synthesis.certified import check_against_model, filter_order
from kreisfilter.synthesis.controller import InternalModel, Synthesis
from kreisfilter.synthesis.robust import RobustProblem
from kreisfilter.synthesis.specification import Specification, check_filter_poles
from kreisfilter.synthesis.weights import Weights

Tones = tuple[float, ...]  # radians a sample

GIVEN = "Given gain"  # in place of a solver
MISLED = 'The noise has misled the data matrices. Try method="refined", other poles for the filter, or more signal.'
CHECK_SIGN = "Check that the gain is for u = K z_a, with this sign."


def check_options(spec: Specification, delays: Sequence[float] | None) -> None:
    """Refuse by name what the direct method cannot honour. `delays` are the stated ones."""
    no_observer = "its observer is the filter, whose poles you can give"
    for name, given, reason in (
        ("delay", any(delays or ()), "its gain sees a dead time as further states"),
        ("disturbance_intensity", spec.disturbance_intensity is not None, no_observer),
        ("noise_intensity", spec.noise_intensity is not None, no_observer),
    ):
        if given:
            raise ParameterError(f'method="direct" cannot honour {name}: {reason}. Leave it out, or use "refined".')


def direct_design(source: Source, spec: Specification, stages: Stages) -> tuple[Design, DecomposedData]:
    """The design, and the decomposed data that made it."""
    units = source.dataset.records[0].units
    tones = tuple(mode.frequency for mode in spec.internal_modes if mode.frequency)
    weights = _weights(source, spec, stages, tones)
    data = _with_given_filter(source, stages, tones)
    fixed = data is not None
    if data is None:
        data = _with_best_filter(source, stages, spec, weights, tones)
    check_filter_poles(data.filtered.poles, spec.region, units)
    internal = internal_model_for(data, spec.internal_modes, weights)
    if spec.noise_bound is None:
        K, route = gain_from_data(with_its_states(data.matrices(), internal, units), units, spec, weights)
        model = stand_in(data, str(source.found)) if isinstance(source.found, Exception) else source.found.model
        return design_with_gain(model, data, K, internal, spec, route), data
    result = _robust(source, spec, spec.noise_bound, weights, internal, data, fixed)
    if not fixed:
        data = _with_poles(source, stages, result.filter_poles, weights, tones, data.decomposition.order)
    K, model = gain_on_z_a(data, result.controller), source.identification.model
    design = design_with_gain(model, data, K, internal, spec, result.route, certified=True)
    check_certificate(design.loop.controller, cast(ConsistentSet, result.certified_for), spec.noise_bound)
    return design, data


def design_with_gain(
    model: PlantModel,
    data: DecomposedData,
    K: np.ndarray,
    internal: InternalModel,
    spec: Specification,
    route: str,
    certified: bool = False,
) -> Design:
    """For u = K z_a. The verdict may find the loop unstable on the model, and even so leaves the gain as it is."""
    order, form = data.decomposition.order, data.filtered.form
    K_e = K[:, : len(data.T_a)] @ data.T_a
    law = ControlLaw(filter_controller(data, K, internal), form, model.units, on_filter_states=True, K_e=K_e)
    if_unstable = CHECK_SIGN if route == GIVEN else MISLED
    report = assess(Loop.of(model, law.minimal), data.decomposition.stated, if_unstable, spec.region, certified)
    notes = list(report.notes)
    if order != model.order and not model.diagnosis.failure:
        notes.append(f"The gain is for a plant of order {order}, and the verdict's model has the order {model.order}.")
    if spec.objective == "stabilize" and (spec.output_weight is not None or spec.input_weight is not None):
        notes.append('The weights play no part, since objective="stabilize" has no cost.')
    report = replace(report, notes=tuple(notes), order=order, filter_poles=tuple(form.poles.tolist()), solver=route)
    return Design(model, law, spec.region, report)


def _weights(source: Source, spec: Specification, stages: Stages, tones: Tones) -> Weights:
    sizes, inputs = source.filter_choice(stages.stated_order, None, tones).output_sizes, source.dataset.inputs
    return Weights.of(spec, sizes, inputs) if spec.objective == "lqg" else Weights.plain(sizes, inputs)


def _with_given_filter(source: Source, stages: Stages, tones: Tones) -> DecomposedData | None:
    """From a Pipeline's earlier steps, or with the user's poles. None if the poles are left to the data."""
    if staged := source.staged_for(stages):
        return stages.new_decomposer().fit_transform(replace(staged.filtered, tones=tones)) if tones else staged
    filter = clone(stages.filter).fit(source.given)
    if filter.given_poles() is None:
        return None
    return stages.new_decomposer().fit_transform(replace(filter.transform(source.given), tones=tones))


def _with_best_filter(
    source: Source, stages: Stages, spec: Specification, weights: Weights, tones: Tones
) -> DecomposedData:
    choice = source.filter_choice(stages.stated_order, stages.filter.order, tones)
    options = (_with_poles(source, stages, poles, weights, tones) for poles in choice.candidates(spec.region.decay))
    return min(options, key=lambda data: expected_cost(data, spec, weights))


def _with_poles(
    source: Source, stages: Stages, poles: np.ndarray, weights: Weights, tones: Tones, order: int | None = None
) -> DecomposedData:
    form = scaled_form(poles, source.dataset.records[0].units, weights)
    filtered = replace(stages.filter.with_form(form).transform(source.given), tones=tones)
    return stages.new_decomposer(order).fit_transform(filtered)


def _robust(
    source: Source,
    spec: Specification,
    bound: np.ndarray,
    weights: Weights,
    internal: InternalModel,
    data: DecomposedData,
    fixed: bool,
) -> Synthesis:
    """The robust LMI needs a filter of order n/p. Unless its poles are `fixed`, it is tried at several speeds."""
    model, record, order = source.identification.model, data.filtered.record, data.decomposition.order
    depth = filter_order(order, len(bound), data.filtered.poles if fixed else None)
    noise = source.measured_noise()
    check_against_model(model, order, bound, noise)
    filters = (
        [data.filtered.poles]
        if fixed
        else source.filter_choice(order, depth, data.filtered.tones).candidates(spec.region.decay)
    )
    sets = [source.consistent_set(record, poles) for poles in filters]
    problem = RobustProblem(spec, weights, internal, 1 / record.longest)
    return problem.best(sets, bound, noise, record.units.outputs)
