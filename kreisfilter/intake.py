"""Turn whatever `fit` was given into a list of experiments on one plant."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.errors import DataError, ParameterError
from kreisfilter.experiment import Experiment
from kreisfilter.limits import MAX_ORDER


def as_experiments(X: Any, y: ArrayLike | None, t: ArrayLike | None, dt: float | None) -> list[Experiment]:
    """`X` is an Experiment, a python-control response, a list of them, or the inputs that go with the outputs `y`."""
    items = list(X) if isinstance(X, list | tuple) else [X]
    whole = [isinstance(item, Experiment) or hasattr(item, "input_labels") for item in items]
    if not items:
        raise DataError("The list of experiments is empty. Pass at least one.")
    if not any(whole):
        if y is None:
            raise DataError(
                "The outputs are missing. Call fit(u, y, t=t), or pass an Experiment or a list of them; "
                "read_experiment makes one from a file."
            )
        return [Experiment(X, y, t, dt)]
    if not all(whole):
        raise DataError(f"Item {whole.index(False)} of the list is not an Experiment or a response. Wrap it in one.")
    if y is not None or t is not None or dt is not None:
        raise ParameterError("An experiment has its own outputs and time. Leave out y, t and dt.")
    experiments = [item if isinstance(item, Experiment) else Experiment.from_response(item) for item in items]
    for index, experiment in enumerate(experiments):
        check_channels(experiment, experiments[0].input_names, experiments[0].output_names, f"Experiment {index}")
    if len({experiment.hold for experiment in experiments} - {"auto"}) > 1:
        raise DataError('The experiments state different holds. Pass those with one hold, or leave hold="auto".')
    return experiments


def check_channels(experiment: Experiment, inputs: tuple[str, ...], outputs: tuple[str, ...], label: str) -> None:
    """Refuse an experiment with other channels than these, or with the same ones in another order."""
    for kind, own, wanted in (
        ("inputs", experiment.input_names, inputs),
        ("outputs", experiment.output_names, outputs),
    ):
        if len(own) != len(wanted) or (own != wanted and set(own) == set(wanted)):
            raise DataError(
                f"{label} has the {kind} {list(own)}, where {list(wanted)} are expected. "
                "Give every experiment the same channels in the same order."
            )


def checked_order(order: Any, automatic: str | None) -> int | None:
    """The order as an int, or None for the value that stands for a choice from the data."""
    if order is automatic or (isinstance(order, str) and order == automatic):
        return None
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order < 1:
        raise ParameterError(f"order must be a positive integer or {automatic!r}; got {order!r}.")
    if order > MAX_ORDER:
        raise ParameterError(
            f"order={order} exceeds the limit of {MAX_ORDER}. Model only the modes that the loop needs."
        )
    return int(order)


def checked_generator(random_state: Any) -> np.random.Generator:
    """A generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ParameterError(
            f"random_state must be an integer from 0, a Generator or None; got {random_state!r}."
        ) from None


def same_data(ours: list[Experiment], theirs: list[Experiment]) -> bool:
    """Whether two lists hold equal experiments."""
    return len(ours) == len(theirs) and all(
        np.array_equal(value, getattr(other, name))
        for one, other in zip(ours, theirs, strict=True)
        for name, value in vars(one).items()
    )
