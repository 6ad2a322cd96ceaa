"""First models of every order, from one pass of the filter over inputs and outputs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification.predictor import Guess
from kreisfilter.identification.tuning import NOISE_LEVEL
from kreisfilter.numerics.cascade import expand
from kreisfilter.numerics.filter_pass import Signals, filter_pass
from kreisfilter.numerics.regression import covariance_root, regress, triangle

WELL_EXCITED = 1e3  # condition number of the filtered inputs


@dataclass(frozen=True)
class Survey:
    """The signals of one pass, without χ and the offsets, as columns of their triangular factor."""

    F: np.ndarray
    g: np.ndarray
    filtered_u: np.ndarray  # (row, input, state)
    filtered_y: np.ndarray
    u: np.ndarray
    y: np.ndarray
    samples: int  # less what the projection took
    floor: np.ndarray

    @classmethod
    def of(cls, record: Record, poles: np.ndarray) -> Survey:
        data = filter_pass(poles, (Signals([run.u, run.y], [run.u, run.y]) for run in record.runs))
        R, m = data.pooled(), record.inputs
        samples = sum(max(run.u.shape[1] - len(poles) - 1, 0) for run in record.runs)
        filtered_u, filtered_y = np.split(data.states(R), [m], axis=1)
        u, y = np.split(data.plain(R), [m], axis=1)
        return cls(data.F, data.g, filtered_u, filtered_y, u, y, samples, record.floor)

    def excited(self) -> Survey:
        """The survey of as many leading states as the input excites well. The filter's poles must be real.

        A few sinusoids leave the other directions to noise, and a predictor's free response magnifies them.
        """
        columns = np.concatenate([self.u[:, None], self.filtered_u.transpose(0, 2, 1)], axis=1)
        R, m = triangle(columns.reshape(len(columns), -1)), self.u.shape[1]
        k = len(self.g)
        while k > 2 and np.linalg.cond(R[: (k + 1) * m, : (k + 1) * m]) > WELL_EXCITED:
            k -= 1
        u, y = self.filtered_u[..., :k], self.filtered_y[..., :k]
        return self if k == len(self.g) else replace(self, F=self.F[:k, :k], g=self.g[:k], filtered_u=u, filtered_y=y)

    def feedback(self) -> float:
        """The most that past outputs add to the prediction of some input, as a share of its error. 0 in open loop."""
        rows = len(self.u)
        own = self.filtered_u.reshape(rows, -1)
        both = np.hstack([own, self.filtered_y.reshape(rows, -1)])
        before, after = ((regress(x, self.u)[1] ** 2).sum(axis=0) for x in (own, both))
        return float((1 - after / before).max() - 2 * (both.shape[1] - own.shape[1]) / self.samples)

    def regression(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The output on the filter's states and the input: the states, their coefficients, and the noise."""
        states = np.concatenate([self.filtered_u, self.filtered_y], axis=1).reshape(len(self.u), -1)
        count = states.shape[1] + self.u.shape[1]
        coefficients, rest = regress(np.hstack([states, self.u]), self.y)
        return states, coefficients, covariance_root(rest, max(self.samples - count, 1), self.floor)


class Prediction:
    """The directions of the filter's state that predict future outputs.

    Unlike the decomposer's projection this holds for coloured noise and in closed loop, and it wants a long filter.
    `order` counts those that stand out of the noise.
    """

    def __init__(self, survey: Survey) -> None:
        states, coefficients, self.noise = survey.regression()
        (rows, m), k, p = survey.u.shape, len(survey.g), survey.y.shape[1]
        readout = np.linalg.solve(self.noise, coefficients[:-m].T).reshape(p, -1, k)
        future = np.tensordot(readout, expand(survey.F, survey.g, survey.F), (2, 1))  # (output, channel, basis, state)
        future = future.transpose(1, 3, 0, 2).reshape(states.shape[1], -1)
        _, sizes, directions = np.linalg.svd(states @ future, full_matrices=False)
        to_state = future @ directions.T / np.sqrt(sizes + 1e-300)
        drive = np.hstack([survey.u, survey.y])[..., None] * survey.g
        moved = states.reshape(rows, -1, k) @ (survey.F - np.eye(k)).T + drive
        self._x, self._moved = states @ to_state, moved.reshape(rows, -1) @ to_state
        self._u, self._y = survey.u, survey.y
        self._error = survey.y - np.hstack([states, survey.u]) @ coefficients
        self.order = max(int((sizes > NOISE_LEVEL * np.sqrt(survey.samples)).sum()), 1)
        self.capacity = len(sizes)

    def guess(self, order: int, coloured: bool) -> Guess:
        """Regress the output and the state's increment on the state."""
        known = np.hstack([self._x[:, :order], self._u])
        C = regress(known, self._y)[0][:order].T
        known = np.hstack([known, self._error])
        step = regress(known, self._moved[:, :order])[0].T
        return Guess(np.eye(order) + step[:, :order], C, step[:, -len(C) :] if coloured else None)
