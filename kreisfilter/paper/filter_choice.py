"""The order and the poles of the filter for Algorithm 2, from the data alone.

The paper leaves F to the user. On exact data any F serves, but noise reaches the LMI through the filter. By Lemma 1 the
output is a gain on the filter's state, so each candidate is judged by how well that gain predicts the next sample.
That settles the filter's order, and finds about the plant's own speed. The filter is also the loop's observer, so
the design goes on to compare a few speeds around that one by their cost.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.data.richness import largest_order
from kreisfilter.numerics.cascade import spread
from kreisfilter.numerics.filter_pass import Signals, filter_pass
from kreisfilter.numerics.regression import regress

WIDTH = 2.0  # the poles lie within this factor of their centre
SPEEDS = 2.0 ** np.arange(-1, 5)  # of the candidates, against the best predictor
INSIDE = 1.5  # the slowest pole, against the decay rate that is asked of the loop
FASTEST = 0.7  # per sample, for the centre
SLOWEST = 5.0  # in inverse lengths of a run, for the centre: χ must die out within the log
RATE_RATIO = 1.6  # between the centres that are tried
LEAST_NOISE = 1e-6  # of an output's spread: exact data are judged as if they had it, or all filters would tie
ENOUGH = 1.1  # a filter is long enough if one more state lowers the prediction error by less than this factor
LONGEST = 10  # states, when the plant's order is not given


class FilterChoice(NamedTuple):
    """k, and the centre of the best predictor's poles, per sample."""

    order: int
    rate: float
    error: float  # that predictor's: the geometric mean over the outputs

    def candidates(self, least_decay: float) -> list[np.ndarray]:
        """Real and distinct poles (Condition 1). They stay poles of the loop, so they decay faster than it must."""
        centres = np.maximum(np.minimum(self.rate * SPEEDS, FASTEST), INSIDE * WIDTH * least_decay)
        return [np.sort(_around(centre, self.order))[::-1] for centre in np.unique(centres)]


def choose_filter(record: Record, plant_order: int | None, filter_order: int | None) -> FilterChoice:
    """Either order may be given. A filter that just exceeds the observability index keeps l small."""
    if filter_order:
        return _best_predictor(record, filter_order)
    shortest = math.ceil((plant_order or 1) / record.outputs)
    longest = max(min(plant_order or LONGEST, largest_order(record) // record.outputs), shortest)
    best = _best_predictor(record, shortest)
    while best.order < longest:
        longer = _best_predictor(record, best.order + 1)
        if best.error < ENOUGH * longer.error:
            return longer  # its spare state leaves the gain some freedom to reject noise
        best = longer
    return best


def _around(centre: float, order: int) -> np.ndarray:
    return spread(centre / WIDTH, centre * WIDTH, order)


def _best_predictor(record: Record, order: int) -> FilterChoice:
    slowest = min(SLOWEST / record.longest, FASTEST)
    rates = np.geomspace(slowest, FASTEST, 1 + math.ceil(math.log(FASTEST / slowest, RATE_RATIO)))
    errors = [_prediction_error(record, _around(rate, order)) for rate in rates]
    return FilterChoice(order, float(rates[np.argmin(errors)]), min(errors))


def _prediction_error(record: Record, poles: np.ndarray) -> float:
    """Of the least-squares gain from the filter's state, and from the present input unless that is held."""
    data = filter_pass(poles, (Signals([run.y, run.u], [run.y, run.u]) for run in record.runs))
    R, p = data.pooled(), record.outputs
    y, u = np.split(data.plain(R), [p], axis=1)
    regressors = data.states(R).reshape(len(R), -1)
    if not record.held:
        regressors = np.hstack([regressors, u])
    # White noise on y is white and of the same size on each of the orthonormal filter's states.
    table, size_y = np.hstack([regressors, y]), p * len(poles)
    noisy = np.r_[:size_y, table.shape[1] - p : table.shape[1]]
    table = np.vstack([table, LEAST_NOISE * np.sqrt(record.samples) * np.eye(table.shape[1])[noisy]])
    residual = regress(table[:, :-p], table[:, -p:]).residual
    freedom = max(record.samples - regressors.shape[1] - len(record.runs) * (len(poles) + 1), 1)
    return float(np.exp(np.log(abs(np.diag(residual))).mean()) / np.sqrt(freedom))
