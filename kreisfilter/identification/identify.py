"""Everything that synthesis and the verdict need from a log, so that neither goes back to it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.data.richness import check_richness, largest_order
from kreisfilter.identification.diagnosis import diagnose
from kreisfilter.identification.disturbance import separate
from kreisfilter.identification.predictor import Guess, Predictor
from kreisfilter.identification.residuals import misfit
from kreisfilter.identification.search import Search
from kreisfilter.identification.uncertainty import draw, draw_larger, widening, with_misfit
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.recursion import respond

AUTO_LIMIT = 40  # the highest order that a search reaches unasked
LOOK_BEYOND = 4  # states past a given order, when the errors show structure
TOO_LOW = 0.2  # the order is too low if more states lower the log-determinant of the error covariance by this
HYPOTHETICAL = 0.4  # of the spread of spare modes, when no given order says that some modes are missing
DISCOUNT = 10.0  # over the length of a run: the slowest rate at which a response counts towards an output's size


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
    """The plant, and the predictor that it was taken from, which holds the log."""

    model: PlantModel
    predictor: Predictor


def identify(
    records: Sequence[Record], order: int | None, first: FirstModel, rng: np.random.Generator
) -> Identification:
    """Search for the model, of at most this order if one is given, and measure how well it is known."""
    affordable = largest_order(records[0])
    search = Search(records, order or min(AUTO_LIMIT, affordable), order is not None)
    record = next((record for record in records if record.hold == first.hold), records[0])
    model = search.run(record, Guess(first.A, first.C), first.noise, first.evident)
    if order is None and model.order > 2 * records[0].outputs:
        check_richness(records[0], model.order)
    parts, tests, rivals, needed = separate(model), misfit(model), [], 0
    if order and model.order >= order - 1 and not model.exact and (tests.significant or model.coloured):
        larger = separate(search.beyond(model, min(order + LOOK_BEYOND + model.record.outputs, affordable)))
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
    plant = PlantModel(units, parts.plant(), draws, rivals, _sizes(model), slowest, *_equilibrium(model), diagnosis)
    return Identification(plant, model)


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
    u, y = np.split(point, [record.inputs])
    return units.inputs.user(u), units.outputs.user(record.sensors @ y)
