"""Everything that synthesis and the verdict need from a log, so that neither goes back to it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kreisfilter.estimation.diagnosis import Diagnosis, diagnose
from kreisfilter.estimation.disturbance import separate
from kreisfilter.estimation.predictor import Predictor, covariance_root
from kreisfilter.estimation.projection import Projection
from kreisfilter.estimation.residuals import misfit
from kreisfilter.estimation.richness import check_richness, largest_order
from kreisfilter.estimation.search import Search
from kreisfilter.estimation.uncertainty import draw, draw_larger, widening, with_misfit
from kreisfilter.numerics.recursion import respond
from kreisfilter.numerics.systems import System
from kreisfilter.record import Record, Units

AUTO_LIMIT = 40  # the highest order that a search reaches unasked
LOOK_BEYOND = 4  # states past a given order, when the errors show structure
TOO_LOW = 0.2  # the order is too low if more states lower the log-determinant of the error covariance by this
HYPOTHETICAL = 0.4  # of the spread of spare modes, when no given order says that some modes are missing
DISCOUNT = 10.0  # over the length of a run: the slowest rate at which a response counts towards an output's size


@dataclass(frozen=True)
class Estimate:
    """Plants are in the record's units: scaled signals, and time in samples."""

    units: Units
    plant: System
    draws: System  # a stack of plants that fit the data as well
    rivals: list[System]  # plants of higher order, alone or in stacks, that the data allow or the errors point to
    sizes: np.ndarray  # of each scaled output's response to the experiment, with any growth discounted
    slowest: float  # the lowest rate that the log resolves
    operating_input: np.ndarray  # an equilibrium, in the user's units
    operating_output: np.ndarray
    diagnosis: Diagnosis


def estimate(
    records: Sequence[Record],
    order: int | None,
    projection: Projection,
    hold: str,
    poles: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Estimate, Predictor]:
    """Search for the model, of at most this order if one is given, and measure how well it is known.

    The search starts from the `projection` of data that were filtered with this `hold` and these `poles`.
    """
    affordable = largest_order(records[0])
    first, sensors = min(order or affordable, projection.order), records[0].sensors
    guess = projection.guess(first, poles, sensors)
    noise = covariance_root(projection.noise.T @ sensors, 1, records[0].floor)
    search = Search(records, order or min(AUTO_LIMIT, affordable), order is not None)
    record = next((record for record in records if record.hold == hold), records[0])
    model = search.run(record, guess, noise, projection.is_evident(first))
    if order is None and model.order > 2 * records[0].shape[1]:
        check_richness(records[0], model.order)
    parts, tests, rivals, needed = separate(model), misfit(model), [], 0
    if order and model.order >= order - 1 and not model.exact and (tests.significant or model.coloured):
        larger = separate(search.beyond(model, min(order + LOOK_BEYOND + model.record.shape[1], affordable)))
        if larger.order <= order:  # any further states only shape the noise
            parts, model, tests = larger, larger.model, misfit(larger.model)
        else:
            rivals.append(larger.plant())
            needed = larger.order if model.cost - larger.model.cost > TOO_LOW * model.record.samples else 0
    if tests.dynamics.significant:
        rivals.append(with_misfit(parts, tests))
    logging.getLogger(__name__).info("Measuring the uncertainty of a model of order %d", parts.order)
    diagnosis = diagnose(parts, tests, needed, order)
    width = widening(tests.drift, diagnosis.excess)
    draws = draw(parts, width, rng)
    spare_width = width if order else HYPOTHETICAL * width
    if parts.order != order and (larger_draws := draw_larger(parts, spare_width, rng)):
        rivals.append(larger_draws)
    units, slowest = model.record.units, 1 / model.record.longest
    return Estimate(units, parts.plant(), draws, rivals, _sizes(model), slowest, *_equilibrium(model), diagnosis), model


def _sizes(model: Predictor) -> np.ndarray:
    """The rms response of each output, with the plant's poles moved left until all of them decay, plus its noise."""
    record = model.record
    growth = np.log(max(abs(np.linalg.eigvals(model.A)).max(), 1))
    shrink = np.exp(-max(2 * growth, min(growth + DISCOUNT / record.longest, 0.1)))
    seen = record.sensors @ model.C
    energy = sum((respond(shrink * model.A, model.B, seen, run.u) ** 2).sum(axis=1) for run in record.runs)
    sizes = np.sqrt(energy / record.samples + ((record.sensors @ model.noise) ** 2).sum(axis=1))
    return np.where(abs(record.sensors).max(axis=1) > 1e-9, sizes, 1.0)


def _equilibrium(model: Predictor) -> tuple[np.ndarray, np.ndarray]:
    """The constant (u, y) nearest to the log's means at which the predictor makes no error."""
    record, units = model.record, model.record.units
    steady = model.C @ np.linalg.inv(np.eye(model.order) - model.F)
    balance = np.hstack([-steady @ (model.B - model.K @ model.D) - model.D, np.eye(len(steady)) - steady @ model.K])
    point = np.linalg.lstsq(balance, model.offsets.mean(axis=0))[0]
    u, y = np.split(point, [record.shape[0]])
    return units.u_mean + units.u_scale * u, units.y_mean + units.y_scale * (record.sensors @ y)
