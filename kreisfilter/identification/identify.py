"""The recipe of a fit: from a log to the `PlantModel` that synthesis and the verdict work on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.facts import Facts
from kreisfilter.data.record import Record
from kreisfilter.identification.corrections.input_curves import with_curves
from kreisfilter.identification.diagnostics.diagnose import diagnose
from kreisfilter.identification.diagnostics.logged_controller import first_to_stabilise, logged_controllers
from kreisfilter.identification.diagnostics.open_or_closed import feedback_in
from kreisfilter.identification.diagnostics.output_sizes import output_sizes
from kreisfilter.identification.disturbances import disturbances_of
from kreisfilter.identification.prediction_error.operating_point import operating_point
from kreisfilter.identification.prediction_error.plant_part import PlantPart, split_by_inputs
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.search import search_log
from kreisfilter.identification.structure.order_selection import FirstModel
from kreisfilter.identification.uncertainty.plant_set import uncertainty_of
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.dead_time import pade_orders, with_delays
from kreisfilter.progress import announce


@dataclass(frozen=True)
class Identification:
    """The plant, and the part of the predictor that it was taken from."""

    model: PlantModel
    part: PlantPart

    @property
    def predictor(self) -> Predictor:
        """It holds the log."""
        return self.part.model


def identify(records: Sequence[Record], order: int | None, first: FirstModel, facts: Facts) -> Identification:
    """`records` read the log under each hold. The model has at most `order` states, if that is given."""
    # 1. Tell feedback from outside excitation, and recover any running controller, from the signals alone.
    feedback = feedback_in(records[0])
    records = [replace(each, feedback=feedback) for each in records]
    controllers = logged_controllers(records[0]) if feedback.possible else []

    # 2. Search for the structure, the dead times and the parameters that fit best, filling in any missing readings.
    selected = search_log(records, order, first, facts)
    part, predictor, record = selected.part, selected.part.model, selected.part.model.record

    # 3. Take the plant out of that predictor, in continuous time. The loop has only the modes that the inputs reach.
    steered, of_disturbances = split_by_inputs(part)
    delay_free, delays = steered.commanded(steered.plant(), steered.delays)
    orders = pade_orders(delay_free, delays)
    equilibrium = operating_point(predictor)
    u0, d0 = np.split(equilibrium.u, [record.commanded])

    # 4. Test the prediction errors and the inputs for anything that bears on trust.
    announce(f"Measuring the uncertainty of a model of order {part.order}")
    controller = None
    if record.held and not predictor.feedthrough:  # otherwise the regression may have found the plant's own inverse
        controller = first_to_stabilise(controllers, with_delays(delay_free, delays, orders))
    refuted = record.held and controller is None and any(each.exact for each in controllers)
    diagnosis = diagnose(part, selected.needed_order, order in (part.order, steered.order), facts, refuted)
    curved = with_curves(predictor)

    # 5. Find the other plants that fit the log.
    plants, draws = uncertainty_of(replace(selected, part=steered), curved, orders, diagnosis)

    model = PlantModel(
        units=record.commanded_units,
        delay_free=delay_free,
        delays=delays,
        pade_orders=orders,
        plants=plants,
        draws=draws,
        output_sizes=output_sizes(predictor),
        slowest_rate=1 / record.longest,
        operating_input=u0,
        operating_output=equilibrium.y,
        logged_inputs=record.history.inputs.chosen(slice(record.commanded)),
        logged_outputs=record.history.outputs,
        curves=dict(curved.record.curves),
        logged_controller=controller,
        disturbances=disturbances_of(steered, of_disturbances, d0),
        diagnosis=diagnosis,
    )
    return Identification(model, part)
