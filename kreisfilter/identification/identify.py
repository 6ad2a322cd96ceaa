"""From a log to everything that synthesis and the verdict need of it, so that neither goes back to the log."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.data.richness import check_richness, largest_order
from kreisfilter.identification import tuning
from kreisfilter.identification.covariance import draw_plants, draw_width
from kreisfilter.identification.diagnose import diagnose
from kreisfilter.identification.feedback import as_if_held, carries_the_noise, feedback_is_possible
from kreisfilter.identification.missing_readings import (
    completed,
    lost_information,
    with_readings_of,
)
from kreisfilter.identification.noise_modes import PlantPart, plant_part
from kreisfilter.identification.order_selection import OrderSelection
from kreisfilter.identification.predictor import Dynamics, Predictor
from kreisfilter.identification.residual_tests import ResidualTests
from kreisfilter.identification.rivals import draw_with_spare_modes, plant_with_model_error
from kreisfilter.identification.slow_sensors import with_misfit_shown, with_rough_guesses
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.recursion import respond


@dataclass(frozen=True)
class FirstModel:
    """Where the search starts: A and C of a sampled model, and a root of its noise's covariance."""

    A: np.ndarray
    C: np.ndarray
    noise: np.ndarray
    hold: str
    evident: bool  # every one of its modes stands far above the noise


@dataclass(frozen=True)
class Identification:
    """The plant, and the part of the predictor that it was taken from."""

    model: PlantModel
    part: PlantPart

    @property
    def predictor(self) -> Predictor:
        """It holds the log."""
        return self.part.model


@dataclass(frozen=True)
class _Selected:
    part: PlantPart
    tests: ResidualTests
    larger: PlantPart | None = None  # a plant above the stated order that the search would have preferred


class _OperatingPoint(NamedTuple):
    u: np.ndarray
    y: np.ndarray


def identify(
    records: Sequence[Record], order: int | None, first: FirstModel, rng: np.random.Generator
) -> Identification:
    """Search for the model, of at most this order if one is given, and measure how well it is known."""
    records = [with_rough_guesses(record) for record in records]
    selected = _select(records, order, first)
    for _ in range(tuning.MAX_SEARCHES):
        model = selected.part.model
        filled = completed(model)
        if filled is None:
            break
        misfit = with_misfit_shown(filled)
        records = [with_readings_of(misfit or filled.record, model.record, record) for record in records]
        selected = _select(records, order, _restart_from(filled, selected.part, order))
        if misfit is None and _same_structure(selected.part.model, model):
            break
    logging.getLogger(__name__).info("Measuring the uncertainty of a model of order %d", selected.part.order)
    return Identification(_plant_model(selected, order, rng), selected.part)


def _restart_from(filled: Predictor, part: PlantPart, order: int | None) -> FirstModel:
    """The model of the filled log, or the plant alone if the noise's states take that beyond a stated order."""
    start = filled if order is None or filled.order <= order else part.sampled_plant()
    return FirstModel(start.A, start.C, filled.noise, filled.record.hold, evident=False)


def _same_structure(one: Predictor, other: Predictor) -> bool:
    return (one.order, one.coloured, one.record.hold) == (other.order, other.coloured, other.record.hold)


def _select(records: Sequence[Record], order: int | None, first: FirstModel) -> _Selected:
    """A stated linear hold gives way where it would let the model become a running controller's inverse."""
    if records[0].hold == "linear" and feedback_is_possible(records[0]):
        selected = _search([as_if_held(records[0]), records[0]], order, first)
        if selected.part.model.record.held and carries_the_noise(selected.part.model):
            return selected
    return _search(records, order, first)


