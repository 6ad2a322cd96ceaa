"""From a log to everything that synthesis and the verdict need of it, so that neither goes back to the log."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kreisfilter.data.facts import Facts
from kreisfilter.data.record import Record
from kreisfilter.identification import tuning
from kreisfilter.identification.diagnostics.diagnose import diagnose
from kreisfilter.identification.diagnostics.feedback import feedback_is_possible
from kreisfilter.identification.diagnostics.running_controller import running_controller
from kreisfilter.identification.missing_data.missing_readings import lost_information
from kreisfilter.identification.prediction_error.delayed_log import as_logged, by_sensor
from kreisfilter.identification.prediction_error.plant_part import PlantPart, plant_part
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.stated_facts import grows
from kreisfilter.identification.search import search_log
from kreisfilter.identification.selected import Selected
from kreisfilter.identification.structure.order_selection import FirstModel
from kreisfilter.identification.uncertainty.covariance import draw_plants, draw_width
from kreisfilter.identification.uncertainty.rivals import draw_with_spare_modes, plant_with_model_error
from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.dead_time import pade_orders, with_delays
from kreisfilter.numerics.lti.recursion import respond_each
from kreisfilter.numerics.lti.systems import System


@dataclass(frozen=True)
class Identification:
    """The plant, and the part of the predictor that it was taken from."""

    model: PlantModel
    part: PlantPart

    @property
    def predictor(self) -> Predictor:
        """It holds the log."""
        return self.part.model


class _OperatingPoint(NamedTuple):
    u: np.ndarray
    y: np.ndarray


def identify(
    records: Sequence[Record], order: int | None, first: FirstModel, facts: Facts, rng: np.random.Generator
) -> Identification:
    """Search for the model, of at most this order if one is given, and measure how well it is known."""
    selected = search_log(records, order, first, facts)
    logging.getLogger(__name__).info("Measuring the uncertainty of a model of order %d", selected.part.order)
    return Identification(_plant_model(selected, order, facts, rng), selected.part)


def _needed_order(selected: Selected) -> int:
    """The larger plant's order if it fits far better than the stated one, and otherwise 0."""
    if selected.larger is None:
        return 0
    model = selected.part.model
    gain = model.cost - selected.larger.model.cost
    return selected.larger.order if gain > tuning.ORDER_TOO_LOW * model.record.samples else 0


def _plant_model(selected: Selected, stated_order: int | None, facts: Facts, rng: np.random.Generator) -> PlantModel:
    part, tests = selected.part, selected.tests
    record = part.model.record
    diagnosis = diagnose(part, tests, _needed_order(selected), stated_order, facts)
    width = draw_width(tests.drift, diagnosis.excess) * np.sqrt(lost_information(record))
    prompt, delays = part.plant(), by_sensor(record, record.delays)
    orders = pade_orders(prompt, delays)
    nominal = with_delays(prompt, delays, orders)

    design_rng = np.random.default_rng(tuning.DESIGN_SEED)
    if diagnosis.rest_assumed:  # the estimate and the design lean on it, but the verdict must not
        unsure = replace(part, model=replace(part.model, record=replace(record, at_rest=False)))
        (draws,), (design_draws,) = draw_plants(unsure, width, rng), draw_plants(part, width, design_rng)
    else:
        draws, design_draws = draw_plants(part, width, rng, design_rng)

    operating_point = _operating_point(part.model)
    return PlantModel(
        units=record.units,
        prompt=prompt,
        delays=delays,
        pade_orders=orders,
        draws=with_delays(draws.plants, draws.delays, orders),
        design_draws=with_delays(design_draws.plants, design_draws.delays, orders),
        rivals=_rivals(selected, stated_order, width, diagnosis, rng),
        output_sizes=_output_sizes(part.model),
        slowest_rate=1 / record.longest,
        operating_input=operating_point.u,
        operating_output=operating_point.y,
        logged_inputs=record.history.inputs,
        logged_outputs=record.history.outputs,
        running_controller=running_controller(as_logged(record), nominal) if diagnosis.closed_loop else None,
        diagnosis=diagnosis,
    )


