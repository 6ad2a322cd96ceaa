"""The running controller that `deploy` returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.arguments import Duration, checked_period
from kreisfilter.data.arguments.by_name import in_signal_order, named_values
from kreisfilter.data.statespace import prefixed_names, signal_labels
from kreisfilter.design import Design
from kreisfilter.errors import ParameterError
from kreisfilter.export.atomic import check_path, write_atomically
from kreisfilter.export.digital import digital_design
from kreisfilter.export.running.assembly import assemble_law, followers_of
from kreisfilter.export.running.c.header import PRECISIONS, c_header
from kreisfilter.export.running.c.single_precision import check_single_precision
from kreisfilter.export.running.settings import checked_settings
from kreisfilter.numerics.guard import numerical

Signals = ArrayLike | Mapping[str, float]


class RunningController:
    """A design as it runs on a rig: in absolute units, with set points, limits and anti-windup. `deploy` makes one.

    It starts at rest at the design's operating point. Signals are given by position or by name.

    Attributes
    ----------
    dt : float
        The period in seconds.
    regulated : tuple of str
        The outputs that follow their set points.
    report : Report
        On the digital feedback loop. It does not cover the limits.
    condition : str
        After the last call: "running"; "holding" the inputs over a short gap in the readings; "estimating" the
        readings of failed sensors; "manual", after `track`; or "stopped" until the next `reset` or `track`.
    failed_sensors : tuple of str
        The outputs and measured disturbances whose last readings were not believed, or which caused the stop.
    state : array
        Now, as `to_nlsys` has it.
    """

    def __init__(self, design: Design, dt: Duration, **options: Any) -> None:
        units = design.model.units
        self.dt = checked_period(dt)
        self._inputs, self._outputs = units.inputs.names, units.outputs.names
        self._disturbances = design.model.disturbance_names
        followers = followers_of(design)
        self.regulated = tuple(self._outputs[output] for output in sorted(followers))
        settings = checked_settings(units, self.regulated, self._disturbances, **options)
        digital = digital_design(design, self.dt)
        self.report = digital.report
        # These three are for the package's own use.
        self.loop = digital.loop
        self.law, self.settling = assemble_law(design, self.loop, followers, settings)
        self._state = self.law.at_the_operating_point()

    def __repr__(self) -> str:
        return f"RunningController(dt {self.dt:g} s, inputs {list(self._inputs)}, regulated {list(self.regulated)})"

    def reset(self, u: Signals, y: Signals, d: Signals | None = None) -> None:
        """Take over without a bump, or resume after a stop. The inputs are now `u`, and `y` become the set points.

        If a reading is bad, the takeover is completed by the first step whose readings are all good.
        """
        with np.errstate(all="ignore"):
            self.law.reset(
                self._state, _values(u, self._inputs, "u"), _values(y, self._outputs, "y"), self._measured(d)
            )

    def track(self, u: Signals, y: Signals, d: Signals | None = None) -> None:
        """Call this in place of `step` while in manual, with the readings and the operator's inputs for that period.

        The controller follows the plant, and `step` then takes over from wherever it is, with no `reset`.
        """
        with np.errstate(all="ignore"):
            self.law.track(
                self._state, _values(u, self._inputs, "u"), _values(y, self._outputs, "y"), self._measured(d)
            )

    def step(self, y: Signals, r: Signals | None = None, d: Signals | None = None) -> np.ndarray:
        """The inputs to apply until the next reading, one period later.

        Parameters
        ----------
        y : one number for each output
            A reading that is NaN, outside `reading_limits` or absurd is not used; see `condition`.
        r : one number for each output, or for each of `regulated`, optional
            The set points. One that is left out, NaN or absurd stays as it was.
        d : one number for each measured disturbance
            Only for a design that has some. For one that is NaN, outside `reading_limits` or absurd, the last good
            reading stands in.
        """
        y = _values(y, self._outputs, "y")
        r = np.full(len(y), np.nan) if r is None else self._for_each_output(r)
        with np.errstate(all="ignore"):
            return self.law.step(self._state, y, r, self._measured(d))

    @property
    def condition(self) -> str:
        return self._state.condition.name.lower()

    @property
    def failed_sensors(self) -> tuple[str, ...]:
        return tuple(
            compress(self._outputs + self._disturbances, [*self._state.failed, *self._state.feedforward.failed])
        )

    @property
    def state(self) -> np.ndarray:
        return self._state.as_vector()

    def to_nlsys(self) -> control.NonlinearIOSystem:
        """The same law for python-control, from the outputs, a set point for each and any disturbances, to the inputs.

        The set points are named r[0] for y[0], and r_level for level. The state 0 is rest at the operating point; pass
        `state` as the initial one to go on from here.
        """
        law, shape = self.law, self.law.at_the_operating_point()

        def stepped(vector: np.ndarray, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            state = shape.with_vector(vector)
            with np.errstate(all="ignore"):
                u = law.step(state, *np.split(signals, [len(law.y0), 2 * len(law.y0)]))
            return state.as_vector(), u

        def update(t: float, vector: np.ndarray, signals: np.ndarray, params: Any) -> np.ndarray:
            return stepped(vector, signals)[0]

        def output(t: float, vector: np.ndarray, signals: np.ndarray, params: Any) -> np.ndarray:
            return stepped(vector, signals)[1]

        set_points = prefixed_names("r", self._outputs)
        takes, gives = signal_labels([*self._outputs, *set_points, *self._disturbances], self._inputs)
        return control.nlsys(update, output, inputs=takes, outputs=gives, states=len(self.state), dt=self.dt)

    @numerical
    def to_c(self, path: str | os.PathLike[str], precision: str = "float") -> None:
        """Write the law as one C99 header, which is also C++. For oven.h, all its names begin with ``oven_``.

        `precision` is "float" or "double". A loop that would suffer in "float" is refused. An existing file is replaced
        whole or not at all.
        """
        check_path(path)
        if precision not in PRECISIONS:
            raise ParameterError(f"precision must be one of {PRECISIONS}; got {precision!r}.")
        if precision == "float":
            check_single_precision(self.law, self.loop)
        names = self._inputs, self._outputs, self._disturbances
        write_atomically(path, c_header(path, self.law, self.dt, *names, self.report, precision).encode())

    def _measured(self, d: Any) -> np.ndarray:
        if d is None and self._disturbances:
            raise ParameterError(
                f"This design has feedforward, and needs d, the readings of {list(self._disturbances)}. Pass NaN for "
                "one that is not to be had."
            )
        if d is not None and not self._disturbances and np.size(d):
            raise ParameterError("This design has no measured disturbances. Leave d out, or fit on a log with them.")
        return _values(d, self._disturbances, "d") if self._disturbances else np.zeros(0)

    def _for_each_output(self, r: Any) -> np.ndarray:
        """With NaN where none is given."""
        named = named_values(r, "r")
        if named is None and np.size(r) == len(self.regulated):
            named = dict(zip(self.regulated, _values(r, self.regulated, "r"), strict=True))
        if named is None or set(named) == set(self._outputs):
            return _values(r, self._outputs, "r")
        for name in named:
            if name not in self.regulated:
                raise ParameterError(f"r names {name!r}, but the outputs with set points are {list(self.regulated)}.")
        return _values([named.get(name, np.nan) for name in self._outputs], self._outputs, "r")


def _values(given: Any, names: Sequence[str], label: str) -> np.ndarray:
    ordered = in_signal_order(given, names, label)
    try:
        return np.array(ordered, float).reshape(len(names))
    except (TypeError, ValueError):
        raise ParameterError(f"{label} must be one number for each of {list(names)}; got {given!r}.") from None
