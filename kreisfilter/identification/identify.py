"""The recipe of a fit: from a log to the `PlantModel` that synthesis and the verdict work on."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kreisfilter.data.facts import Facts
from kreisfilter.data.record import Record
from kreisfilter.identification.diagnostics.diagnose import diagnose
from kreisfilter.identification.diagnostics.output_sizes import output_sizes
from kreisfilter.identification.diagnostics.running_controller import running_controller
from kreisfilter.identification.prediction_error.delayed_log import as_logged
from kreisfilter.identification.prediction_error.operating_point import operating_point
from kreisfilter.identification.prediction_error.plant_part import PlantPart
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.search import search_log
from kreisfilter.identification.structure.order_selection import FirstModel
from kreisfilter.identification.uncertainty.plant_set import plant_set
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.dead_time import pade_orders, with_delays


@dataclass(frozen=True)
class Identification:
    """The plant, and the part of the predictor that it was taken from."""

    model: PlantModel
    part: PlantPart

    @property
    def predictor(self) -> Predictor:
        """It holds the log."""
        return self.part.model


def identify(
    records: Sequence[Record], order: int | None, first: FirstModel, facts: Facts, rng: np.random.Generator
) -> Identification:
    """`records` read the log under each hold. The model has at most `order` states, if that is given."""
    # 1. Search for the structure, the dead times and the parameters that fit best, filling in any missing readings.
    selected = search_log(records, order, first, facts)
    part, predictor, record = selected.part, selected.part.model, selected.part.model.record

    # 2. Take the plant out of that predictor, in continuous time.
    delay_free = part.plant()
    orders = pade_orders(delay_free, part.delays)
    equilibrium = operating_point(predictor)

    # 3. Test the prediction errors and the inputs for anything that bears on trust.
    logging.getLogger(__name__).info("Measuring the uncertainty of a model of order %d", part.order)
    diagnosis = diagnose(part, selected.tests, selected.needed_order, order, facts)
    controller = None
    if diagnosis.closed_loop:
        controller = running_controller(as_logged(record), with_delays(delay_free, part.delays, orders))

    # 4. Find the other plants that fit the log.
    others = plant_set(selected, orders, diagnosis, order, rng)

    model = PlantModel(
        units=record.units,
        delay_free=delay_free,
        delays=part.delays,
        pade_orders=orders,
        draws=others.draws,
        design_draws=others.design_draws,
        rivals=others.rivals,
        output_sizes=output_sizes(predictor),
        slowest_rate=1 / record.longest,
        operating_input=equilibrium.u,
        operating_output=equilibrium.y,
        logged_inputs=record.history.inputs,
        logged_outputs=record.history.outputs,
        running_controller=controller,
        diagnosis=diagnosis,
    )
    return Identification(model, part)
