"""The order and the poles of the filter for Algorithm 2, from the data alone.

The paper leaves F to the user. On exact data any F serves, but noise reaches the LMI through the filter. By Lemma 1 the
output is a gain on the filter's state, so each candidate is judged by how well that gain predicts the next sample.
That settles the filter's order, and finds about the plant's own speed. The filter is also the loop's observer, so
the design goes on to compare a few speeds around that one by their cost.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.data.richness import largest_order
from kreisfilter.data.units import Units
from kreisfilter.numerics.filter_bank.cascade import spread
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.linalg.regression import regress
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.paper.filtered_data import waves
from kreisfilter.synthesis.weights import Weights

WIDTH = 2.0  # the poles lie within this factor of their centre
SPEEDS = 2.0 ** np.arange(-1, 5)  # of the candidates, against the best predictor
INSIDE = 1.5  # the slowest pole, against the decay rate that is asked of the loop
FASTEST = 0.7  # per sample, for the centre
SLOWEST = 5.0  # in inverse lengths of a run, for the centre: χ must die out within the log
RATE_RATIO = 1.6  # between the centres that are tried
LEAST_NOISE = 1e-6  # of an output's spread: exact data are judged as if they had it, or all filters would tie
ENOUGH = 1.1  # a filter is long enough if one more state lowers the prediction error by less than this factor
CHI_SIZE = 1e3  # of χ(0), against the largest entry of M
LONGEST = 10  # states, when the plant's order is not given


class FilterChoice(NamedTuple):
    """k, and the centre of the best predictor's poles, per sample."""

    order: int
    rate: float
    error: float  # that predictor's: the geometric mean over the outputs
    output_sizes: np.ndarray  # of the inputs' part in its prediction, which does not grow if the plant is unstable

    def candidates(self, least_decay: float) -> list[np.ndarray]:
        """Real and distinct poles (Condition 1). They stay poles of the loop, so they decay faster than it must."""
        centres = np.maximum(np.minimum(self.rate * SPEEDS, FASTEST), INSIDE * WIDTH * least_decay)
        return [np.sort(_around(centre, self.order))[::-1] for centre in np.unique(centres)]


def choose_filter(
    record: Record, plant_order: int | None, filter_order: int | None, tones: tuple[float, ...] = ()
) -> FilterChoice:
    """Either order may be given. A filter that just exceeds the observability index keeps l small."""
    if filter_order:
        return _best_predictor(record, filter_order, tones)
    shortest = math.ceil((plant_order or 1) / record.outputs)
    longest = max(min(plant_order or LONGEST, largest_order(record) // record.outputs), shortest)
    best = _best_predictor(record, shortest, tones)
    while best.order < longest:
        longer = _best_predictor(record, best.order + 1, tones)
        if best.error < ENOUGH * longer.error:
            return longer  # its spare state leaves the gain some freedom to reject noise
        best = longer
    return best


def _around(centre: float, order: int) -> np.ndarray:
    return spread(centre / WIDTH, centre * WIDTH, order)


def _best_predictor(record: Record, order: int, tones: tuple[float, ...]) -> FilterChoice:
    slowest = min(SLOWEST / record.longest, FASTEST)
    rates = np.geomspace(slowest, FASTEST, 1 + math.ceil(math.log(FASTEST / slowest, RATE_RATIO)))
    return min((_predictor(record, order, rate, tones) for rate in rates), key=lambda choice: choice.error)


def _predictor(record: Record, order: int, rate: float, tones: tuple[float, ...]) -> FilterChoice:
    """Regress the outputs on the filter's state, on any tones, and on the present input unless that is held."""
    signals = (Signals([run.y, run.u], [waves(tones, run.samples), run.y, run.u]) for run in record.runs)
    data = filter_pass(_around(rate, order), signals)
    R, p = data.pooled(), record.outputs
    if tones:
        R = regress(data.plain(R)[:, : 2 * len(tones)], R).residual
    _, y, u = np.split(data.plain(R), [2 * len(tones), 2 * len(tones) + p], axis=1)
    of_outputs, of_inputs = np.split(data.states(R).reshape(len(R), -1), [p * order], axis=1)
    if not record.held:
        of_inputs = np.hstack([of_inputs, u])
    table = np.hstack([of_inputs, of_outputs, y])
    # White noise on y is white, and of the same size, on each of the orthonormal filter's states.
    least_noise = LEAST_NOISE * np.sqrt(record.samples) * np.eye(table.shape[1])[of_inputs.shape[1] :]
    gains, residual = regress(*np.split(np.vstack([table, least_noise]), [-p], axis=1))
    freedom = max(record.samples - len(gains) - len(record.runs) * (order + 1), 1)
    from_inputs = np.vstack([of_inputs @ gains[: of_inputs.shape[1]], residual]) @ record.sensors.T
    sizes = np.linalg.norm(from_inputs, axis=0) / np.sqrt(record.samples)
    error = geometric_mean(np.diag(residual)) / np.sqrt(freedom)
    return FilterChoice(order, float(rate), error, np.where(record.dead_sensors, 1.0, sizes))


def scaled_form(poles: np.ndarray, units: Units, weights: Weights) -> FilterForm:
    """The filter with these poles, per sample, on signals that are scaled as the cost weighs them.

    Of all the gains that act alike on the data, K_e = [K 0] T_z is the smallest in z's own units. So those units decide
    which signals the controller leans on, and in the log's own units millivolts would count for more than volts. χ is
    made large, so that no gain is spent on reading the log's initial state from M.
    """
    on_outputs = np.linalg.norm(weights.output, axis=0)
    output_sizes = 1 / np.where(on_outputs > 0, on_outputs, 1.0)
    sizes = np.append(output_sizes, np.linalg.norm(weights.input, axis=1))
    form = FilterForm.orthonormal(units.per_second(poles), len(weights.input), len(weights.output))
    largest_M = ((1 + abs(units.signal_offsets)) / sizes).max() / abs(form.poles).min()
    start = CHI_SIZE * largest_M * form.start / np.linalg.norm(form.start)
    return replace(form, start=start, sizes=units.user_signals(sizes))
