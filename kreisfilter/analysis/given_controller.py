"""A user's own python-control controller, checked and put in a loop around the model."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import control
import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.verdict import holds
from kreisfilter.arguments import check_sign
from kreisfilter.data.statespace import matrices_of, prefixed_names, signal_labels
from kreisfilter.data.units import Units
from kreisfilter.errors import ParameterError
from kreisfilter.limits import MAX_CONTROLLER_STATES
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.lti.systems import System
from kreisfilter.numerics.lti.transfer_functions import realize

LOWER_GAINS = (0.7, 0.5, 0.3, 0.2, 0.1)
DERIVATIVE_FILTER = 1e3  # radians a sample: the pole of an ideal derivative, far above anything that the log shows


def loop_with(model: PlantModel, K: Any, sign: int) -> Loop:
    """The loop ``control.feedback(plant, K, sign)``. An ideal derivative gets a very fast filter."""
    check_sign(sign)
    units = model.units
    K = _as_control_system(K)
    _check_size(K, units)
    period = _period(K)
    system = _realized(K, period, units) if isinstance(K, control.TransferFunction) else matrices_of(K)
    if not all(np.isfinite(matrix).all() for matrix in system):
        raise ParameterError("K holds NaN or infinity. Pass a controller with finite coefficients.")
    rows, columns = _signal_order(K, units)
    A, B, C, D = system
    system = System(A, sign * B[:, columns], C[rows], sign * D[np.ix_(rows, columns)])
    return Loop.of(model, system, period)


def _as_control_system(K: Any) -> control.StateSpace | control.TransferFunction:
    if isinstance(K, control.StateSpace | control.TransferFunction):
        return K
    if isinstance(K, int | float | list | np.number | np.ndarray):
        with suppress(TypeError, ValueError):
            return control.ss([], [], [], np.atleast_2d(K).astype(float, casting="same_kind"), 0)
    raise ParameterError(
        f"K must be a python-control StateSpace or TransferFunction, or a constant gain; got {type(K).__name__}. "
        "For a design, pass its to_statespace(); for a nonlinear controller, its control.linearize."
    )


def _check_size(K: Any, units: Units) -> None:
    inputs, outputs = units.inputs.names, units.outputs.names
    if (K.ninputs, K.noutputs) != (len(outputs), len(inputs)):
        raise ParameterError(
            f"K must take the {len(outputs)} output(s) {list(outputs)} and give the {len(inputs)} input(s) "
            f"{list(inputs)}; it has {K.ninputs} input(s) and {K.noutputs} output(s). Give a signal that it does "
            "not use a gain of 0."
        )
    if isinstance(K, control.StateSpace) and K.nstates > MAX_CONTROLLER_STATES:
        raise ParameterError(f"K has {K.nstates} states, past the limit of {MAX_CONTROLLER_STATES}. Reduce it first.")


def _period(K: Any) -> float | None:
    if K.dt is True:
        raise ParameterError("K is digital with no period (dt=True). Give it its period in seconds.")
    return float(K.dt) if K.dt else None


def _realized(K: control.TransferFunction, period: float | None, units: Units) -> System:
    """python-control needs slycot to realize several inputs or outputs, and refuses an ideal derivative."""
    lag = [units.seconds(1 / DERIVATIVE_FILTER), 1.0]
    numerators, denominators = K.num_list, [list(row) for row in K.den_list]
    for row, column in np.ndindex(K.noutputs, K.ninputs):
        if not np.isfinite(np.append(numerators[row][column], denominators[row][column])).all():
            raise ParameterError("K holds NaN or infinity. Pass a controller with finite coefficients.")
        while len(numerators[row][column]) > len(denominators[row][column]):
            if period is not None:
                raise ParameterError("K is digital and improper, so it would need future samples. Delay it by a step.")
            denominators[row][column] = np.polymul(denominators[row][column], lag)
    return realize(numerators, denominators)


def _signal_order(K: Any, units: Units) -> tuple[list[int], list[int]]:
    """K's output for each of the plant's inputs, and its input for each output: by name if it has the log's names."""
    rows, columns = list(range(K.noutputs)), list(range(K.ninputs))
    for measured in (units.outputs.names, prefixed_names("e", units.outputs.names)):
        takes, gives = signal_labels(measured, units.inputs.names)
        if set(takes) == set(K.input_labels):
            columns = [K.input_labels.index(name) for name in takes]
        if set(gives) == set(K.output_labels):
            rows = [K.output_labels.index(name) for name in gives]
    return rows, columns


def lower_gain(loop: Loop) -> str:
    """A sentence that names the largest share of the controller's gain at which the loop would hold, or nothing."""
    A, B, C, D = loop.controller
    for share in LOWER_GAINS:
        if holds(replace(loop, controller=System(A, B, share * C, share * D))):
            return f"The same controller with {share:g} times its gain would hold."
    return ""
