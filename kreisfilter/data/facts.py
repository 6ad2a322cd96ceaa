"""What the user knows of the plant and the log, beside the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kreisfilter.arguments import positive_seconds
from kreisfilter.data.arguments.by_name import named_values, number_for_each
from kreisfilter.data.dataset import Dataset
from kreisfilter.data.experiment import Experiment
from kreisfilter.errors import ParameterError

FACTS = ("delay", "stable", "at_rest", "rest_input")
LONGEST_DELAY = 0.8  # of the longest experiment, which must still show the response


@dataclass(frozen=True)
class Facts:
    """Checked against a log. By default nothing is known."""

    delays: tuple[float, ...] | None = None  # in seconds: of each input, then of each output
    stable: bool = False
    at_rest: bool = False
    rest_input: tuple[float, ...] | None = None
    tones: tuple[float, ...] = ()  # the frequencies of periodic disturbances, in rad/s

    @classmethod
    def of(cls, params: Mapping[str, Any], dataset: Dataset) -> Facts:
        for name in ("stable", "at_rest"):
            if not isinstance(params[name], bool | np.bool_):
                raise ParameterError(f"{name} must be True or False; got {params[name]!r}.")
        rest_input = params["rest_input"]
        if rest_input is not None:
            rest_input = tuple(number_for_each(rest_input, dataset[0].input_names, "rest_input").tolist())
        at_rest = bool(params["at_rest"]) or rest_input is not None
        return cls(_delays(params["delay"], dataset), bool(params["stable"]), at_rest, rest_input)

    def with_rest_row(self, dataset: Dataset) -> Dataset:
        """Each experiment after one more row, with the inputs at rest and the first outputs."""
        if self.rest_input is None:
            return dataset
        return Dataset(
            Experiment(
                np.vstack([self.rest_input, log.u]),
                np.vstack([log.y[0], log.y]),
                np.append(log.t[0] - (log.t[1] - log.t[0]), log.t),
                hold=log.hold,
                input_names=log.input_names,
                output_names=log.output_names,
                set_points=np.vstack([log.set_points[0], log.set_points]),
                disturbances=np.vstack([log.disturbances[0], log.disturbances]),
                disturbance_names=log.disturbance_names,
                missing=np.vstack([log.missing[0], log.missing]),
                notes=log.notes,
            )
            for log in dataset
        )


def _delays(value: Any, dataset: Dataset) -> tuple[float, ...] | None:
    if isinstance(value, str) and value == "auto":
        return None
    inputs, outputs = dataset[0].input_names, dataset[0].output_names
    named = named_values(value, "delay")
    if named is None:
        each = list(value) if np.iterable(value) and not isinstance(value, str) else [value] * len(inputs)
        if len(each) != len(inputs):
            raise ParameterError(f"delay must have one value for each of {list(inputs)}, or go by name; got {value!r}.")
        named = dict(zip(inputs, each, strict=True))
    inputs += dataset[0].disturbance_names
    for name in named:
        if name not in inputs + outputs:
            raise ParameterError(f"delay has the unknown name {name!r}. The signals are {list(inputs + outputs)}.")
    delays = tuple(delay_in_seconds(named.get(name, 0)) for name in inputs + outputs)
    longest = max(delays[: len(inputs)]) + max(delays[len(inputs) :])
    duration = max(log.t[-1] - log.t[0] for log in dataset)
    if longest > LONGEST_DELAY * duration:
        raise ParameterError(
            f"A delay of {longest:.4g} s leaves too little of a log of {duration:.4g} s. Give it in seconds, or log "
            "for longer."
        )
    return delays


def delay_in_seconds(value: Any) -> float:
    """One dead time, from a number or a duration."""
    is_zero = not isinstance(value, str | bool | None) and np.ndim(value) == 0 and not value
    seconds = 0.0 if is_zero else positive_seconds(value)
    if seconds is None:
        raise ParameterError(f'delay must be "auto", or dead times of 0 seconds or more; got {value!r}.')
    return seconds
