"""Order selection with the dead times that the user gave, that a scan finds, or that can take the place of states."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification.constants import USEFUL_SHARE
from kreisfilter.identification.dead_time.scan import SHORT_DELAY, guess_delays
from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from kreisfilter.identification.prediction_error.delayed_log import aligned, aligned_like, realigned
from kreisfilter.identification.prediction_error.modes import pole_rates
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.refinement import POLISH_STEPS, refine
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable
from kreisfilter.identification.structure.candidates import PAIR
from kreisfilter.identification.structure.descent import MIN_IMPROVEMENT
from kreisfilter.identification.structure.order_selection import FirstModel, OrderSelection

STAND_IN = 0.7  # a mode may be mimicking a dead time if rate × dead time exceeds this; Padé's first pole has 2
DELAY_MARGIN = 2  # samples by which a dead time may grow on the rows that were chosen for its first guess


class Choice(NamedTuple):
    """A model, and the search that ended on it."""

    model: Predictor
    search: OrderSelection


def select_with_dead_times(records: Sequence[Record], max_order: int, stated: bool, first: FirstModel) -> Choice:
    """The best model, with or without dead times. Records that already have theirs are searched as they are."""

    def searched(records: Sequence[Record], limit: int = max_order) -> Choice:
        search = OrderSelection(records, limit, stated)
        return Choice(search.select(first), search)

    if records[0].alignment is not None:
        return searched(records)
    guess = guess_delays(records[0])
    starts = _starts(records[0], guess.delays)
    if guess.evident:
        # A linear hold acts like a zero-order hold half a sample earlier, so with a dead time one hold is enough.
        delayed = searched(_with_delays(records[:1] if records[0].held else records, starts[0]))
        if delayed.model.record.delays.max() > SHORT_DELAY:
            return delayed
        plain = searched(records, max_order if stated else min(delayed.model.order + PAIR, max_order))
        return delayed if _is_better(delayed, plain.model) else plain

    plain = searched(records)
    # Modes can mimic a long dead time only roughly, so an exact model hides at most a sample in each.
    if not _may_hide_a_delay(plain.model, 1 if plain.model.exact else guess.delays.max() + 1):
        return plain
    for delays in starts if _may_hide_a_delay(plain.model, 1) else starts[:1]:
        search = OrderSelection(_with_delays(records, delays), max_order, stated)
        rival = search.best_with_dead_time(plain.model)
        if rival is not None and _is_better(Choice(rival, search), plain.model):
            return Choice(rival, search)
    return plain


def _is_better(delayed: Choice, plain: Predictor) -> bool:
    """Whether the model with dead times beats the one without, compared on the same rows.

    A dead time can also absorb other model errors, so it must either save a state or lower the cost clearly.
    """
    model = delayed.model
    if not model.record.delays.any():
        return False
    rows = realigned(aligned_like(plain.record, model.record), 0 * model.record.delays)
    rival = fit_if_stable(rows, plain.dynamics, plain.noise)
    if rival is None:
        return True
    margin = MIN_IMPROVEMENT if model.modal_order < plain.modal_order else USEFUL_SHARE * rows.samples
    criterion = delayed.search.descent.criterion_for(model)
    return criterion(model) < criterion(refine(rival, max_steps=POLISH_STEPS)) - margin


def _starts(record: Record, whole: np.ndarray) -> list[np.ndarray]:
    """Starting values: the whole samples that the scan found, plus half a sample on some signals.

    Only a dead time above zero is estimated, so the half sample sets it free. The earliest output has none by
    definition.
    """
    m = record.inputs
    inputs, outputs = whole[:m] + whole[m:].min(), whole[m:] - whole[m:].min()
    starts = [np.append(inputs + 0.5, outputs + 0.5 * (outputs > 0))]
    if record.outputs_can_lag:
        earliest = np.arange(len(outputs)) == outputs.argmin()
        starts.append(np.append(inputs, outputs + 0.5 * ~earliest))
        if not outputs.any():
            starts.append(np.append(inputs, 0.5 * earliest))
    return starts


def _with_delays(records: Sequence[Record], delays: np.ndarray) -> list[Record]:
    first = aligned(records[0], delays, margin=DELAY_MARGIN)
    return [first, *(aligned_like(other, first) for other in records[1:])]


def _may_hide_a_delay(model: Predictor, longest: float) -> bool:
    """Whether a dead time of this many samples may be hidden in a fast mode of the model, or left in its errors."""
    if pole_rates(model.modal_A).max() * longest > STAND_IN:
        return True
    return not model.exact and residual_tests(model).dynamics.significant
