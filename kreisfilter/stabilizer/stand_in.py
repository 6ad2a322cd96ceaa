"""What a direct design has in place of a model when identification has failed. No controller is trusted on it."""

from __future__ import annotations

import numpy as np

from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.model.plant_set import PlantSet
from kreisfilter.numerics.lti.systems import System
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.output_regulation import least_squares_plant


def stand_in(data: DecomposedData, failure: str) -> PlantModel:
    """The least-squares plant of the data matrices, with no uncertainty, about the log's means."""
    record, plant = data.filtered.record, least_squares_plant(data)
    units, channels = record.units, plant.inputs + plant.outputs
    only = System(*(each[None] for each in plant))
    noise = units.outputs.user_size(np.linalg.norm(data.decomposition.projection.noise, axis=1)).tolist()
    diagnosis = Diagnosis(
        samples=record.samples,
        duration=units.seconds(record.samples - len(record.runs)),
        hold="zoh" if record.held else "linear",
        noise=noise,
        sensor_noise=noise,
        amplitudes=(record.history.inputs.span / 2).tolist(),
        bands=[[0.0, 0.0]] * plant.inputs,
        signal_to_noise=[0.0] * plant.inputs,
        failure=failure,
    )
    return PlantModel(
        units=units,
        delay_free=plant,
        delays=np.zeros(channels),
        pade_orders=np.zeros(channels, int),
        plants=PlantSet.of_draws(plant, only, 1.0, [], stable=False),
        draws=only,
        output_sizes=np.ones(plant.outputs),
        slowest_rate=1 / record.longest,
        operating_input=units.inputs.user(np.zeros(plant.inputs)),
        operating_output=units.outputs.user(np.zeros(plant.outputs)),
        logged_inputs=record.history.inputs,
        logged_outputs=record.history.outputs,
        curves={},
        logged_controller=None,
        disturbances=None,
        diagnosis=diagnosis,
    )
