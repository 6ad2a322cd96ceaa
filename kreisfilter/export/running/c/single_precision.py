"""Whether the running law is still the same loop in C's `float`."""

from __future__ import annotations

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.errors import InfeasibleError
from kreisfilter.export.running.c import tables
from kreisfilter.export.running.law import Law
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.set_points.path import closed

ROUNDING = np.finfo(np.float32).eps / 2
TOLERATED = 0.01  # of an output's size in the log, for set points and loads of their own sizes there
FREQUENCIES = 40


def check_single_precision(law: Law, loop: Loop) -> None:
    """Refuse in favour of `double`."""
    fault = _fault(law, loop)
    if fault:
        raise InfeasibleError(
            f'In float, {fault}. Pass precision="double", or use a longer '
            "period. On an 8-bit Arduino, double is no more precise than float."
        )


def _fault(law: Law, loop: Loop) -> str:
    model = loop.model
    y_sizes = model.units.outputs.user_size(model.output_sizes)
    p = loop.plant.outputs
    coefficients = [law.u0, law.y0, *(matrix.values for matrix in tables.matrices(law))]
    if not all((abs(each) < np.finfo(np.float32).max).all() for each in coefficients):
        return "some coefficients are too large"
    if (ROUNDING * y_sizes > TOLERATED * law.servo.target_change)[law.servo.follows].any():
        return "a set point's ramp is too slow for its steps to keep their size"
    plant = model.units.user_plant(loop.plant, digital=True)
    exact, rounded = (_linear(law, kind) for kind in (np.float64, np.float32))
    before, after = closed(exact, plant), closed(rounded, plant)
    held = model.draws.chosen(np.flatnonzero(loop.poles_on(model.draws).real.max(axis=1) < 0))
    plants = [plant, model.units.user_plant(loop.seen(held), digital=True)] if len(held.B) else [plant]
    if max(abs(np.linalg.eigvals(closed(rounded, each).A)).max() for each in plants) >= 1:
        return "the rounded coefficients make the loop unstable"

    causes = np.append(y_sizes, model.units.inputs.unit)
    points = loop.points(np.append(0, np.geomspace(loop.frequencies[0], loop.frequencies[-1], FREQUENCIES)))
    departure = (abs(after.response(points) - before.response(points)) * causes / y_sizes[:, None]).max()
    if departure > TOLERATED:
        return f"the rounded coefficients change the loop's response by {departure:.0%}"

    # A state stops short once its increment is lost in its own rounding, and the outputs settle where that leaves them.
    to_rest = np.linalg.inv(np.eye(before.order) - before.A)
    states = (abs(to_rest @ before.B) @ causes)[plant.order :]
    stalled = abs(before.C @ to_rest)[:, plant.order :] @ (ROUNDING * states)
    coarse = ROUNDING * (abs(law.y0) + abs(before.C @ to_rest @ before.B + before.D)[:, p:] @ abs(law.u0))
    error = max(((stalled + coarse) / y_sizes).max(), (ROUNDING * abs(law.u0) / causes[p:]).max())
    return f"rounding can leave an error of {error:.0%} of a signal's size in the log" if error > TOLERATED else ""


def _linear(law: Law, kind: type) -> System:
    """From (y, target, applied u) to the wanted u, with the coefficients in this type."""
    increment, wanted = (each.astype(kind).astype(float) for each in (law.servo.increment, law.servo.wanted))
    n = len(increment)
    return System(np.eye(n) + increment[:, :n], increment[:, n:], wanted[:, :n], wanted[:, n:])
