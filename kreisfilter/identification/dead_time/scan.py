"""A first guess of the dead times, before there is a model.

The outputs are regressed on their own filtered past and on that of the inputs, moved by trial delays. The fit gets
better, or stays as it is, until a delay passes the true one and hides the start of the response. The guess is the
longest delay that fits about as well as the best.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg as sl

from kreisfilter.data.record import Record, Run
from kreisfilter.identification import tuning
from kreisfilter.identification.subspace_poles import affordable_filter_order, band_poles
from kreisfilter.numerics.filter_bank.cascade import cascade, midpoint
from kreisfilter.numerics.lti.recursion import Recursion


class DelayGuess(NamedTuple):
    delays: np.ndarray  # whole samples, of the inputs and then the outputs
    evident: bool  # they fit far better than none


def guess_delays(record: Record) -> DelayGuess:
    """The first rows answer inputs from before the log. A delay that is longer than those is scanned for again."""
    skipped = 0 if record.at_rest else int(tuning.DELAY_SKIPPED * min(record.longest, tuning.DELAY_SAMPLES))
    guess = _guess(record, skipped, (0,) * (record.inputs + record.outputs))
    longest = guess.delays[: record.inputs].max()
    if record.at_rest or longest <= skipped or not guess.evident:
        return guess
    again = _guess(record, int(tuning.DELAY_ROOM * longest), tuple(guess.delays.astype(int).tolist()))
    return again if again.evident else guess


def _guess(record: Record, skipped: int, delays: tuple[int, ...]) -> DelayGuess:
    """One signal at a time from these delays, the inputs first."""
    scan = _Scan(record, skipped)
    without = scan.cost((0,) * len(delays))
    for _ in range(tuning.DELAY_SWEEPS if len(scan.channels) > 1 else 1):
        before = delays
        for channel in scan.channels:
            delays = scan.onset(delays, channel)
        share = tuning.USEFUL_DELAY if max(delays) > tuning.SHORT_DELAY else tuning.EVIDENT_DELAY_SHARE
        evident = without - scan.cost(delays) > max(tuning.EVIDENT_DELAY, share * scan.count)
        if delays == before or not evident:
            break
    # A smooth input tells its own near future, so within that a better fit may only be a better filter.
    foreseeable = record.hold == "smooth" and max(delays) * record.band < tuning.FORESEEN_PHASE
    return DelayGuess(np.array(delays, float), evident and not foreseeable)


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
        band = tuning.DELAY_BAND
        order = max(min(band.order, tuning.DELAY_STATES // (self._m + self._p)), 1)
        poles = band_poles(record, affordable_filter_order(record, order), band)
        self._F, self._g = midpoint(*cascade(poles))
        runs = sorted(record.runs, key=lambda run: -run.samples)[: tuning.DELAY_RUNS]
        self._longest = min(runs[0].samples, tuning.DELAY_SAMPLES)
        self._room = int(tuning.MAX_OUTPUT_DELAY * self._longest) if record.outputs_can_lag else 0
        runs = [run for run in runs if 2 * run.samples > self._longest]
        self._runs = [self._filtered(run, skipped, record.at_rest) for run in runs]
        self.count = sum(len(each.rows) for each in self._runs)
        self.cost = cache(self._cost)

    def onset(self, delays: tuple[int, ...], channel: int) -> tuple[int, ...]:
        """The delays with the best one for this channel."""
        limit = int(tuning.MAX_INPUT_DELAY * self._longest) if channel < self._m else self._room
        costs: dict[int, float] = {}

        def moved(delay: int) -> tuple[int, ...]:
            return (*delays[:channel], delay, *delays[channel + 1 :])

        def rise(delay: int) -> float:
            costs[delay] = self.cost(moved(delay))
            return costs[delay] - min(costs.values())

        trial = 0
        while trial <= limit and rise(trial) < tuning.HIDDEN_RESPONSE * self.count + tuning.EVIDENT_DELAY:
            trial = max(trial + 1, int(tuning.DELAY_RATIO * trial))
        if trial > limit:  # the response has not shown, and may be too brief for those trials
            rise(min(self._strongest_lag(channel), limit))
        rise(delays[channel])

        best = min(costs, key=lambda delay: costs[delay])
        step = max(best // 4, 1)
        while step:
            rise(max(best - step, 0))
            rise(min(best + step, limit))
            nearby = min(costs, key=lambda delay: costs[delay])
            best, step = nearby, step if nearby != best else step // 2
        worse = [delay for delay in costs if delay > best and rise(delay) > tuning.DELAY_TOLERANCE]
        if not worse:  # nothing shows when this signal acts
            return moved(0)
        too_long = min(worse)
        while too_long - best > 1:
            middle = (best + too_long) // 2
            best, too_long = (best, middle) if rise(middle) > tuning.DELAY_TOLERANCE else (middle, too_long)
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
            rest = _root(table @ table.T)[len(each.own) :, len(each.own) :]
            gram = gram + rest.T @ rest
        # An output that is moved brings other readings into the rows, whose noise differs by chance.
        chance = tuning.DELAY_CHANCE * np.sqrt(len(self._runs) * np.array(delays[self._m :])).sum()
        return float(2 * self.count * np.log(np.diag(_root(gram))[-self._p :]).sum() + chance)

    def _strongest_lag(self, channel: int) -> int:
        """Just before the lag at which this signal's changes correlate most with those on the other side."""
        run = self._runs[0].run
        size = scipy.fft.next_fast_len(2 * self._longest, real=True)
        U, Y = (scipy.fft.rfft(np.diff(signals[:, : self._longest]), size) for signals in (run.u, run.y))
        spectra = Y * U[channel].conj() if channel < self._m else Y[channel - self._m] * U.conj()
        return max(int((scipy.fft.irfft(spectra, size)[:, : self._longest] ** 2).sum(axis=0).argmax()) - 1, 0)


def _window(signals: np.ndarray, rows: range, shift: int) -> np.ndarray:
    """The columns at these rows plus the shift, with zeros before the first."""
    before = min(max(-(rows.start + shift), 0), len(rows))
    window = np.zeros((len(signals), len(rows)))
    window[:, before:] = signals[:, max(rows.start + shift, 0) : max(rows.stop + shift, 0)]
    return window


def _root(gram: np.ndarray) -> np.ndarray:
    ridge = tuning.DELAY_RIDGE * np.diag(gram) + tuning.TINY_ROOT
    return sl.cholesky(gram + np.diag(ridge), check_finite=False)
