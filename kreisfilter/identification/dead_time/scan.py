"""A first guess of the dead times, before there is a model.

The outputs are regressed on their own filtered past and on that of the inputs, moved by trial delays. The fit gets
better, or stays as it is, until a delay passes the true one and hides the start of the response. The guess is the
longest delay that fits about as well as the best.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record, Run
from kreisfilter.identification.constants import (
    CLEAR_SHARE,
    DECISIVE,
    GROSS_SHARE,
    MOST_RUNS,
    MOST_SAMPLES,
    USEFUL_SHARE,
)
from kreisfilter.identification.subspace import (
    FilterBand,
    affordable_filter_order,
    band_poles,
    first_estimate,
)
from kreisfilter.numerics.filter_bank.cascade import cascade, midpoint
from kreisfilter.numerics.linalg.regression import ridged_root
from kreisfilter.numerics.lti.recursion import Recursion

DELAY_BAND = FilterBand(slowest=20, fastest=1.0, order=6)  # of the filter; a longer one could itself mimic a delay
DELAY_STATES = 64  # the most states of that filter over all signals, since a trial costs their number squared
DELAY_SKIPPED = 0.05  # the share of a run that is left out at its start, where it answers earlier inputs
DELAY_ROOM = 1.1  # a second scan leaves out this many times the delay that the first one found
MAX_INPUT_DELAY = 0.4  # of a run
MAX_OUTPUT_DELAY = 0.1  # of a run, beyond the delay of the earliest output
DELAY_RATIO = 1.5  # between neighbouring delays in the first, coarse trials
DELAY_SWEEPS = 4  # the most passes over all signals; one wrong delay blurs the others
DELAY_CHANCE = 4.0  # times the root of an output's shift: two standard errors of the cost, as other rows come in
DELAY_TOLERANCE = 10.0  # a delay whose cost is within this of the best fits about as well
SHORT_DELAY = 20  # samples. Up to this, a model without the delay is always tried too
PREDICTABLE_PHASE = 6.0  # radians at a smooth input's highest frequency: the filter predicts it that far ahead


class DelayGuess(NamedTuple):
    delays: np.ndarray  # whole samples, of the inputs and then the outputs
    evident: bool  # they fit far better than none


def guess_delays(record: Record) -> DelayGuess:
    """Scan without the first rows, which answer inputs from before the log. A longer delay is scanned for again."""
    skipped = 0 if record.at_rest else int(DELAY_SKIPPED * min(record.longest, MOST_SAMPLES))
    guess = _guess(record, skipped, (0,) * (record.inputs + record.outputs))
    longest = guess.delays[: record.inputs].max()
    if record.at_rest or longest <= skipped or not guess.evident:
        return guess
    again = _guess(record, int(DELAY_ROOM * longest), tuple(guess.delays.astype(int).tolist()))
    return again if again.evident else guess


def _guess(record: Record, skipped: int, delays: tuple[int, ...]) -> DelayGuess:
    """Coordinate descent from these delays: one signal at a time, the inputs first."""
    scan = _Scan(record, skipped)
    without = scan.cost((0,) * len(delays))
    for _ in range(DELAY_SWEEPS if len(scan.channels) > 1 else 1):
        before = delays
        for channel in scan.channels:
            delays = scan.onset(delays, channel)
        share = USEFUL_SHARE if max(delays) > SHORT_DELAY else CLEAR_SHARE
        evident = without - scan.cost(delays) > max(DECISIVE, share * scan.count)
        if delays == before or not evident:
            break
    # A smooth input can be predicted a little ahead, so a short delay may fit better without being real.
    predictable = record.hold == "smooth" and max(delays) * record.band < PREDICTABLE_PHASE
    mimicked = evident and max(delays) > SHORT_DELAY and _lags_explain_more(record, scan, delays)
    return DelayGuess(np.array(delays, float), evident and not (predictable or mimicked))


def _lags_explain_more(record: Record, scan: _Scan, delays: tuple[int, ...]) -> bool:
    """Whether a filter with no delay, but with more states than the scan's, halves each output's error variance.

    In a clean log of a chain of many lags, the scan's errors come from its short filter, and any shift can cut them.
    """
    with_delays = scan.cost(delays) / scan.count - record.outputs * np.log(scan.count)
    without = 2 * np.log(np.diag(first_estimate(record).noise)).sum()
    return bool(without < with_delays - record.outputs * np.log(2))


class _Filtered(NamedTuple):
    """One run. Its signals are less their first values, so that zeros stand for the time before it."""

    run: Run
    states: np.ndarray  # (channel, state, sample), of the inputs and then the outputs
    own: np.ndarray  # (state + 1, row): the filter's free response and the constant
    rows: range  # that take part


class _Scan:
    def __init__(self, record: Record, skipped: int) -> None:
        self._m, self._p = record.inputs, record.outputs
        self.channels = range(self._m + (self._p if record.outputs_can_lag else 0))
        band = DELAY_BAND
        order = max(min(band.order, DELAY_STATES // (self._m + self._p)), 1)
        poles = band_poles(record, affordable_filter_order(record, order), band)
        self._F, self._g = midpoint(*cascade(poles))
        runs = sorted(record.runs, key=lambda run: -run.samples)[:MOST_RUNS]
        self._longest = min(runs[0].samples, MOST_SAMPLES)
        self._room = int(MAX_OUTPUT_DELAY * self._longest) if record.outputs_can_lag else 0
        runs = [run for run in runs if 2 * run.samples > self._longest]
        self._runs = [self._filtered(run, skipped, record.at_rest) for run in runs]
        self.count = sum(len(each.rows) for each in self._runs)
        self.cost = cache(self._cost)

    def onset(self, delays: tuple[int, ...], channel: int) -> tuple[int, ...]:
        """The delays with the best one for this channel."""
        limit = int(MAX_INPUT_DELAY * self._longest) if channel < self._m else self._room
        costs: dict[int, float] = {}

        def moved(delay: int) -> tuple[int, ...]:
            return (*delays[:channel], delay, *delays[channel + 1 :])

        def rise(delay: int) -> float:
            costs[delay] = self.cost(moved(delay))
            return costs[delay] - min(costs.values())

        trial = 0
        while trial <= limit and rise(trial) < GROSS_SHARE * self.count + DECISIVE:
            trial = max(trial + 1, int(DELAY_RATIO * trial))
        rise(delays[channel])

        best = min(costs, key=lambda delay: costs[delay])
        step = max(best // 4, 1)
        while step:
            rise(max(best - step, 0))
            rise(min(best + step, limit))
            nearby = min(costs, key=lambda delay: costs[delay])
            best, step = nearby, step if nearby != best else step // 2
        worse = [delay for delay in costs if delay > best and rise(delay) > DELAY_TOLERANCE]
        if not worse:  # nothing shows when this signal acts
            return moved(0)
        too_long = min(worse)
        while too_long - best > 1:
            middle = (best + too_long) // 2
            best, too_long = (best, middle) if rise(middle) > DELAY_TOLERANCE else (middle, too_long)
        return moved(best)

    def _filtered(self, run: Run, skipped: int, at_rest: bool) -> _Filtered:
        signals = np.vstack([run.u, run.y])[:, : self._longest]
        count, order = signals.shape[1], len(self._g)
        drive = np.vstack([np.zeros(count), signals - signals[:, :1]])
        starts = np.vstack([self._g, np.zeros((len(signals), order))])
        states, _ = Recursion(self._F, self._g[:, None], np.eye(order)).run(drive[:, None], starts)
        rows = range(min(skipped, count // 2), count - self._room)
        transient = states[0, : 0 if at_rest else order, : len(rows)]
        return _Filtered(run, states[1:], np.vstack([transient, np.ones(len(rows))]), rows)

    def _cost(self, delays: tuple[int, ...]) -> float:
        """N log det Σ of the regression. Its normal equations are precise enough to compare delays."""
        gram = np.zeros((1, 1))
        for each in self._runs:
            past = [_window(each.states[j], each.rows, -delay) for j, delay in enumerate(delays[: self._m])]
            present = []
            for i, delay in enumerate(delays[self._m :]):
                past.append(_window(each.states[self._m + i], each.rows, delay))
                present.append(_window(each.run.y[i, None], each.rows, delay))
            table = np.vstack([each.own, *past, *present])
            rest = ridged_root(table @ table.T)[len(each.own) :, len(each.own) :]
            gram = gram + rest.T @ rest
        # An output that is moved brings other readings into the rows, whose noise differs by chance.
        chance = DELAY_CHANCE * np.sqrt(len(self._runs) * np.array(delays[self._m :])).sum()
        return float(2 * self.count * np.log(np.diag(ridged_root(gram))[-self._p :]).sum() + chance)


def _window(signals: np.ndarray, rows: range, shift: int) -> np.ndarray:
    """The columns at these rows plus the shift, with zeros before the first."""
    before = min(max(-(rows.start + shift), 0), len(rows))
    window = np.zeros((len(signals), len(rows)))
    window[:, before:] = signals[:, max(rows.start + shift, 0) : max(rows.stop + shift, 0)]
    return window
