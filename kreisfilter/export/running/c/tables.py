"""The law's numbers, under the names that `controller.h.in` knows them by."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.export.running.law import Law
from kreisfilter.export.running.servo import DIVERGED
from kreisfilter.export.running.takeover import SIGNIFICANT
from kreisfilter.export.running.watchdog import LARGE_LOAD, LOAD_WHILE_STUCK, MOST_HASTE


class Table(NamedTuple):
    name: str
    values: np.ndarray
    remark: str = ""


def constants(law: Law) -> dict[str, float]:
    return {
        "DIVERGED": DIVERGED,
        "FADE": law.servo.fade,
        "SIGNIFICANT": SIGNIFICANT,
        "LARGE_LOAD": LARGE_LOAD,
        "LOAD_WHILE_STUCK": LOAD_WHILE_STUCK,
        "MOST_HASTE": MOST_HASTE,
        "PATIENCE": law.watchdog.patience,
    }


def vectors(law: Law, kind: type) -> list[Table]:
    """With one entry for each input, each output or each measured disturbance."""
    servo, sensors, governor = law.servo, law.sensors, law.servo.governor
    low, high = _inwards(law.limits.low, kind, np.inf), _inwards(law.limits.high, kind, -np.inf)
    added = law.feedforward
    of_disturbances = [
        Table("d0", added.d0, "The measured disturbances' operating point, and which of their readings are believed"),
        Table("d_low", added.plausible.low),
        Table("d_high", added.plausible.high),
    ]
    return [
        Table("u0", law.u0, "The operating point"),
        Table("y0", law.y0),
        Table("low", low, "The inputs' limits, the most that each may change in a step, and their safe values"),
        Table("high", high),
        Table("u_change", servo.u_change),
        Table("safe_input", np.clip(law.u0 if law.safe_input is None else law.safe_input, low, high)),
        Table("reach_low", servo.reach.low, "How far the steady inputs may deviate"),
        Table("reach_high", servo.reach.high),
        Table("follows", servo.follows, "1 for an output with a set point, its limits, and its most change in a step"),
        Table("output_low", law.output_limits.low),
        Table("output_high", law.output_limits.high),
        Table("target_change", servo.target_change),
        Table("governor_low", governor.limits.low, "The predicted deviations' limits, and their room beyond rest"),
        Table("governor_high", governor.limits.high),
        Table("swing", governor.swing),
        Table("reading_low", sensors.limits.low, "Which readings and set points are believed"),
        Table("reading_high", sensors.limits.high),
        Table("plausible_low", sensors.plausible.low),
        Table("plausible_high", sensors.plausible.high),
        Table("jump", sensors.jump),
        Table("first_jump", sensors.first_jump),
        Table("farthest_set_point", sensors.farthest_set_point),
        Table("near_band", law.watchdog.near, "For the watchdog"),
        Table("progress_band", law.watchdog.progress),
        Table("keeps_offset", servo.keeps_offset, "For a takeover"),
        Table("takeover_weights", law.takeover.weights),
        *(of_disturbances if len(added.d0) else []),
    ]


def matrices(law: Law) -> list[Table]:
    servo, observer, p = law.servo, law.observer, len(law.y0)
    predictions = np.vstack(list(servo.governor.predictions))
    added = law.feedforward
    of_disturbances = [
        Table("FORWARD_INCREMENT", added.increment, "the change of the feedforward's state, from itself and d"),
        Table("FORWARD_PARTS", added.parts, "what it adds to (u, y), from the same"),
        Table("FORWARD_STEADY", added.steady, "what it adds to u in the end, from d"),
    ]
    return [
        Table("WANTED", servo.wanted, "the inputs before the limits, from (x, y, target)"),
        Table("INCREMENT", servo.increment, "the change of x, from (x, y, target, u)"),
        Table("CORRECTION", servo.correction, "the feedback's part of the inputs, from (x, y)"),
        Table("STEADY", servo.steady, "the inputs that hold the set points"),
        Table("OWN_STEADY", servo.own_steady, "the same, for each input's own set point alone"),
        Table("YIELDS", servo.yields, "how the set points give way for inputs that are out of reach"),
        Table("PAIRED", servo.paired, "1 where an output and an input form a loop"),
        Table("DEPARTURE", servo.departure, "of the outputs from the model's, from (x, y)"),
        Table("CATCH_UP", servo.catch_up, "what x gains from that while an input is cut off"),
        Table("PREDICTIONS", predictions, "each limited output at each horizon, from (x, y, target)"),
        Table("EFFECTS", predictions[:, -p:], "the same from the target alone"),
        Table("REST_X", servo.rest_x, "x at a reset, from y"),
        Table("REST_Y", servo.rest_y, "the outputs at rest under the set points"),
        Table("STEADY_GAIN", law.steady_gain, "the outputs at rest under the inputs"),
        Table("MODEL_INCREMENT", observer.increment, "the change of an estimate, from itself and u"),
        Table("READINGS", observer.readings, "the outputs, from an estimate"),
        Table("OBSERVER_GAINS", np.vstack(list(observer.gains)), "with all sensors, then with each one missing"),
        Table("MOTION", law.takeover.motion, "what an estimate lacks if the plant was moving at the reset"),
        Table("SPARE", law.takeover.spare, "the part of an estimate that spare inputs cause, from u"),
        Table("LOADS", law.watchdog.loads, "on each output, as a share of an input's range, from an estimate"),
        *(of_disturbances if len(added.d0) else []),
    ]


def _inwards(limits: np.ndarray, kind: type, towards: float) -> np.ndarray:
    """Rounded so that no value within them is beyond the user's."""
    rounded: np.ndarray = limits.astype(kind)
    outside = (rounded < limits) if towards > 0 else (rounded > limits)
    return np.where(outside, np.nextafter(rounded, kind(towards)), rounded)
