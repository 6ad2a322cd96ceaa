"""The outer loop of the search: apply the stated facts, fill in missing readings, and check a stated order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from kreisfilter.data.facts import Facts
from kreisfilter.data.record import Record
from kreisfilter.data.rest import steps_early
from kreisfilter.data.richness import largest_fitted_order, largest_order
from kreisfilter.identification.constants import GROSS_SHARE, MAX_AUTO_ORDER
from kreisfilter.identification.corrections.corrected_log import corrected
from kreisfilter.identification.corrections.tones import without_tones
from kreisfilter.identification.dead_time.selection import select_with_dead_times
from kreisfilter.identification.diagnostics.feedback import as_if_held, carries_the_noise
from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from kreisfilter.identification.diagnostics.validation import free_run_share
from kreisfilter.identification.missing_data.lost_rows import with_lost_rows_marked
from kreisfilter.identification.missing_data.missing_readings import completed, with_readings_of
from kreisfilter.identification.missing_data.slow_sensors import with_misfit_shown, with_rough_guesses
from kreisfilter.identification.prediction_error.delayed_log import aligned, aligned_like, as_logged
from kreisfilter.identification.prediction_error.plant_part import PlantPart, plant_part, split_by_inputs
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.refinement import refine
from kreisfilter.identification.prediction_error.stated_facts import grows, made_stable, starts_elsewhere
from kreisfilter.identification.prediction_error.variable_projection import fit_each
from kreisfilter.identification.structure.candidates import PAIR
from kreisfilter.identification.structure.criterion import RARITY_PRICE, STATE_SHARE, Criterion
from kreisfilter.identification.structure.order_changes import extensions
from kreisfilter.identification.structure.order_selection import FirstModel

STATES_BEYOND = 4  # tried past a given order, besides one for each output, if the errors show structure
MAX_SEARCHES = 4  # of the structure, each on the log as the last one's model has completed it
FREE_RUN_VARIANCE = 2 / 3  # an output-error model is taken if it cuts a free run's error variance to this share
DRIFT_FREE_RUN_VARIANCE = 0.02  # the same in place of a drift, of which a slow mode can mimic much by chance
DELAY_DECIMALS = 9  # of a given dead time in samples, so that rounding does not make a whole number a fraction


@dataclass(frozen=True)
class Selected:
    """The plant that a search has found."""

    part: PlantPart
    larger: PlantPart | None = None  # a plant above the stated order that the search would have preferred
    one_step: PlantPart | None = None  # the plant that predicts best, if `part` was chosen for its free run

    @property
    def needed_order(self) -> int:
        """The larger plant's order if it fits far better than the stated one, and otherwise 0."""
        if self.larger is None:
            return 0
        model = self.part.model
        decrease = model.cost - self.larger.model.cost
        return self.larger.order if decrease > GROSS_SHARE * model.record.samples else 0


def search_log(records: Sequence[Record], order: int | None, first: FirstModel, facts: Facts) -> Selected:
    """The best model of at most `order` states. `records` read the log under each hold, the likeliest first.

    If the log contradicts stable=True or at_rest=True, the search ignores that option, and the selected record does not
    have it set.
    """
    at_rest, tones = facts.at_rest or steps_early(records[0]), records[0].units.per_sample(np.array(facts.tones))
    selected = _search_without_tones(_under(facts, records, at_rest), order, first, tones.tolist())
    if at_rest and starts_elsewhere(selected.part.model):
        selected = _search_without_tones(_under(facts, records, at_rest=False), order, first, tones.tolist())
    selected = _for_a_free_run(selected)
    return _as_stable(selected) if facts.stable else selected


def _as_stable(selected: Selected) -> Selected:
    model = selected.part.model
    if not grows(model):
        return replace(selected, part=plant_part(replace(model, record=replace(model.record, stable=True))))
    stable = made_stable(model)
    return selected if stable is None else replace(selected, part=plant_part(stable))


def _under(facts: Facts, records: Sequence[Record], at_rest: bool) -> list[Record]:
    """The records with first guesses for missing values, and with any dead times that the user gave."""
    records = [replace(with_lost_rows_marked(with_rough_guesses(record)), at_rest=at_rest) for record in records]
    if facts.delays is None:
        return records
    likeliest = records[0]
    inputs, sensors = np.split(likeliest.units.samples(np.array(facts.delays)), [likeliest.inputs])
    outputs = sensors[abs(likeliest.sensors).argmax(axis=0)]  # a mix of sensors counts as its strongest
    delays = np.append(inputs + outputs.min(), outputs - outputs.min()).round(DELAY_DECIMALS)
    return [aligned(record, delays, given=True) for record in records]


def _search_without_tones(records: list[Record], order: int | None, first: FirstModel, tones: list[float]) -> Selected:
    """Search, take any periodic disturbances out of the log, and search again.

    The first search has two further states for each of the user's `tones`, which must not crowd out the plant's modes.
    """
    selected, filled = _search_and_fill(records, order and order + 2 * len(tones), first)
    model = (selected.larger or selected.part).model  # too low an order would leave other things in the errors
    better = without_tones(model, tones)
    if better is model:
        return _search_and_fill(records, order, first)[0] if order and tones else selected
    records = [corrected(record, record.curves, better.record.tones) for record in filled]
    return _search_and_fill(records, order, _restart_from(better, plant_part(better), order))[0]


