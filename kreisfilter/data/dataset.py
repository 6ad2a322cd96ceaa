"""Turn whatever `fit` was given into the experiments on one plant."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.arguments import Duration
from kreisfilter.data.experiment import Experiment
from kreisfilter.data.preparation import make_records
from kreisfilter.data.record import Record
from kreisfilter.errors import DataError, ParameterError

MISSING_OUTPUTS = (
    "The outputs are missing. Call fit(u, y, t=t), or pass an Experiment or a list of them; "
    "read_experiment makes one from a file."
)


class Dataset(tuple[Experiment, ...]):
    """Experiments with the same channels. Their records are made once, however many stages ask for them."""

    @cached_property
    def records(self) -> list[Record]:
        """One for each way in which the input may have moved between samples, the likeliest first."""
        return make_records(self)

    @property
    def inputs(self) -> int:
        """Of a model, which takes the measured disturbances too."""
        return len(self[0].input_names + self[0].disturbance_names)

    @property
    def outputs(self) -> int:
        return len(self[0].output_names)

    def equals(self, other: Dataset) -> bool:
        """Whether both hold the same samples, names and holds."""
        if len(self) != len(other):
            return False
        return all(
            np.array_equal(value, getattr(theirs, name), equal_nan=name == "set_points")
            for ours, theirs in zip(self, other, strict=True)
            for name, value in vars(ours).items()
        )


def is_experiment(item: Any) -> bool:
    """Whether it is an Experiment or a python-control response, which hold their own outputs and time."""
    return isinstance(item, Experiment) or hasattr(item, "input_labels")


def holds_experiments(X: Any) -> bool:
    """Whether `X` is one or more whole experiments, and not only the inputs."""
    return any(is_experiment(item) for item in (X if isinstance(X, list | tuple) else [X]))


def as_dataset(X: Any, y: ArrayLike | None = None, t: ArrayLike | None = None, dt: Duration | None = None) -> Dataset:
    """`X` is an Experiment, a python-control response, a list of them, or the inputs that go with the outputs `y`."""
    items = list(X) if isinstance(X, list | tuple) else [X]
    if not items:
        raise DataError("The list of experiments is empty. Pass at least one.")
    whole = [is_experiment(item) for item in items]
    if not any(whole):
        if y is None:
            raise DataError(MISSING_OUTPUTS)
        return Dataset([Experiment(X, y, t, dt)])
    if not all(whole):
        raise DataError(f"Item {whole.index(False)} of the list is not an Experiment or a response. Wrap it in one.")
    if y is not None or t is not None or dt is not None:
        raise ParameterError("An experiment has its own outputs and time. Leave out y, t and dt.")
    if isinstance(X, Dataset):
        return X
    experiments = [item if isinstance(item, Experiment) else Experiment.from_response(item) for item in items]
    for index, experiment in enumerate(experiments):
        first = experiments[0]
        check_channels(
            experiment, first.input_names, first.output_names, first.disturbance_names, f"Experiment {index}"
        )
    if len({experiment.hold for experiment in experiments} - {"auto"}) > 1:
        raise DataError('The experiments state different holds. Pass those with one hold, or leave hold="auto".')
    return Dataset(experiments)


def whole_experiments(data: Any) -> Dataset:
    """`as_dataset` for an argument that has no `y` and `t` beside it."""
    for item in data if isinstance(data, list | tuple) else [data]:
        if not is_experiment(item):
            raise ParameterError(
                f"Expected an Experiment, a python-control response or a list of them; got {type(item).__name__}. "
                "Wrap arrays as Experiment(u, y, t)."
            )
    return as_dataset(data)


def check_channels(
    experiment: Experiment, inputs: tuple[str, ...], outputs: tuple[str, ...], disturbances: tuple[str, ...], label: str
) -> None:
    """Refuse an experiment with other channels than these, or with the same ones in another order."""
    for kind, own, wanted in (
        ("inputs", experiment.input_names, inputs),
        ("outputs", experiment.output_names, outputs),
        ("disturbances", experiment.disturbance_names, disturbances),
    ):
        reordered = own != wanted and set(own) == set(wanted)
        if len(own) != len(wanted) or reordered:
            raise DataError(
                f"{label} has the {kind} {list(own)}, where {list(wanted)} are expected. "
                "Give every experiment the same channels in the same order."
            )
