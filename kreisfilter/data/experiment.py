"""One logged run of a plant, validated and immutable."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.errors import DataError, ParameterError
from kreisfilter.limits import MAX_CHANNELS

HOLDS = ("auto", "zoh", "linear")


class Experiment:
    """The inputs and outputs of one run, one row a sample.

    Parameters
    ----------
    u, y : array or DataFrame, shape (N, m) and (N, p)
        Inputs and outputs; a 1-D array is one channel. They are copied.
    t : array, shape (N,), optional
        Increasing times, with any origin and any spacing. Dates and time spans count in seconds.
        A DataFrame's index serves when it holds dates, time spans or floats.
    dt : float, optional
        The step between samples, instead of `t`.
    hold : {"auto", "zoh", "linear"}
        What the input did between samples: stayed at its last value, or moved smoothly to the next.
        "auto" lets the fit decide.
    input_names, output_names : sequence of str, optional
        By default a DataFrame's column names, or python-control's ``u[0]``, ``y[0]``, ...

    Examples
    --------
    >>> run = Experiment([0, 1, 1], [0.0, 0.0, 0.4], dt=0.5, input_names=["valve"])
    >>> run.t, run.y.shape, run.output_names
    (array([0. , 0.5, 1. ]), (3, 1), ('y[0]',))
    """

    t: np.ndarray
    u: np.ndarray
    y: np.ndarray
    hold: str
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]

    def __init__(
        self,
        u: ArrayLike,
        y: ArrayLike,
        t: ArrayLike | None = None,
        dt: float | None = None,
        hold: str = "auto",
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        if not isinstance(hold, str) or hold not in HOLDS:
            raise ParameterError(f"hold must be one of {HOLDS}; got {hold!r}.")
        inputs, outputs = _table(u, "u"), _table(y, "y")
        if t is None and dt is None:
            t = _time_index(u)
        _check_shapes(inputs, outputs)
        input_names = _names(input_names, u, inputs.shape[1], "u", "input_names")
        output_names = _names(output_names, y, outputs.shape[1], "y", "output_names")
        names = input_names + output_names
        for name in names:
            if names.count(name) > 1:
                raise DataError(f"The name {name!r} is repeated. Give every input and output a name of its own.")
        _check_finite(inputs, [f"Input {name!r}" for name in input_names])
        _check_finite(outputs, [f"Output {name!r}" for name in output_names])
        vars(self).update(
            t=_frozen(_time(t, dt, len(inputs))),
            u=_frozen(inputs),
            y=_frozen(outputs),
            hold=hold,
            input_names=input_names,
            output_names=output_names,
        )

    @classmethod
    def from_response(cls, response: Any) -> Experiment:
        """The experiment in a python-control ``TimeResponseData``, with its signal names."""
        if not all(hasattr(response, name) for name in ("t", "u", "y", "input_labels")):
            raise DataError(f"Expected a python-control TimeResponseData; got {type(response).__name__}.")
        if response.u is None:
            raise DataError("The response holds no inputs. Use control.forced_response or input_output_response.")
        u, y = np.asarray(response.u), np.asarray(response.y)
        if y.ndim == 3:
            if y.shape[1] > 1:
                raise DataError(f"The response holds {y.shape[1]} traces. Pass a list with one response a run.")
            u, y = u[:, 0], y[:, 0]
        return cls(u.T, y.T, response.t, input_names=response.input_labels, output_names=response.output_labels)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("An Experiment is immutable. Make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("An Experiment is immutable. Make a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.u, self.y, self.t, None, self.hold, self.input_names, self.output_names)

    def __repr__(self) -> str:
        return (
            f"Experiment({len(self.t)} samples over {self.t[-1] - self.t[0]:.4g} s, "
            f"inputs {list(self.input_names)}, outputs {list(self.output_names)})"
        )


def _frozen(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values.view()  # a view of a read-only array cannot be made writeable again


def _numbers(values: Any, label: str) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(f"{label} must be a table of real numbers, one row a sample: {error}.") from None


def _table(values: Any, label: str) -> np.ndarray:
    if values is None:
        raise DataError(f"{label} is missing. Pass the inputs and the outputs, one row a sample.")
    table = _numbers(values, label)
    if table.ndim == 1:
        table = table[:, None].copy()
    if table.ndim != 2 or not table.size:
        raise DataError(f"{label} must have the shape (samples, channels) and not be empty; got {table.shape}.")
    return table


def _check_shapes(u: np.ndarray, y: np.ndarray) -> None:
    for label, table, other in (("u", u, y), ("y", y, u)):
        rows, columns = table.shape
        if columns > rows and (columns in other.shape or columns > MAX_CHANNELS) and columns > min(other.shape):
            raise DataError(
                f"{label} has the shape {table.shape} and looks transposed: one row must be one sample. Pass {label}.T."
            )
        if columns > rows and u.shape[1] == y.shape[1] > 10 * rows:
            raise DataError(f"u {u.shape} and y {y.shape} look transposed: one row is one sample. Pass u.T and y.T.")
    if len(u) != len(y):
        raise DataError(f"The lengths differ: u has {len(u)} rows and y has {len(y)}. Cut both to the same samples.")
    if len(u) < 2:
        raise DataError("Too few samples: the log has one row. Log for longer.")
    if u.shape[1] + y.shape[1] > MAX_CHANNELS:
        raise DataError(
            f"{u.shape[1]} inputs and {y.shape[1]} outputs exceed the limit of {MAX_CHANNELS} channels. "
            "Keep the channels that the loop needs."
        )


def _names(given: Sequence[str] | None, source: Any, count: int, prefix: str, label: str) -> tuple[str, ...]:
    if given is None:
        labels = list(source.columns) if hasattr(source, "columns") else [getattr(source, "name", None)]
        if len(labels) == count and all(isinstance(name, str) and name.strip() for name in labels):
            return tuple(map(str, labels))
        return tuple(f"{prefix}[{index}]" for index in range(count))
    names = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
    if len(names) != count or not all(isinstance(name, str) and name.strip() for name in names):
        raise ParameterError(f"{label} must be {count} non-empty strings, one a channel; got {given!r}.")
    return tuple(map(str, names))


def _check_finite(table: np.ndarray, labels: Sequence[str]) -> None:
    finite = np.isfinite(table)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        value = "NaN" if np.isnan(table[row, column]) else table[row, column]
        raise DataError(
            f"{labels[column]} is {value} at row {row} (counting from 0). "
            "Remove that row, or split the log there and pass a list of experiments."
        )


def _time_index(u: Any) -> Any:
    index = getattr(u, "index", None)
    if getattr(getattr(index, "dtype", None), "kind", "") not in ("f", "m", "M"):
        raise DataError("No time was given. Pass t= with the time of each sample, or dt= with the step in seconds.")
    return index


def _time(t: Any, dt: float | None, count: int) -> np.ndarray:
    if dt is not None:
        if t is not None:
            raise ParameterError("Both t and dt were given. Pass only one of them.")
        if isinstance(dt, bool) or not isinstance(dt, int | float | np.integer | np.floating) or not 0 < dt < np.inf:
            raise ParameterError(f"dt must be a positive number of seconds; got {dt!r}.")
        return float(dt) * np.arange(count)
    if getattr(getattr(t, "dtype", None), "kind", "") in ("m", "M"):
        stamps = np.asarray(getattr(t, "values", t))
        t = (stamps - stamps.flat[0]) / np.timedelta64(1, "s")
    times = _numbers(t, "t")
    if times.size != count or times.squeeze().ndim != 1:
        raise DataError(
            f"The lengths differ: t has the shape {times.shape} and the log has {count} rows. "
            "Give one time a sample, or the step as dt=."
        )
    times = times.ravel().copy()
    _check_finite(times[:, None], ["The time"])
    stalls = np.flatnonzero(np.diff(times) <= 0)
    if len(stalls):
        row = stalls[0] + 1
        fault, remedy = (
            ("repeats", "Remove the repeated row, or pass dt= if the clock is too coarse")
            if times[row] == times[row - 1]
            else ("runs backwards", "Sort the rows, or split the log there and pass a list of experiments")
        )
        raise DataError(f"The time {fault} at row {row} ({times[row - 1]:.15g}, then {times[row]:.15g}). {remedy}.")
    return times
