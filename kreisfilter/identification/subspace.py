"""Subspace identification: dynamics of every order, from one pass of a filter over inputs and outputs.

1. Regress y on the filter's states, which gives a predictor of high order.
2. The free response of that predictor is the part of the future outputs that the past explains. Its leading singular
   directions are the state.
3. Regress y and the next state on the state, which gives C, A and K.

These are the steps of predictor-based subspace identification (Chiuso, Automatica 43, 2007), with the states of an
orthonormal filter in place of delayed samples. Unlike the decomposer's projection they hold for coloured noise and in
closed loop, and they want a long filter.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.data.rest import with_rest_before
from kreisfilter.data.richness import SAMPLES_PER_COEFFICIENT, samples_per_state
from kreisfilter.identification.constants import FASTEST_FILTER, TINY
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.numerics.filter_bank.cascade import expand, sections, spread, with_conjugates
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.linalg.regression import covariance_root, regress, triangle
from kreisfilter.numerics.memo import remembered


class FilterBand(NamedTuple):
    """The range and the number of the real poles of a subspace filter."""

    slowest: float  # in units of 1/N. Projecting out the free response of slower poles removes slow dynamics too
    fastest: float  # as a share of the input's band
    order: int


# No single band suits every plant, so several are tried, the most often useful first.
FILTER_BANDS = (
    FilterBand(slowest=100, fastest=0.3, order=8),
    FilterBand(slowest=100, fastest=1.0, order=16),
    FilterBand(slowest=30, fastest=0.3, order=12),
)
FIRST_BANDS = 2  # these run first, and the last only if the errors still show structure
FEW_CHANNELS = 10  # the number of inputs and outputs for which those bands are set
MIN_BAND_RATIO = 3  # of a filter's fastest pole to its slowest, so that it spans a band in a short log too
NOMINAL_INDEX = 12  # the observability index that the bands' orders serve; a higher one lengthens the filters
EXTRA_FILTER_STATES = 2  # beyond that index, so that the plant's states can be told from noise
MAX_SUBSPACE_ORDER = 30  # filters are lengthened up to this plant order, since a pass costs their length squared
ADAPTED_BAND = FilterBand(slowest=100, fastest=0.5, order=4)  # added to a predictor's own poles, for what it misses
ADAPTED_SLOWEST = 30  # in units of 1/N: a predictor's slower poles are moved here; see `FilterBand.slowest`
MAX_FILTER_DELAY = 0.4  # of a run. With a longer memory, the filter's free response can fit even white noise
FILTER_SPEED_UP = 1.2  # the factor by which the slowest poles move, each time that the delay is too long
MAX_INPUT_CONDITION = 1e3  # condition number of the filtered inputs, beyond which further states are not excited
MIN_EXCITED_STATES = 2  # a single sinusoid excites this many
NOISE_LEVEL = 3.0  # a larger singular value belongs to the plant; those of pure noise stay near 1


class SubspaceStarts:
    """Starting models for one log. Each filter runs when it is first needed, and each start is handed out once.

    `max_order` is the highest order of interest, which sets the length of the filters.
    """

    def __init__(self, record: Record, max_order: int) -> None:
        self._record = _for_regression(record)
        self._observability_index = math.ceil(min(max_order, MAX_SUBSPACE_ORDER) / record.outputs)
        self._bands_run = 0
        self._estimates: list[SubspaceEstimate] = []
        self._tried: set[tuple[SubspaceEstimate, int, bool]] = set()

    def estimates_so_far(self) -> list[SubspaceEstimate]:
        """Those of the filters that have run, and at least of the first bands."""
        return self._estimates_of(FIRST_BANDS)

    def first_estimates(self, enough: int) -> list[SubspaceEstimate]:
        """The estimates of the first bands, or of the very first alone if that already shows `enough` states."""
        first = self._estimates_of(1)
        return first if first[-1].order >= enough else self.estimates_so_far()

    def all_estimates(self) -> list[SubspaceEstimate]:
        """Those of every band."""
        return self._estimates_of(len(FILTER_BANDS))

    def adapted_estimate(self, model: Predictor) -> SubspaceEstimate:
        """That of a filter which has the model's own poles."""
        poles = adapted_poles(model.record, model.resolvent.poles)
        return SubspaceEstimate(PastAndPresent.of(_for_regression(model.record), poles))

    def untried(self, estimate: SubspaceEstimate, orders: Iterable[int], coloured: bool) -> list[Dynamics]:
        """The estimate's dynamics of these orders, lowest first, without those that were handed out before."""
        starts = []
        for order in sorted(orders):
            key = (estimate, order, coloured)
            if order <= estimate.max_order and key not in self._tried:
                self._tried.add(key)
                starts.append(estimate.dynamics(order, coloured))
        return starts

    def _estimates_of(self, bands: int) -> list[SubspaceEstimate]:
        while self._bands_run < bands:
            self._run_filter(FILTER_BANDS[self._bands_run])
            self._bands_run += 1
        return list(self._estimates)

    def _run_filter(self, band: FilterBand) -> None:
        record = self._record
        lengthened = self._observability_index * band.order // NOMINAL_INDEX + EXTRA_FILTER_STATES
        order = affordable_filter_order(record, max(band.order, lengthened))
        is_first = band == FILTER_BANDS[0] and lengthened <= band.order
        data = first_pass(record) if is_first else PastAndPresent.of(record, band_poles(record, order, band))
        excited = data.excited_order()
        if excited < data.order:
            self._estimates.append(SubspaceEstimate(data.truncated(excited)))
        self._estimates.append(first_estimate(record) if is_first else SubspaceEstimate(data))


