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

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.record import Record, once_a_record
from kreisfilter.identification import tuning
from kreisfilter.identification.prediction_error.predictor import Dynamics
from kreisfilter.identification.subspace_poles import affordable_filter_order, band_poles, crowding
from kreisfilter.numerics.filter_bank.cascade import expand
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.linalg.regression import covariance_root, regress, triangle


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
        for order in range(self.order, tuning.MIN_EXCITED_STATES, -1):
            size = (order + 1) * m
            if np.linalg.cond(R[:size, :size]) <= tuning.MAX_INPUT_CONDITION:
                return order
        return min(self.order, tuning.MIN_EXCITED_STATES)

    def truncated(self, order: int) -> PastAndPresent:
        """The same with the filter's leading states alone. Its poles must be real."""
        kept = slice(order)
        return replace(
            self, F=self.F[kept, kept], g=self.g[kept], past_u=self.past_u[..., kept], past_y=self.past_y[..., kept]
        )

    def feedback_share(self) -> float:
        """The most that past outputs add to the prediction of some input, as a share of its error. 0 in open loop."""
        past_u = self.past_u.reshape(len(self.u), -1)
        past_y = self.past_y.reshape(len(self.u), -1)
        without_y = (regress(past_u, self.u).residual ** 2).sum(axis=0)
        with_y = (regress(np.hstack([past_u, past_y]), self.u).residual ** 2).sum(axis=0)
        by_chance = tuning.CHANCE_MARGIN * past_y.shape[1] / self.samples
        return float((1 - with_y / without_y).max() - by_chance)


@once_a_record
def first_pass(record: Record) -> PastAndPresent:
    """That of the first band's own filter, which several steps ask for."""
    band, faster = tuning.FILTER_BANDS[0], crowding(record)
    band = band._replace(slowest=faster * band.slowest, fastest=min(faster * band.fastest, tuning.TEST_FASTEST))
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
        to_state = to_future @ directions.T / np.sqrt(sizes + tuning.TINY)
        above_noise = sizes > tuning.NOISE_LEVEL * np.sqrt(data.samples)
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
