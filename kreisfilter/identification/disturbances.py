"""Take the measured disturbances' part out of a fitted model."""

from __future__ import annotations

import numpy as np

from kreisfilter.identification.diagnostics.diagnose import input_energies, white_rms
from kreisfilter.identification.prediction_error.delayed_log import as_logged
from kreisfilter.identification.prediction_error.plant_part import PlantPart
from kreisfilter.model.diagnosis import VISIBLE
from kreisfilter.model.disturbances import Disturbances
from kreisfilter.numerics.linalg.matrices import block_diagonal
from kreisfilter.numerics.lti.systems import System


def disturbances_of(steered: PlantPart, further: PlantPart | None, operating_point: np.ndarray) -> Disturbances | None:
    """From the modes that the commanded inputs reach, and the `further` ones that only a disturbance does."""
    model, record = steered.model, steered.model.record
    if not record.disturbances:
        return None
    measured, plant = slice(record.commanded, record.inputs), steered.plant()
    if further is not None:
        A, B, C, _ = further.plant()
        B[:, : record.commanded] = 0
        # No controller can move these modes, so one that the log cannot tell from an integrator is taken to settle.
        A = A - max(np.linalg.eigvals(A).real.max() + 1 / record.longest, 0) * np.eye(len(A))
        plant = System(block_diagonal(plant.A, A), np.vstack([plant.B, B]), np.hstack([plant.C, C]), plant.D)
    noise = white_rms([run.u[measured] for run in as_logged(record).runs]) * np.sqrt(record.history.block)
    return Disturbances(
        units=record.units,
        delay_free=plant,
        delays=steered.delays[measured],
        operating_point=operating_point,
        logged=record.history.inputs.chosen(measured),
        noise=record.units.inputs.chosen(measured).user_size(noise),
        visible=input_energies(model, [run.u for run in record.runs])[measured] > VISIBLE * plant.order,
    )
