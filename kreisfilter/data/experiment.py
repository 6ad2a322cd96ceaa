"""One logged run of a plant, validated and immutable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.arguments import Duration
from kreisfilter.data.arguments.channels import channel_names, check_distinct, check_finite, check_shapes, checked_table
from kreisfilter.data.arguments.further_signals import (
    checked_disturbances,
    checked_set_points,
    labelled_tables,
    with_tables,
)
from kreisfilter.data.arguments.indexes import aligned
from kreisfilter.data.arguments.sample_times import sample_times, time_index
from kreisfilter.errors import DataError, ParameterError

HOLDS = ("auto", "zoh", "linear")


class Experiment:
    """The inputs and outputs of one run, one row a sample.

    Parameters
    ----------
    u, y : array or DataFrame, shape (N, m) and (N, p)
        Inputs and outputs; a 1-D array is one channel. They are copied. pandas indexes must have the same labels,
        by which the rows are paired. A NaN in `y` is a missing reading: it is marked in `missing`, and a guess takes
        its place.
    t : array, shape (N,), optional
        Increasing times in seconds, with any origin and any spacing. Dates, durations and times of day count from
        the first. A DataFrame's index serves when it holds those or floats.
    dt : float or duration, optional
        The step between samples, instead of `t`.
    hold : {"auto", "zoh", "linear"}
        What the input did between samples: stayed at its last value, or moved smoothly to the next.
        "auto" lets the fit decide.
    input_names, output_names : sequence of str, optional
        By default a DataFrame's column names, or python-control's ``u[0]``, ``y[0]``, ...
    set_points : array or DataFrame of shape (N, p), or a dict by output name, optional
        Those of the controller that was running. A constant one may be a number. The attribute has a column of NaN
        for each output without one.
    disturbances : array or DataFrame of shape (N, q), or a dict by name, optional
        Measured signals that act on the plant and that no controller can move, such as the weather or a feed's flow.
    disturbance_names : sequence of str, optional
        By default the DataFrame's or the dict's, or ``d[0]``, ``d[1]``, ...
    missing : array of bool, shape (N, p), optional
        The values of `y` that are guesses and not readings. The fit goes around them.
    notes : sequence of str, optional
        What was done to the log on its way here. A design's report repeats them.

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
    set_points: np.ndarray
    disturbances: np.ndarray
    disturbance_names: tuple[str, ...]
    missing: np.ndarray
    notes: tuple[str, ...]

    def __init__(
        self,
        u: ArrayLike,
        y: ArrayLike,
        t: ArrayLike | None = None,
        dt: Duration | None = None,
        hold: str = "auto",
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        *,
        set_points: ArrayLike | Mapping[str, ArrayLike] | None = None,
        disturbances: ArrayLike | Mapping[str, ArrayLike] | None = None,
        disturbance_names: Sequence[str] | None = None,
        missing: ArrayLike | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        if not isinstance(hold, str) or hold not in HOLDS:
            raise ParameterError(f"hold must be one of {HOLDS}; got {hold!r}.")
        tables = {"u": u, "y": y, "t": t}
        tables |= labelled_tables("set_points", set_points) | labelled_tables("disturbances", disturbances)
        paired = dict(zip(tables, aligned(**tables), strict=True))
        u, y, t = paired["u"], paired["y"], paired["t"]
        inputs = checked_table(u, "u")
        outputs = checked_table(y, "y")
        if t is None and dt is None:
            t = time_index(u, y)
        check_shapes(inputs, outputs)
        input_names = channel_names(input_names, u, inputs.shape[1], "u", "input_names")
        output_names = channel_names(output_names, y, outputs.shape[1], "y", "output_names")
        r = checked_set_points(with_tables("set_points", set_points, paired), output_names, len(inputs))
        d, disturbance_names = checked_disturbances(
            with_tables("disturbances", disturbances, paired), disturbance_names, len(inputs)
        )
        check_distinct(input_names + output_names + disturbance_names)
        check_finite(inputs, [f"Input {name!r}" for name in input_names])
        times, unread = sample_times(t, dt, len(inputs)), np.isnan(outputs)
        check_finite(np.where(unread, 0, outputs), [f"Output {name!r}" for name in output_names])
        missing = _checked_mask(missing, outputs.shape) | unread
        notes = [notes] if isinstance(notes, str) else list(map(str, notes))
        for channel in np.flatnonzero(unread.any(axis=0)):
            notes.append(_guess(outputs[:, channel], missing[:, channel], times, output_names[channel]))
        vars(self).update(  # past __setattr__, which refuses
            t=_frozen(times),
            u=_frozen(inputs),
            y=_frozen(outputs),
            hold=hold,
            input_names=input_names,
            output_names=output_names,
            set_points=_frozen(r),
            disturbances=_frozen(d),
            disturbance_names=disturbance_names,
            missing=_frozen(missing),
            notes=tuple(notes),
        )

    @property
    def model_inputs(self) -> np.ndarray:
        """The inputs and then the measured disturbances. It is not part of the public interface."""
        return np.hstack([self.u, self.disturbances]) if self.disturbance_names else self.u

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
        return partial(type(self), **vars(self)), ()

    def __repr__(self) -> str:
        measured = f", disturbances {list(self.disturbance_names)}" if self.disturbance_names else ""
        return (
            f"Experiment({len(self.t)} samples over {self.t[-1] - self.t[0]:.4g} s, "
            f"inputs {list(self.input_names)}, outputs {list(self.output_names)}{measured})"
        )


def _guess(y: np.ndarray, missing: np.ndarray, t: np.ndarray, name: str) -> str:
    """Replace each NaN in place by a line between the readings around it. Returns a note on that."""
    unread = np.isnan(y)
    if np.count_nonzero(~missing) < 2:
        raise DataError(f"Output {name!r} is NaN in nearly every row. Check the sensor, or leave that output out.")
    y[unread] = np.interp(t[unread], t[~missing], y[~missing])
    return f"Output {name!r} is missing (NaN) in {unread.sum()} row(s), the first at t = {t[unread][0]:.12g}."


def _checked_mask(missing: ArrayLike | None, shape: tuple[int, ...]) -> np.ndarray:
    if missing is None:
        return np.zeros(shape, bool)
    mask = np.array(missing)
    if mask.ndim == 1:
        mask = mask[:, None].copy()
    if mask.dtype != bool or mask.shape != shape or mask.all(axis=0).any():
        raise ParameterError(
            f"missing must be True or False for each value of y, in the shape {shape}, and leave each output some "
            f"readings; got {mask.dtype} in the shape {mask.shape}."
        )
    return mask


def _frozen(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False
    return values.view()  # a view of a read-only array cannot be made writeable again