def _for_regression(record: Record) -> Record:
    return with_rest_before(record) if record.at_rest else record


@dataclass(frozen=True)
class PastAndPresent:
    """The signals and their filtered past, with each run's transient and offset projected out."""

    F: np.ndarray  # the discrete filter, of order k
    g: np.ndarray
    past_u: np.ndarray  # (row, m, k)
    past_y: np.ndarray  # (row, p, k)
    u: np.ndarray  # (row, m)
    y: np.ndarray  # (row, p)
    samples: int  # less those that the projection took
    floor: np.ndarray

    @classmethod
    def of(cls, record: Record, poles: np.ndarray) -> PastAndPresent:
        data = filter_pass(poles, (Signals(filtered=[run.u, run.y], plain=[run.u, run.y]) for run in record.runs))
        R = data.pooled()
        past_u, past_y = np.split(data.states(R), [record.inputs], axis=1)
        u, y = np.split(data.plain(R), [record.inputs], axis=1)
        samples = sum(max(run.samples - len(poles) - 1, 0) for run in record.runs)
        return cls(data.F, data.g, past_u, past_y, u, y, samples, record.floor)

    @property
    def order(self) -> int:
        return len(self.g)

    def excited_order(self) -> int:
        """The number of leading filter states that the input excites well.

        A few sinusoids leave the other directions to noise, and a predictor's free response magnifies them.
        """
        rows, m = self.u.shape
        columns = np.concatenate([self.u[:, None], self.past_u.transpose(0, 2, 1)], axis=1)  # (row, 1 + k, m)
        R = triangle(columns.reshape(rows, -1))
        for order in range(self.order, MIN_EXCITED_STATES, -1):
            size = (order + 1) * m
            if np.linalg.cond(R[:size, :size]) <= MAX_INPUT_CONDITION:
                return order
        return min(self.order, MIN_EXCITED_STATES)

    def truncated(self, order: int) -> PastAndPresent:
        """The same with the filter's leading states alone. Its poles must be real."""
        kept = slice(order)
        return replace(
            self, F=self.F[kept, kept], g=self.g[kept], past_u=self.past_u[..., kept], past_y=self.past_y[..., kept]
        )


@remembered
def first_pass(record: Record) -> PastAndPresent:
    """The pass of the first band's filter. It is cached, since several steps use it."""
    band, faster = FILTER_BANDS[0], channel_factor(record)
    band = band._replace(slowest=faster * band.slowest, fastest=min(faster * band.fastest, FASTEST_FILTER))
    return PastAndPresent.of(record, band_poles(record, affordable_filter_order(record, band.order), band))