def _search(records: Sequence[Record], order: int | None, first: FirstModel) -> _Selected:
    likeliest = records[0]
    affordable = largest_order(likeliest)
    search = OrderSelection(records, order or min(tuning.MAX_AUTO_ORDER, affordable), stated=order is not None)
    record = next((record for record in records if record.hold == first.hold), likeliest)
    model = search.select(record, Dynamics(first.A, first.C), first.noise, first.evident)
    if order is None and model.order > 2 * likeliest.outputs:  # the inputs were only checked for a low order
        check_richness(likeliest, model.order)
    tests = search.tests_of(model)
    if order is None or not _may_need_more_states(model, tests, order):
        return _Selected(plant_part(model), tests)

    max_order = min(order + tuning.STATES_BEYOND + likeliest.outputs, affordable)
    larger = plant_part(search.continue_to(model, max_order))
    if larger.order <= order:  # any further states only shape the noise
        return _Selected(larger, search.tests_of(larger.model))
    return _Selected(plant_part(model), tests, larger)


def _may_need_more_states(model: Predictor, tests: ResidualTests, stated_order: int) -> bool:
    no_room_for_a_pair = model.order + 2 > stated_order
    return no_room_for_a_pair and not model.exact and (tests.significant or model.coloured)


def _needed_order(selected: _Selected) -> int:
    """The larger plant's order if it fits far better than the stated one, and otherwise 0."""
    if selected.larger is None:
        return 0
    model = selected.part.model
    gain = model.cost - selected.larger.model.cost
    return selected.larger.order if gain > tuning.ORDER_TOO_LOW * model.record.samples else 0


def _plant_model(selected: _Selected, stated_order: int | None, rng: np.random.Generator) -> PlantModel:
    part, tests = selected.part, selected.tests
    record = part.model.record
    diagnosis = diagnose(part, tests, _needed_order(selected), stated_order)
    width = draw_width(tests.drift, diagnosis.excess) * np.sqrt(lost_information(record))
    draws = draw_plants(part, width, rng)

    rivals = []
    if selected.larger is not None:
        rivals.append(selected.larger.plant())
    if tests.dynamics.significant:
        rivals.append(plant_with_model_error(part, tests.model_error))
    if part.order != stated_order:
        spare_width = tuning.SPARE_WIDTH_SHARE * width if stated_order is None else width
        with_spare_modes = draw_with_spare_modes(part, spare_width, rng)
        if with_spare_modes is not None:
            rivals.append(with_spare_modes)

    operating_point = _operating_point(part.model)
    return PlantModel(
        units=record.units,
        nominal=part.plant(),
        draws=draws,
        rivals=rivals,
        output_sizes=_output_sizes(part.model),
        slowest_rate=1 / record.longest,
        operating_input=operating_point.u,
        operating_output=operating_point.y,
        diagnosis=diagnosis,
    )


def _output_sizes(model: Predictor) -> np.ndarray:
    """The rms response of each output, with the plant's poles moved left until all of them decay, plus its noise."""
    record = model.record
    growth = np.log(max(abs(np.linalg.eigvals(model.A)).max(), 1))
    least_shift = min(growth + tuning.SIZE_DISCOUNT / record.longest, tuning.MAX_SIZE_DISCOUNT)
    shift = max(2 * growth, least_shift)  # twice the growth mirrors the fastest unstable pole
    A = np.exp(-shift) * model.A
    C = record.sensors @ model.C
    energy = sum((respond(A, model.B, C, run.u) ** 2).sum(axis=1) for run in record.runs)
    noise_variance = ((record.sensors @ model.noise) ** 2).sum(axis=1)
    return np.where(record.dead_sensors, 1.0, np.sqrt(energy / record.samples + noise_variance))


def _operating_point(model: Predictor) -> _OperatingPoint:
    """The constant (u, y) nearest to the log's means at which the predictor makes no error, in the user's units."""
    record = model.record
    # With G = C (I − F)⁻¹, constant signals give e = (I − G K) y − (G (B − K D) + D) u − offset.
    G = model.C @ np.linalg.inv(np.eye(model.order) - model.F)
    error_gain = np.hstack([-G @ model.input_gain - model.D, np.eye(record.outputs) - G @ model.K])
    nearest = np.linalg.lstsq(error_gain, model.offsets.mean(axis=0))[0]
    u, y = np.split(nearest, [record.inputs])
    return _OperatingPoint(record.units.inputs.user(u), record.units.outputs.user(record.sensors @ y))
