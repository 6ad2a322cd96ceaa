"""Refuse a log that cannot determine a plant: too short, or with inputs that do too little."""

from __future__ import annotations

import math

import numpy as np

from kreisfilter.data.dataset import Dataset
from kreisfilter.data.preparation import mean_and_spread
from kreisfilter.data.record import Record
from kreisfilter.data.rest import steps_early, with_rest_before
from kreisfilter.errors import DataError
from kreisfilter.limits import MAX_PARAMETERS
from kreisfilter.numerics.filter_bank.cascade import spread
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.linalg.regression import triangle

DEPENDENT = 1e-6  # relative singular value below which signals are the same up to single precision
MIN_SAMPLES = 20  # fewer say nothing about the noise
SAMPLES_PER_COEFFICIENT = 3  # of a regression on the filter's states
MAX_DEPTH = 6  # of the excitation test; beyond it rounding hides the rank, and the verdict is the better judge


def check_signals(dataset: Dataset) -> None:
    """Refuse constant inputs, inputs that move together, and outputs that are all constant."""
    input_names, output_names = dataset[0].input_names, dataset[0].output_names
    samples = sum(len(experiment.t) for experiment in dataset)
    if samples < MIN_SAMPLES:
        raise DataError(f"Too few samples: {samples}, where any plant needs at least {MIN_SAMPLES}. Log for longer.")
    spreads = np.max([_spread(experiment.u) for experiment in dataset], axis=0)
    constant = [repr(name) for name, size in zip(input_names, spreads, strict=True) if not size]
    if constant:
        subject = f"Input {constant[0]} is" if len(constant) == 1 else f"Inputs {' and '.join(constant)} are"
        raise DataError(
            f"{subject} constant, so the log cannot show how the plant responds. "
            "Vary every input during the experiment, for example with kreisfilter.prbs, or leave a constant one out. "
            "If it was stepped just before the first row, pass its earlier level as rest_input."
        )
    if not any(_spread(experiment.y).any() for experiment in dataset):
        raise DataError(f"Every output is constant: {list(output_names)}. Check the sensors and the columns.")
    _check_independent([experiment.u for experiment in dataset], input_names, "Drive each with its own signal")
    if dataset[0].disturbance_names:
        _check_disturbances(dataset)


def _check_disturbances(dataset: Dataset) -> None:
    names = dataset[0].disturbance_names
    spreads = np.max([_spread(experiment.disturbances) for experiment in dataset], axis=0)
    if not spreads.all():
        raise DataError(
            f"Disturbance {names[spreads.argmin()]!r} is constant, so the log cannot show its effect. Leave it out, or "
            "take a log in which it changes."
        )
    tables = [experiment.model_inputs for experiment in dataset]
    _check_independent(tables, dataset[0].input_names + names, "Move the inputs apart from the disturbances")


def _check_independent(tables: list[np.ndarray], names: tuple[str, ...], remedy: str) -> None:
    spreads = np.max([_spread(table) for table in tables], axis=0)
    centred = np.vstack([(table - table.mean(axis=0)) / spreads for table in tables])
    _, sizes, directions = np.linalg.svd(triangle(centred))
    if sizes[-1] < DEPENDENT * sizes[0]:
        linked = [repr(name) for name, part in zip(names, directions[-1], strict=True) if abs(part) > 1e-3]
        raise DataError(
            f"Inputs {' and '.join(linked)} are duplicates or combinations of each other, so their effects cannot be "
            f"told apart. {remedy}, or leave one out."
        )


def _spread(table: np.ndarray) -> np.ndarray:
    return mean_and_spread([table])[1]


def samples_per_state(record: Record) -> int:
    """What one more state of the filter needs: it adds a coefficient for each channel and each run's transient."""
    return SAMPLES_PER_COEFFICIENT * (record.inputs + record.outputs + len(record.runs))


def largest_order(record: Record) -> int:
    """The highest plant order that the record has the samples for, and that can be fitted in bounded time."""
    by_samples = (record.samples // samples_per_state(record) - 1) * record.outputs
    return min(by_samples, largest_fitted_order(record))


def largest_fitted_order(record: Record) -> int:
    """With this many channels."""
    return MAX_PARAMETERS // (record.inputs + record.outputs)


def check_richness(record: Record, order: int | None) -> None:
    """Refuse too few samples or too little excitation for this order; None stands for any that is worth a search."""
    depth = math.ceil(order / record.outputs) if order else 2  # the least observability index
    wanted = f"a plant of order {order}" if order else "a plant of unknown order"
    needed = (depth + 1) * samples_per_state(record)
    if record.samples < needed:
        raise DataError(
            f"Too few samples: {record.samples}, where {wanted} with these channels needs at least {needed}. "
            "Log for longer, or pass several experiments."
        )
    _check_excitation(with_rest_before(record) if steps_early(record) else record, min(depth, MAX_DEPTH), wanted)


def _check_excitation(record: Record, depth: int, wanted: str) -> None:
    """Each input, and all together, must be independent of their states in a filter of this order."""
    poles = spread(min(20 / record.longest, record.band / 2), record.band, depth)
    data = filter_pass(poles, (Signals([run.u], [run.u]) for run in record.runs))
    R = data.pooled()
    columns = np.concatenate([data.states(R), data.plain(R)[..., None]], axis=2)  # (row, input, depth + 1)
    every = list(range(record.commanded))  # a disturbance is as rich as it happens to be
    for group in [[index] for index in every] + [every]:
        _, sizes, directions = np.linalg.svd(columns[:, group].reshape(len(R), -1))
        rank = int((sizes > DEPENDENT * np.sqrt(record.samples)).sum())
        if rank < len(sizes):
            shares = (directions[-1].reshape(len(group), -1) ** 2).sum(axis=1)
            weakest = record.units.inputs.names[group[shares.argmax()]]
            raise DataError(
                f"Too little excitation for {wanted}: input {weakest!r} "
                f"{'and the others together are' if len(group) > 1 else 'is'} persistently exciting of order "
                f"{rank // len(group)}, and {depth + 1} is needed; a sinusoid gives 2. Give each input more "
                "frequencies of its own, for example with kreisfilter.multisine or kreisfilter.prbs."
            )