class SubspaceEstimate:
    """The state that one filter finds, with its components ordered by how much of the future they predict."""

    def __init__(self, data: PastAndPresent) -> None:
        rows, m = data.u.shape
        past = np.concatenate([data.past_u, data.past_y], axis=1).reshape(rows, -1)  # (row, channel and filter state)
        regressors = np.hstack([past, data.u])
        fit = regress(regressors, data.y)
        self.noise = covariance_root(fit.residual, max(data.samples - regressors.shape[1], 1), data.floor)

        to_future = _free_response(data, np.linalg.solve(self.noise, fit.coefficients[:-m].T))
        _, sizes, directions = np.linalg.svd(past @ to_future, full_matrices=False)
        to_state = to_future @ directions.T / np.sqrt(sizes + TINY)
        above_noise = sizes > NOISE_LEVEL * np.sqrt(data.samples)
        self.order = max(int(above_noise.sum()), 1)
        self.max_order = len(sizes)

        self._x = past @ to_state
        self._x_increment = _increment(data, past) @ to_state
        self._u = data.u
        self._y = data.y
        self._innovations = data.y - regressors @ fit.coefficients

    def dynamics(self, order: int, coloured: bool) -> Dynamics:
        """Least squares in y = C x + D u and x⁺ − x = (A − I) x + B u + K e, for this many leading states."""
        x_and_u = np.hstack([self._x[:, :order], self._u])
        C = regress(x_and_u, self._y).coefficients[:order].T
        gains = regress(np.hstack([x_and_u, self._innovations]), self._x_increment[:, :order]).coefficients.T
        A = np.eye(order) + gains[:, :order]
        K = gains[:, -len(C) :] if coloured else None
        return Dynamics(A, C, K)


@remembered
def first_estimate(record: Record) -> SubspaceEstimate:
    """From `first_pass`."""
    return SubspaceEstimate(first_pass(record))


def _free_response(data: PastAndPresent, readout: np.ndarray) -> np.ndarray:
    """The map from the filter's states to the outputs readout Fᵗ (states), expanded in the filter's own basis.

    `readout` is (output, channel and state), and the result (channel and state, output and basis function).
    """
    p, states = readout.shape
    powers = expand(data.F, data.g, data.F)  # (basis function, state after, state before)
    response = np.tensordot(readout.reshape(p, -1, data.order), powers, (2, 1))  # (output, channel, basis, state)
    return response.transpose(1, 3, 0, 2).reshape(states, -1)


def _increment(data: PastAndPresent, past: np.ndarray) -> np.ndarray:
    """The change of the filter's states over one sample, (F − I) states + g signal, shaped like `past`."""
    rows = len(past)
    drive = np.hstack([data.u, data.y])[..., None] * data.g  # (row, channel, state)
    increment = past.reshape(rows, -1, data.order) @ (data.F - np.eye(data.order)).T + drive
    return increment.reshape(rows, -1)


def band_poles(record: Record, order: int, band: FilterBand = FILTER_BANDS[0]) -> np.ndarray:
    """Real poles over the band that the log covers, for use before there is a model."""
    fastest = band.fastest * record.band
    slowest = min(band.slowest / record.longest, fastest / MIN_BAND_RATIO)
    return _with_limited_delay(spread(slowest, fastest, order), record)


def adapted_poles(record: Record, predictor_poles: np.ndarray) -> np.ndarray:
    """A predictor's own poles, none of them too slow, and a few more over the band."""
    own = _no_slower_than(predictor_poles, ADAPTED_SLOWEST / record.longest)
    poles = np.concatenate([band_poles(record, ADAPTED_BAND.order, ADAPTED_BAND), own])
    poles = poles[: affordable_filter_order(record, len(poles))]
    whole_pairs = with_conjugates(sections(poles))  # the cut may have split one
    return _with_limited_delay(whole_pairs, record)


def affordable_filter_order(record: Record, wanted: int) -> int:
    """The wanted order, cut to what the record has the samples for."""
    for_all_runs = record.samples // samples_per_state(record)
    for_one_transient = record.longest // SAMPLES_PER_COEFFICIENT
    return max(min(wanted, for_all_runs, for_one_transient), 1)


def channel_factor(record: Record) -> float:
    """How many times faster and shorter a filter must be for a log with this many channels; 1 for a few.

    A narrow band holds few independent values. With about as many regressors in it, they fit anything there, and the
    regression lets a signal's future leak into its past.
    """
    return max((record.inputs + record.outputs) / FEW_CHANNELS, 1.0)


def _with_limited_delay(poles: np.ndarray, record: Record) -> np.ndarray:
    """The slowest poles sped up until the all-pass cascade's delay, Σ 2 / rate, is a small part of a run."""
    while (-2 / poles.real).sum() > MAX_FILTER_DELAY * record.longest:
        slowest = -poles.real.max()
        if slowest >= FASTEST_FILTER:
            break
        poles = _no_slower_than(poles, FILTER_SPEED_UP * slowest)
    return poles


def _no_slower_than(poles: np.ndarray, rate: float) -> np.ndarray:
    return np.minimum(poles.real, -rate) + 1j * poles.imag
