"""Estimate the smooth curve through which an input acts, which makes the model a Hammerstein one.

The curve is a polynomial whose best straight line over the log is the input itself, so the linear model keeps the mean
gain. For a given linear model the errors are linear in the polynomial's coefficients, and the two are fitted in turn. A
controller is still designed for the model without the curve, which is the best linear one.
"""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np

from kreisfilter.data.input_curve import InputCurve
from kreisfilter.data.record import Record
from kreisfilter.identification.constants import DECISIVE, MOST_SAMPLES
from kreisfilter.identification.corrections.corrected_log import corrected, settled
from kreisfilter.identification.missing_data.whitening import Whitening
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.numerics.linalg.regression import regress

DEGREES = (3, 5)  # of the polynomial. The higher one serves a curve that levels off
POINTS = 33  # of a curve
TAIL = 0.01  # of an input's samples at either end, which show too little of the curve: there it goes on straight
DISTINCT = 1e-3  # of its size: a power that the lower ones match more closely has no levels of its own in the log
NOTABLE = 1.1  # a curve whose slopes differ by a smaller factor is left out
LEAST_GAIN = 0.05  # of the mean slope. A step that flattens the curve further is shortened


def with_curves(model: Predictor) -> Predictor:
    """The model with a curve for each input that clearly has one, or the very same model if none has."""
    for channel, degree in product(range(0 if model.exact else model.record.commanded), DEGREES):
        if degree != DEGREES[0] and channel not in model.record.curves:
            continue
        if _step(model, channel, degree)[1] < DECISIVE / 2:  # the linear model has taken up some of it
            continue
        curved = settled(model, partial(_improved, channel=channel, degree=degree))
        if curved.cost < model.cost - DECISIVE:
            least, largest = curved.record.curves[channel].gains
            model = curved if largest > NOTABLE * least else model
    return model


def _improved(model: Predictor, channel: int, degree: int) -> Record:
    record = model.record
    return corrected(record, {**record.curves, channel: _step(model, channel, degree)[0]}, record.tones)


def _step(model: Predictor, channel: int, degree: int) -> tuple[InputCurve, float]:
    """The best curve for this linear model, and the decrease in cost that it promises."""
    record = model.record
    curve = record.curves.get(channel)
    inputs = [run.u[channel] if curve is None else curve.inverse(run.u[channel]) for run in record.runs]
    if curve is None:
        lowest, highest = np.quantile(np.hstack(inputs), [TAIL, 1 - TAIL])
        levels = np.linspace(lowest, highest, POINTS)
        curve = InputCurve(levels, levels)
    shapes = _shapes(curve.levels, np.hstack(inputs), degree) if np.ptp(curve.levels) else []
    if not shapes:
        return curve, 0.0

    table = _effects_on_the_errors(model, channel, [[each(u) for each in (curve, *shapes)] for u in inputs])
    (gain, *coefficients), left = (each.ravel() for each in regress(table[:, :-1], -table[:, -1:]))
    promised = (regress(table[:, :1], table[:, -1:]).residual ** 2).sum() - (left**2).sum()
    change = np.array(coefficients) @ [shape.effects for shape in shapes] / (1 + gain)
    slopes, of_change = (np.diff(each) / np.diff(curve.levels) for each in (curve.effects, change))
    room = (slopes - LEAST_GAIN)[of_change < 0] / -of_change[of_change < 0]
    return InputCurve(curve.levels, curve.effects + room.min(initial=1) * change), float(promised)


def _shapes(levels: np.ndarray, u: np.ndarray, degree: int) -> list[InputCurve]:
    """The powers from the square on, each less the part of it that lower powers explain in the log."""
    shapes = [InputCurve(levels, levels**0), InputCurve(levels, levels)]
    for power in range(2, degree + 1):
        lower, own = np.column_stack([shape(u) for shape in shapes]), InputCurve(levels, levels**power)(u)
        coefficients, left = regress(lower, own[:, None])
        if abs(left).item() <= DISTINCT * np.linalg.norm(own):
            break
        shapes.append(InputCurve(levels, levels**power - coefficients[:, 0] @ [shape.effects for shape in shapes]))
    return shapes[2:]


def _effects_on_the_errors(model: Predictor, channel: int, changes: list[list[np.ndarray]]) -> np.ndarray:
    """A column for each of some changes of an input in every run, and then one of the whitened errors themselves.

    Each run's initial state and offsets are projected out. To save memory, a very long run counts as several.
    """
    p, whitening, tables = model.record.outputs, Whitening(model), []
    of_a_run = whitening.whitened(model.run_effects(min(model.record.longest, MOST_SAMPLES)))
    of_input = np.eye(p + model.record.inputs)[:, [p + channel]]
    for own, errors in zip(changes, model.residuals, strict=True):
        columns = np.array([*(whitening.apply(of_input * change) for change in own), whitening.whitened(errors)])
        for start in range(0, errors.shape[1], MOST_SAMPLES):
            piece = columns[..., start : start + MOST_SAMPLES]
            nuisance = of_a_run[..., : piece.shape[2]]
            tables.append(regress(*(each.reshape(len(each), -1).T for each in (nuisance, piece))).residual)
    return np.vstack(tables)