def _search_and_fill(records: list[Record], order: int | None, first: FirstModel) -> tuple[Selected, list[Record]]:
    """Search, fill in the missing readings from the model, and search again until the structure stays the same.

    It also stays if the filled readings change the errors by less than a state would have to. The records come back as
    the last search saw them.
    """
    selected = _select(records, order, first)
    for _ in range(MAX_SEARCHES):
        model = selected.part.model
        filled = completed(model)
        if filled is None:
            break
        misfit = with_misfit_shown(filled)
        if misfit is None and abs(model.cost - filled.cost) < STATE_SHARE * model.record.samples:
            return replace(selected, part=plant_part(filled)), records
        records = [_refilled(record, misfit or filled.record, model.record) for record in records]
        earlier, selected = selected, _select(records, order, _restart_from(filled, selected.part, order))
        if misfit is None and _is_worse(selected.part.model, filled):
            return replace(earlier, part=plant_part(filled)), records
        if misfit is None and _same_structure(selected.part.model, model):
            break
    return selected, records


def _refilled(record: Record, filled: Record, before: Record) -> Record:
    """With the readings of `filled`. Dead times that were not given are sought afresh, as all structure is."""
    same_runs = as_logged(aligned_like(record, filled))
    refilled = with_readings_of(as_logged(filled), as_logged(before), same_runs)
    return aligned_like(refilled, record)


def _restart_from(filled: Predictor, part: PlantPart, order: int | None) -> FirstModel:
    """The model of the filled log, or the plant alone if the noise's states take that beyond a stated order."""
    start = filled if not filled.drifts and (order is None or filled.order <= order) else part.sampled_plant()
    return FirstModel(start.A, start.C, filled.noise, filled.record.hold, evident=False)


def _is_worse(found: Predictor, known: Predictor) -> bool:
    """Whether a search has missed the model that it was meant to improve on."""
    criterion = Criterion(known.record).for_errors(
        found.coloured or known.coloured, residual_tests(known).homoscedastic
    )
    return found.record.samples == known.record.samples and criterion(found) > criterion(known) + RARITY_PRICE


def _same_structure(one: Predictor, other: Predictor) -> bool:
    return (one.order, one.coloured, one.record.hold) == (other.order, other.coloured, other.record.hold)


def _select(records: Sequence[Record], order: int | None, first: FirstModel) -> Selected:
    """A stated linear hold is replaced by a zero-order hold if it would let the model fit the controller's inverse."""
    if records[0].hold == "linear" and records[0].feedback.possible:
        selected = _search([as_if_held(records[0]), records[0]], order, first)
        if selected.part.model.record.held and carries_the_noise(selected.part.model):
            return selected
    return _search(records, order, first)


def _search(records: Sequence[Record], order: int | None, first: FirstModel) -> Selected:
    """With a stated order, also try a few states more, to find out whether that order is too low."""
    likeliest = records[0]
    affordable = largest_order(likeliest)
    highest = min(order, largest_fitted_order(likeliest)) if order else min(MAX_AUTO_ORDER, affordable)
    model, search = select_with_dead_times(records, highest, order is not None, first)
    if order is None or not _may_need_more_states(model, order):
        return Selected(plant_part(model))

    max_order = min(order + STATES_BEYOND + likeliest.outputs, affordable)
    larger = plant_part(search.continue_to(model, max_order))
    if split_by_inputs(larger)[0].order <= order:  # any further states belong to the noise or a measured disturbance
        return Selected(larger)
    return Selected(plant_part(model), larger)


def _may_need_more_states(model: Predictor, stated_order: int) -> bool:
    no_room_for_a_pair = model.modal_order + PAIR > stated_order
    return no_room_for_a_pair and not model.exact and (model.coloured or residual_tests(model).significant)


def _for_a_free_run(selected: Selected) -> Selected:
    """Switch to an output-error model, if that simulates the log much better.

    A plant that is far from linear, or a bump from outside, gives errors that are large but smooth. A noise model
    predicts those well one step ahead, even with the wrong gain and time constants, or with a drift in place of the
    plant's slowest mode. The one-step model stays in the set of plants.
    """
    model, plant = selected.part.model, selected.part.sampled_plant()
    if not model.coloured or model.record.feedback.possible or residual_tests(model).homoscedastic or grows(model):
        return selected
    white = replace(model.dynamics, A=plant.A, C=plant.C, K=None, drifts=0)
    starts = fit_each(model.record, [white], model.noise)
    unexplained, needed, target = free_run_share(selected.part), FREE_RUN_VARIANCE, np.inf
    if model.drifts:
        starts = fit_each(
            model.record, [replace(model.dynamics, K=None, drifts=0), *chain(*map(extensions, starts))], model.noise
        )
        # The cost is that of a free run, on outputs of unit variance. A start that will not get halfway is given up.
        needed = DRIFT_FREE_RUN_VARIANCE
        target = model.record.samples * model.record.outputs * np.log(np.sqrt(needed) * unexplained)
    refined = (refine(start, target) for start in starts)
    parts = [plant_part(free) for free in refined if not grows(free)]
    part = min(parts, key=lambda part: Criterion(model.record)(part.model), default=None)
    if part is None or free_run_share(part) > needed * unexplained:
        return selected
    return replace(selected, part=part, one_step=selected.part)
