"""One experiment with its bad readings marked, and replaced by a first guess."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening

from kreisfilter.data.experiment import Experiment
from kreisfilter.data.resampling.holes import GAP, longest_step
from kreisfilter.data.resampling.oversampling import FEWEST_ROWS
from kreisfilter.data.screening.spikes import WILD, large_change, wild
from kreisfilter.data.screening.stale import Stretches, clipped, frozen, held_by_slow_sensor, really_stands_still
from kreisfilter.data.screening.wraps import unwrapped

LONGEST_GUESS = 20  # readings in a row that are filled in. A longer stretch splits the log, unless it is oversampled
RESPONSE_ROWS = 10  # after a wild input, in which the outputs would show that it was real


@dataclass(frozen=True)
class Screened:
    """The arrays have the experiment's rows."""

    y: np.ndarray  # unwrapped, with straight lines in place of the missing readings
    missing: np.ndarray  # for each reading of y
    kept: np.ndarray  # for each row, whether it is used at all
    findings: list[str]  # for the report


def screen(log: Experiment) -> Screened:
    """Examine each output, and then each input."""
    y, missing, findings = log.y.copy(), np.zeros(log.y.shape, bool), []
    kept = np.ones(len(y), bool)
    for channel, name in enumerate(log.output_names):
        label = f"output {name!r}"
        read = ~log.missing[:, channel]
        if wrapped := unwrapped(y[read, channel]):
            y[read, channel], period = wrapped
            findings.append(f"Unwrapped {label}, which wraps around every {period:.6g}")
        waiting, faulty = ~read, np.zeros(len(y), bool)
        waiting[read], faulty[read], found = _bad_readings(y[read, channel], log.t[read], label)
        findings += found
        bad = missing[:, channel] = waiting | faulty
        if bad.any():
            y[bad, channel] = np.interp(log.t[bad], log.t[~bad], y[~bad, channel])
            longest = max(LONGEST_GUESS, len(y) // FEWEST_ROWS)
            usual_wait = int(longest_step(np.flatnonzero(read))) if read.sum() > 1 else 0  # of a slow sensor, in rows
            kept &= ~binary_opening(faulty, np.ones(longest + 1))
            kept &= ~binary_opening(~read, np.ones(max(longest, usual_wait) + 1))
    for name, values in zip(log.input_names + log.disturbance_names, log.model_inputs.T, strict=True):
        false = _false_inputs(values, y)
        if false.any():
            findings.append(set_aside(false.sum(), "wild", f"input {name!r}", log.t[false.argmax()]))
            kept &= ~binary_dilation(false, iterations=int(GAP))  # a hole, so that the state starts afresh after it
    return Screened(y, missing, kept, findings)


def set_aside(count: int, kind: str, label: str, time: float) -> str:
    """A finding about some readings, of which the first is at this time."""
    if count == 1:
        return f"Set aside a {kind} reading of {label} at t = {time:.12g}"
    return f"Set aside {count} {kind} readings, the first of {label} at t = {time:.12g}"


def _bad_readings(values: np.ndarray, t: np.ndarray, label: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Which readings a slow sensor repeats, which are wild, frozen or clipped, and the findings."""
    signal, findings = Stretches.of(values), []
    may_be_stale = not really_stands_still(signal)
    waits = held_by_slow_sensor(signal) & may_be_stale
    if waits.any():
        period = len(values) / (len(values) - signal.repeats(waits).sum())
        findings.append(f"Set aside the repeated readings of {label}, which updates every {period:.3g} samples")
    spikes = wild(signal.values)  # so a sentinel is one spike, however long it stands
    faulty = np.zeros(len(values), bool)
    stuck = frozen(signal) & ~waits & ~spikes & may_be_stale
    at_a_limit = clipped(signal, stuck)
    kinds = {
        "wild": signal.rows(spikes),
        "frozen": signal.repeats(stuck & ~at_a_limit),
        "clipped": signal.rows(at_a_limit),
    }
    for kind, rows in kinds.items():
        if rows.any():
            findings.append(set_aside(rows.sum(), kind, label, t[rows.argmax()]))
            faulty |= rows
    return signal.repeats(waits), faulty, findings


def _false_inputs(u: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Wild readings of an input to which the outputs do not respond. A pulse or a controller's kick is real."""
    signal = Stretches.of(u)
    suspect = wild(signal.values)
    if suspect.any():
        usual = signal.values[~suspect]
        suspect &= abs(signal.values - np.median(usual)) > WILD * np.ptp(usual)
        large = np.array([large_change(values) for values in y.T])
        for index in np.flatnonzero(suspect):
            start = signal.starts[index]
            after = y[start : start + signal.lengths[index] + RESPONSE_ROWS]
            suspect[index] = (abs(np.diff(after, axis=0)) <= WILD * large).all()
    return signal.rows(suspect)
