"""How large a proposed input may be, and about which level, for the rig to stay where the log has shown it."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl
from scipy.optimize import linprog

from kreisfilter.analysis.loop import Loop
from kreisfilter.data.ranges import Range
from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.loops import input_sensitivity
from kreisfilter.numerics.lti.recursion import respond
from kreisfilter.numerics.lti.systems import System

# Times the predicted swing, for the model's error. A log shows little of a controller's integral action.
OPEN_LOOP_MARGIN = 1.1
CLOSED_LOOP_MARGIN = 1.4
MOST_PREDICTED = 1_000_000  # samples; the rest of a longer input is of the same kind


def levels_with_amplitude(model: PlantModel, amplitude: np.ndarray) -> Range:
    """As near to the operating point as the logged range allows, or about its middle if that is too narrow."""
    logged = model.logged_inputs
    centres = logged.widened(-np.minimum(amplitude, logged.span / 2))
    return Range.around(np.clip(model.operating_input, *centres), amplitude)


def largest_levels(loop: Loop, signs: np.ndarray, step: float) -> Range:
    """The two levels of each input for `signs` (N, m) of ±1, which are held for `step` samples each.

    The inputs, with any controller's corrections, and the predicted outputs stay within their logged ranges.
    """
    model, units, m = loop.model, loop.model.units, signs.shape[1]
    full = model.logged_inputs.span / 2
    excitation = signs * units.inputs.normalised_size(full)
    if model.logged_controller is None and not model.grows_within(step * len(signs)):
        plant = zero_order_hold(model.nominal, step)
        inputs, outputs = excitation, OPEN_LOOP_MARGIN * _response(plant, excitation)
        shifts = _equilibria(model.nominal)
    else:
        inputs, outputs = np.split(CLOSED_LOOP_MARGIN * _closed_loop_response(loop, excitation, step), [m], axis=1)
        shifts = np.zeros((m + model.delay_free.outputs, 0))  # the controller holds the plant at the operating point
    swing = np.hstack([Range.covering([excitation, inputs]), Range.covering([outputs])])
    room = np.hstack(
        [
            units.inputs.normalised_size(np.array(model.logged_inputs) - model.operating_input),
            units.outputs.normalised_size(np.array(model.logged_outputs) - model.operating_output),
        ]
    )
    share, shift = _largest_share(Range(*swing), Range(*room), shifts)
    levels = Range.around(model.operating_input + units.inputs.user_size(shift[:m]), share * full)
    return Range(*np.clip(levels, *model.logged_inputs))  # against rounding


def _largest_share(swing: Range, room: Range, shifts: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest share of the swing that fits into the room after a mix of the columns of `shifts`, and that mix."""
    alive = room.span > 0
    highs, lows = (np.column_stack([side, shifts])[alive] for side in (swing.high, swing.low))
    best = linprog(
        -np.eye(highs.shape[1])[0],
        A_ub=np.vstack([highs, -lows]),
        b_ub=np.append(room.high[alive], -room.low[alive]),
        bounds=(None, None),
    )
    if not best.success or best.x[0] <= 0:
        raise InfeasibleError(
            "The operating point lies at the edge of the logged range, so no input about it stays within that range. "
            "Pass an amplitude that the rig can bear."
        )
    return best.x[0], shifts @ best.x[1:]


def _closed_loop_response(loop: Loop, excitation: np.ndarray, step: float) -> np.ndarray:
    """Rows of (u, y) under the controller that was running in the log, or else under the loop's own."""
    plant, running = loop.model.nominal, loop.model.logged_controller
    if running is None:
        return _response(zero_order_hold(_to_u_and_y(plant, loop.controller), step), excitation)
    samples = np.arange(min(int(len(excitation) * step), MOST_PREDICTED))
    return _response(_to_u_and_y(zero_order_hold(plant, 1.0), running.system), excitation[(samples / step).astype(int)])


def _to_u_and_y(plant: System, controller: System) -> System:
    """The loop from an excitation that adds to the controller's output."""
    A, B, C, D = input_sensitivity(plant, controller)
    to_y = np.pad(plant.C, ((0, 0), (0, controller.order))) + plant.D @ C
    return System(A, B, np.vstack([C, to_y]), np.vstack([D, plant.D @ D]))


def _response(sampled: System, inputs: np.ndarray) -> np.ndarray:
    """From rest, with one row a sample."""
    return (respond(sampled.A, sampled.B, sampled.C, inputs.T) + sampled.D @ inputs.T).T


def _equilibria(plant: System) -> np.ndarray:
    """A basis of the (u, y) at which the plant can rest."""
    x, u = np.split(sl.null_space(np.hstack([plant.A, plant.B])), [plant.order])
    return np.vstack([u, plant.C @ x + plant.D @ u])
