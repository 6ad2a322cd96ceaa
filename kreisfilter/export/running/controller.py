"""The running controller that `deploy` returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.arguments import Duration, checked_period
from kreisfilter.data.by_name import in_signal_order, named_values
from kreisfilter.data.statespace import prefixed_names, signal_labels
from kreisfilter.design import Design
from kreisfilter.errors import ParameterError
from kreisfilter.export.atomic import check_path, write_atomically
from kreisfilter.export.digital import digital_design
from kreisfilter.export.running.actuators import checked_limits, checked_rates
from kreisfilter.export.running.assembly import assemble_law
from kreisfilter.export.running.c_header import PRECISIONS, c_header
from kreisfilter.export.running.law import State
from kreisfilter.export.running.single_precision import check_single_precision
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
    state : array
        Now, as `to_nlsys` has it.
    """

    def __init__(self, design: Design, dt: Duration, limits: Any, rate_limits: Any) -> None:
        model = design.model
        self.dt = checked_period(dt)
        self._inputs, self._outputs = model.units.inputs.names, model.units.outputs.names
        limits = checked_limits(limits, self._inputs, model.operating_input)
        rates = checked_rates(rate_limits, self._inputs)
        # These three are for the package's own use.
        digital = digital_design(design, self.dt)
        self.loop = digital.loop
        self.law, self.settling = assemble_law(design, self.loop, limits, rates)
        self.report = digital.report
        self.regulated = tuple(name for name, follows in zip(self._outputs, self.law.follows, strict=True) if follows)
        self._state = State(*map(np.zeros_like, self.law.at_rest(self.law.u0, self.law.y0)))
        self._set_points = self.law.y0

    def __repr__(self) -> str:
        return f"RunningController(dt {self.dt:g} s, inputs {list(self._inputs)}, regulated {list(self.regulated)})"

    def reset(self, u: Signals, y: Signals) -> None:
        """Take over from manual without a bump: the inputs are `u` and the outputs `y`, which become the set points."""
        u, y = _values(u, self._inputs, "u"), _values(y, self._outputs, "y")
        if not (np.isfinite(u).all() and np.isfinite(y).all()):
            raise ParameterError(f"reset needs finite values; got u={u} and y={y}. Wait for a good reading.")
        self._state, self._set_points = self.law.at_rest(u, y), y

    def step(self, y: Signals, r: Signals | None = None) -> np.ndarray:
        """The inputs to apply until the next reading, one period later.

        Parameters
        ----------
        y : one number for each output
            If any is NaN or infinite, the step is skipped: the state stays, and so do the inputs.
        r : one number for each output, or for each of `regulated`, optional
            The set points. One that is left out, NaN or infinite stays as it was.
        """
        y = _values(y, self._outputs, "y")
        if r is not None:
            r = self._for_each_output(r)
            self._set_points = np.where(np.isfinite(r), r, self._set_points)
        with np.errstate(all="ignore"):
            self._state = self.law.advance(self._state, y, self._set_points)
        return self.law.applied(self._state)

    @property
    def state(self) -> np.ndarray:
        return np.concatenate([*self._state, self._set_points - self.law.y0])

    def to_nlsys(self) -> control.NonlinearIOSystem:
        """The same law for python-control, from the outputs and then a set point for each, to the inputs.

        The set points are named r[0] for y[0], and r_level for level. The state 0 is rest at the operating point; pass
        `state` as the initial one to go on from here.
        """
        law, ends, p = self.law, np.cumsum([len(part) for part in self._state]), len(self._outputs)

        def advanced(state: np.ndarray, signals: np.ndarray) -> tuple[State, np.ndarray]:
            *parts, before = np.split(state, ends)
            set_points = np.where(np.isfinite(signals[p:]), signals[p:], law.y0 + before)
            with np.errstate(all="ignore"):
                return law.advance(State(*parts), signals[:p], set_points), set_points - law.y0

        def update(t: float, state: np.ndarray, signals: np.ndarray, params: Any) -> np.ndarray:
            following, set_points = advanced(state, signals)
            return np.concatenate([*following, set_points])

        def output(t: float, state: np.ndarray, signals: np.ndarray, params: Any) -> np.ndarray:
            return law.applied(advanced(state, signals)[0])

        takes, gives = signal_labels([*self._outputs, *prefixed_names("r", self._outputs)], self._inputs)
        return control.nlsys(update, output, inputs=takes, outputs=gives, states=len(self.state), dt=self.dt)

    @numerical
    def to_c(self, path: str | os.PathLike[str], precision: str = "float") -> None:
        """Write the law as one C99 header, which is also C++. For NAME.h it has NAME_state, NAME_reset and NAME_step.

        `precision` is "float" or "double". A loop that would suffer in "float" is refused. An existing file is replaced
        whole or not at all.
        """
        check_path(path)
        if precision not in PRECISIONS:
            raise ParameterError(f"precision must be one of {PRECISIONS}; got {precision!r}.")
        if precision == "float":
            check_single_precision(self.law, self.loop)
        names = self._inputs, self._outputs
        write_atomically(path, c_header(path, self.law, self.dt, *names, self.report, precision).encode())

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
