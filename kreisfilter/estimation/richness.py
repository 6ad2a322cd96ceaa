"""Refuse a log that cannot determine a plant: too short, or with inputs that do too little."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kreisfilter.errors import DataError
from kreisfilter.estimation.placement import SAMPLES_PER_COEFFICIENT
from kreisfilter.experiment import Experiment
from kreisfilter.numerics.basis import spread
from kreisfilter.numerics.factor import factor, triangle
from kreisfilter.record import Record, spread_of

DEPENDENT = 1e-6  # relative singular value below which signals are the same up to single precision
MIN_SAMPLES = 20  # fewer say nothing about the noise
MAX_DEPTH = 6  # of the excitation test; beyond it rounding hides the rank, and the verdict is the better judge


def check_signals(experiments: Sequence[Experiment]) -> None:
    """Refuse constant inputs, inputs that move together, and outputs that are all constant."""
    first, samples = experiments[0], sum(len(experiment.t) for experiment in experiments)
    if samples < MIN_SAMPLES:
        raise DataError(f"Too few samples: {samples}, where any plant needs at least {MIN_SAMPLES}. Log for longer.")
    scales = np.array([spread_of([experiment.u])[1] for experiment in experiments])
    constant = [repr(name) for name, scale in zip(first.input_names, scales.max(axis=0), strict=True) if not scale]
    if constant:
        subject = f"Input {constant[0]} is" if len(constant) == 1 else f"Inputs {' and '.join(constant)} are"
        raise DataError(
            f"{subject} constant, so the log cannot show how the plant responds. "
            "Vary every input during the experiment, for example with kreisfilter.prbs, or leave a constant one out."
        )
    if not any(spread_of([experiment.y])[1].any() for experiment in experiments):
        raise DataError(f"Every output is constant: {list(first.output_names)}. Check the sensors and the columns.")
    centred = np.vstack([(experiment.u - experiment.u.mean(axis=0)) / scales.max(axis=0) for experiment in experiments])
    _, sizes, directions = np.linalg.svd(triangle(centred))
    if sizes[-1] < DEPENDENT * sizes[0]:
        names = [repr(name) for name, part in zip(first.input_names, directions[-1], strict=True) if abs(part) > 1e-3]
        raise DataError(
            f"Inputs {' and '.join(names)} are duplicates or combinations of each other, so their effects cannot be "
            "told apart. Drive each with its own signal, or leave one out."
        )


def largest_order(record: Record) -> int:
    """The highest plant order that the record has the samples for."""
    return (record.samples // _samples_per_state(record) - 1) * record.shape[1]


def _samples_per_state(record: Record) -> int:
    return SAMPLES_PER_COEFFICIENT * (sum(record.shape) + len(record.runs))


def check_richness(record: Record, order: int | None) -> None:
    """Refuse too few samples or too little excitation for this order; None stands for any that is worth a search."""
    depth = -(-order // record.shape[1]) if order else 2  # the least observability index
    wanted = f"a plant of order {order}" if order else "a plant of unknown order"
    needed = (depth + 1) * _samples_per_state(record)
    if record.samples < needed:
        raise DataError(
            f"Too few samples: {record.samples}, where {wanted} with these channels needs at least {needed}. "
            "Log for longer, or pass several experiments."
        )
    depth = min(depth, MAX_DEPTH)
    poles = spread(min(20 / record.longest, record.band / 2), record.band, depth)
    data = factor(poles, (([run.u], [run.u]) for run in record.runs))
    R = data.pooled()
    columns = np.concatenate([data.states(R), data.plain(R)[..., None]], axis=2)
    for block in (*np.split(np.arange(len(record.runs[0].u)), record.shape[0]), np.arange(record.shape[0])):
        _, sizes, directions = np.linalg.svd(columns[:, block].reshape(len(R), -1))
        rank = int((sizes > DEPENDENT * np.sqrt(record.samples)).sum())
        if rank < len(sizes):
            weakest = block[(directions[-1].reshape(len(block), -1) ** 2).sum(axis=1).argmax()]
            raise DataError(
                f"Too little excitation for {wanted}: input {record.units.input_names[weakest]!r} "
                f"{'and the others together are' if len(block) > 1 else 'is'} persistently exciting of order "
                f"{rank // len(block)}, and {depth + 1} is needed; a sinusoid gives 2. Give each input more "
                "frequencies of its own, for example with kreisfilter.multisine or kreisfilter.prbs."
            )
