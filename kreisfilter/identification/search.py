"""The searches that one log takes: again once its missing readings are filled in, and past a stated order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.data.richness import largest_order
from kreisfilter.identification import tuning
from kreisfilter.identification.feedback import as_if_held, carries_the_noise, feedback_is_possible
from kreisfilter.identification.missing_readings import completed, with_readings_of
from kreisfilter.identification.noise_modes import PlantPart, plant_part
from kreisfilter.identification.order_selection import OrderSelection
from kreisfilter.identification.predictor import Dynamics, Predictor
from kreisfilter.identification.residual_tests import ResidualTests
from kreisfilter.identification.slow_sensors import with_misfit_shown, with_rough_guesses


@dataclass(frozen=True)
class FirstModel:
    """Where the search starts: A and C of a sampled model, and a root of its noise's covariance."""

    A: np.ndarray
    C: np.ndarray
    noise: np.ndarray
    hold: str
    evident: bool  # every one of its modes stands far above the noise


@dataclass(frozen=True)
class Selected:
    """The plant that a search has found, and the tests of its errors."""

    part: PlantPart
    tests: ResidualTests
    larger: PlantPart | None = None  # a plant above the stated order that the search would have preferred
    passed_over: PlantPart | None = None  # one that fits a little better, with modes that were not worth their states


def search_log(records: Sequence[Record], order: int | None, first: FirstModel) -> Selected:
    """`records` read the log under each hold, the likeliest first. The plant has at most `order` states."""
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
    return selected


def _restart_from(filled: Predictor, part: PlantPart, order: int | None) -> FirstModel:
    """The model of the filled log, or the plant alone if the noise's states take that beyond a stated order."""
    start = filled if order is None or filled.order <= order else part.sampled_plant()
    return FirstModel(start.A, start.C, filled.noise, filled.record.hold, evident=False)


def _same_structure(one: Predictor, other: Predictor) -> bool:
    return (one.order, one.coloured, one.record.hold) == (other.order, other.coloured, other.record.hold)


def _select(records: Sequence[Record], order: int | None, first: FirstModel) -> Selected:
    """A stated linear hold gives way where it would let the model become a running controller's inverse."""
    if records[0].hold == "linear" and feedback_is_possible(records[0]):
        selected = _search([as_if_held(records[0]), records[0]], order, first)
        if selected.part.model.record.held and carries_the_noise(selected.part.model):
            return selected
    return _search(records, order, first)


def _search(records: Sequence[Record], order: int | None, first: FirstModel) -> Selected:
    likeliest = records[0]
    affordable = largest_order(likeliest)
    search = OrderSelection(records, order or min(tuning.MAX_AUTO_ORDER, affordable), stated=order is not None)
    record = next((record for record in records if record.hold == first.hold), likeliest)
    model = search.select(record, Dynamics(first.A, first.C), first.noise, first.evident)
    tests = search.tests_of(model)
    if order is None or not _may_need_more_states(model, tests, order):
        other = search.passed_over(model)
        return Selected(plant_part(model), tests, passed_over=plant_part(other) if other else None)

    max_order = min(order + tuning.STATES_BEYOND + likeliest.outputs, affordable)
    larger = plant_part(search.continue_to(model, max_order))
    if larger.order <= order:  # any further states only shape the noise
        return Selected(larger, search.tests_of(larger.model))
    return Selected(plant_part(model), tests, larger)


def _may_need_more_states(model: Predictor, tests: ResidualTests, stated_order: int) -> bool:
    no_room_for_a_pair = model.modal_order + 2 > stated_order
    return no_room_for_a_pair and not model.exact and (tests.significant or model.coloured)