def _rivals(
    selected: Selected, stated_order: int | None, width: float, diagnosis: Diagnosis, rng: np.random.Generator
) -> list[System]:
    """Each with its own dead times."""
    part = selected.part
    others = [plant_part(model) for model in selected.passed_over]
    if selected.larger is not None:
        others.append(selected.larger)
    if diagnosis.stable:
        others = [other for other in others if not grows(other.model)]
    elif not (grows(part.model) or feedback_is_possible(part.model.record)):
        # In open loop, a growing mode that needs a noise model to hide it is an artefact of what that cannot express.
        others = [other for other in others if not (other.model.coloured and grows(other.model))]
    rivals = [_delayed(other.plant(), other) for other in others]
    if selected.tests.dynamics.significant:
        rivals.append(_delayed(plant_with_model_error(part, selected.tests.model_error), part))
    # Where no linear model is exact, some of the given states may have gone to the misfit.
    inexact = part.model.coloured and not selected.tests.even
    if part.order != stated_order or inexact:
        spare_width = width if diagnosis.unresolved else tuning.SPARE_WIDTH_SHARE * width
        with_spare_modes = draw_with_spare_modes(part, spare_width, rng)
        if with_spare_modes is not None:
            rivals.append(_delayed(with_spare_modes, part))
    return rivals


def _delayed(plant: System, like: PlantPart) -> System:
    delays = by_sensor(like.model.record, like.model.record.delays)
    return with_delays(plant, delays, pade_orders(plant, delays))


def _output_sizes(model: Predictor) -> np.ndarray:
    """The rms response of each output, with the plant's poles moved left until all of them decay, plus its noise."""
    record = model.record
    growth = np.log(max(abs(np.linalg.eigvals(model.A)).max(), 1))
    least_shift = min(growth + tuning.SIZE_DISCOUNT / record.longest, tuning.MAX_SIZE_DISCOUNT)
    shift = max(2 * growth, least_shift)  # twice the growth mirrors the fastest unstable pole
    A = np.exp(-shift) * model.A
    C = record.sensors @ model.C
    inputs = [run.u for run in record.runs]
    if record.at_rest:  # an early step has hardly any spread about its mean, so it is brought to the same unit size
        inputs = [record.departures(u) for u in inputs]
        sizes = np.sqrt((np.hstack(inputs) ** 2).mean(axis=1, keepdims=True))
        inputs = [u / sizes for u in inputs]
    energy = sum((response**2).sum(axis=1) for response in respond_each(A, model.B, C, inputs))
    noise_variance = ((record.sensors @ model.noise) ** 2).sum(axis=1)
    return np.where(record.dead_sensors, 1.0, np.sqrt(energy / record.samples + noise_variance))


def _operating_point(model: Predictor) -> _OperatingPoint:
    """The constant (u, y) nearest to the log's means at which the predictor makes no error, in the user's units."""
    record = model.record
    # With G = C (I − F)⁻¹, constant signals give e = (I − G K) y − (G (B − K D) + D) u − offset.
    G = model.C @ np.linalg.inv(np.eye(model.order) - model.F)
    error_gain = np.hstack([-G @ model.input_gain - model.D, np.eye(record.outputs) - G @ model.K])
    U, sizes, Vt = np.linalg.svd(error_gain, full_matrices=False)
    fixed = slice(record.outputs - model.drifts)  # each drift takes up any constant along one direction
    nearest = Vt[fixed].T @ (U[:, fixed].T @ model.offsets.mean(axis=0) / sizes[fixed])
    u, y = np.split(nearest, [record.inputs])
    return _OperatingPoint(record.units.inputs.user(u), record.units.outputs.user(record.sensors @ y))
