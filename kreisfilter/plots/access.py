"""What the plots read from inside a design, in the user's units. No other plotting module looks inside one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from kreisfilter.errors import ParameterError
from kreisfilter.experiment import Experiment
from kreisfilter.intake import as_experiments
from kreisfilter.numerics.systems import System
from kreisfilter.record import Units
from kreisfilter.stabilizer import DataDrivenStabilizer, Fitted
from kreisfilter.synthesis.specification import Region


@dataclass(frozen=True)
class Loop:
    """The parts of the loop u = K y, with time in seconds. The signals stay scaled, by `units`."""

    plant: System
    draws: System  # a stack of plants that fit the data as well
    rivals: list[System]  # the plants of higher order that the verdict also tries
    controller: System
    region: Region
    units: Units


def loop_of(design: DataDrivenStabilizer) -> Loop:
    """The fitted plant, the others that the data allow, and the controller."""
    inner = _fitted(design).design
    estimate, rate = inner.estimate, 1 / inner.estimate.units.step
    plant, draws, controller, *rivals = (
        system._replace(A=rate * system.A, B=rate * system.B)
        for system in (estimate.plant, estimate.draws, inner.controller.system(), *estimate.rivals)
    )
    region = inner.region._replace(decay=rate * inner.region.decay)
    return Loop(plant, draws, rivals, controller, region, estimate.units)


def units_of(design: DataDrivenStabilizer) -> Units:
    """The names and sizes of the signals, and the log's step."""
    return _fitted(design).design.estimate.units


def has_log(design: DataDrivenStabilizer) -> bool:
    """False for a loaded design."""
    return _fitted(design).source is not None


def log_of(design: DataDrivenStabilizer) -> list[Experiment]:
    """The experiments that the design was fitted to."""
    return _fitted(design).data.experiments


def predictions_of(design: DataDrivenStabilizer, data: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, measured outputs and one-step predictions for `data`, or for the design's own log if that is None."""
    own = log_of(design)
    return design._predictions(own if data is None else experiments_in(data))


def experiments_in(data: Any) -> list[Experiment]:
    """An experiment, a python-control response or a list of them, as a list of experiments on one plant."""
    for item in data if isinstance(data, list | tuple) else [data]:
        if not isinstance(item, Experiment) and not hasattr(item, "input_labels"):
            raise ParameterError(
                f"Expected an Experiment, a python-control response or a list of them; got {type(item).__name__}. "
                "Wrap arrays as Experiment(u, y, t)."
            )
    return as_experiments(data, None, None, None)


def _fitted(design: Any) -> Fitted:
    if not isinstance(design, DataDrivenStabilizer):
        raise ParameterError(f"Expected a fitted DataDrivenStabilizer; got {type(design).__name__}.")
    return design._fit
