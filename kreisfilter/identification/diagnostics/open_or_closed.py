"""Tell feedback from outside excitation, before any plant is fitted.

Each input is regressed on its own past, the set points and the measured disturbances, and then on the outputs as well.
What the outputs add is feedback. No order, hold or noise model takes part, so none can mislead the test.

One thing looks the same: a plant that answers within the sample makes y[k] tell of u[k] too. Inputs that are steps or
random levels are known to come from outside, and a plant under a linear hold shows itself by how its response goes on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from kreisfilter.data.record import Feedback, Record
from kreisfilter.data.resampling.smooth_inputs import SMOOTH, top_frequency
from kreisfilter.identification.constants import SAME_LEVEL, SOME_SAMPLES, TINY
from kreisfilter.identification.diagnostics.logged_controller import lagged, logged_set_points
from kreisfilter.numerics.linalg.regression import regress

# An input that steps between a few levels
STEP_LEVELS = 16  # a sum of a few binary signals has no more levels, and a controller's output has far more
CONSECUTIVE_STEPS = 0.25  # the share of changes that may directly follow another; noise gives a half

# An input of random values
RANDOM_LAGS = 2  # of each signal, from which an input's new value is predicted. A PID needs no more
RANDOM_MEMORY = 0.95  # the pole of the running means that are subtracted, which span about twenty samples
RANDOM_MARGIN = 4  # the values are not random if the past explains this many times what chance would
MIN_RANDOM_VALUES = 10  # for each regressor
UNSEEN_FEEDBACK = 0.1  # the most of a random input that feedback of the outputs could make up

LAGS = 4  # of each signal, in the regression of any other input
SHOWN = 0.05  # if the outputs explain this share beyond chance, there is feedback
# A plant's response to one sample of a linearly interpolated input grows by 1.35 or more at the next sample, if the
# samples resolve its modes. That of a PID's inverse does not grow.
RISING = 1.2


class _Tables(NamedTuple):
    """With a row for each sample."""

    u: np.ndarray
    y: np.ndarray
    known: np.ndarray  # the inputs' past, and then the set points, the measured disturbances and a constant
    past_y: np.ndarray


def feedback_in(record: Record) -> Feedback:
    """Of a record as it was logged. Smooth inputs, and those that hardly change within a block, carry no noise."""
    if top_frequency([run.u[: record.commanded] for run in record.runs]) < SMOOTH or record.history.block > 1:
        return Feedback()
    doubtful = [each for each in range(record.commanded) if not (_is_stepped(record, each) or _is_random(record, each))]
    if not doubtful:
        return Feedback()
    tables = _tables(record)
    share = max(_share_fed_back(tables, channel) for channel in doubtful)
    return Feedback(possible=True, shown=share > SHOWN, share=share)


def _tables(record: Record) -> _Tables:
    now, before = range(1), range(1, LAGS + 1)
    rows = []
    for run in record.runs:
        u, d = np.split(run.u[:, :SOME_SAMPLES], [record.commanded])
        y, outside = run.y[:, :SOME_SAMPLES], np.vstack([logged_set_points(record, run)[:, :SOME_SAMPLES], d])
        constant = np.ones((1, y.shape[1]))
        known = [lagged(u, before, LAGS), lagged(outside, range(LAGS + 1), LAGS), lagged(constant, now, LAGS)]
        rows.append((lagged(u, now, LAGS), lagged(y, now, LAGS), np.hstack(known), lagged(y, before, LAGS)))
    return _Tables(*map(np.vstack, zip(*rows, strict=True)))


def _share_fed_back(tables: _Tables, channel: int) -> float:
    """Less what chance explains. The present outputs count unless they are the plant's own answer to the input."""
    outputs = tables.past_y if _rises(tables, channel) else np.hstack([tables.past_y, tables.y])
    freedom = len(outputs) - tables.known.shape[1]
    if freedom < MIN_RANDOM_VALUES * outputs.shape[1]:
        return 0.0
    share = _explained(tables.u[:, [channel]], outputs, beyond=tables.known)[0]
    chance = RANDOM_MARGIN * outputs.shape[1] / freedom
    return float(max((share - chance) / (1 - chance), 0))


def _rises(tables: _Tables, channel: int) -> bool:
    """Whether the outputs, read as a plant's response to this input, go on as they would under a linear hold."""
    m, p = tables.u.shape[1], tables.y.shape[1]
    regressors = np.hstack([tables.u, tables.past_y, tables.known])
    on_u, on_past_y, on_known = np.split(regress(regressors, tables.y).coefficients, [m, m + LAGS * p])
    at_once = on_u[channel]
    a_sample_later = on_known[channel] + at_once @ on_past_y[:p]
    return bool(a_sample_later @ at_once > RISING * at_once @ at_once)


def _is_stepped(record: Record, channel: int) -> bool:
    """Whether an input moves between a few levels and rests on each. Noise would move it at every sample."""
    runs = [run.u[channel] for run in record.runs]
    changes = np.hstack([abs(np.diff(u)) > SAME_LEVEL for u in runs])
    consecutive = (changes[1:] & changes[:-1]).sum()
    levels = max(np.count_nonzero(np.diff(np.sort(u)) > SAME_LEVEL) + 1 for u in runs)
    return bool(levels <= STEP_LEVELS and consecutive <= CONSECUTIVE_STEPS * changes.sum())


def _is_random(record: Record, channel: int) -> bool:
    """Whether an input's new values are unpredictable from the last samples, although the outputs are predictable.

    A controller that passed on the outputs' noise would pass on their predictable part too, so such an input is
    open-loop. That must hold for the mix of outputs that a controller would have used, too, since a loop keeps just
    that mix still. Running means are subtracted first, since an experiment may move its operating point.
    """
    lags, memory, m = RANDOM_LAGS, RANDOM_MEMORY, record.inputs
    runs = [np.vstack([run.u, run.y])[:, :SOME_SAMPLES] for run in record.runs]
    present = np.vstack([lagged(run, range(1), lags) for run in runs])
    past = np.vstack([lagged(run, range(1, lags + 1), lags) for run in runs])
    means = np.vstack([lfilter([0, 1 - memory], [1, -memory], run).T[lags:] for run in runs])
    changed = abs(present[:, channel] - past[:, channel]) > SAME_LEVEL
    own = np.isin(np.arange(present.shape[1]), [channel, *range(m, present.shape[1])])  # this input and the outputs
    own_past = past[:, np.tile(own, lags)]
    if changed.sum() < MIN_RANDOM_VALUES * own_past.shape[1]:
        return False

    y = present[:, m:]
    likeliest_mix = y @ regress(np.hstack([y, means]), present[:, [channel]]).coefficients[: record.outputs]
    of_outputs = _explained(np.hstack([y, likeliest_mix]), past, beyond=means).min()

    def unpredictable(rows: np.ndarray) -> bool:
        share = _explained(present[rows][:, [channel]], own_past[rows], beyond=means[rows][:, own])[0]
        return bool(share < min(RANDOM_MARGIN * own_past.shape[1] / rows.sum(), UNSEEN_FEEDBACK * of_outputs))

    # A held level is new only where it changes, and a binary one is new also where it happens to repeat.
    return unpredictable(changed) or unpredictable(np.ones_like(changed))


def _explained(targets: np.ndarray, regressors: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """For each target, the share that the regressors explain of what the other columns and a constant leave."""
    known = np.column_stack([beyond, np.ones(len(beyond))])
    before = (regress(known, targets).residual ** 2).sum(axis=0)
    after = (regress(np.hstack([known, regressors]), targets).residual ** 2).sum(axis=0)
    return 1 - after / np.maximum(before, TINY)
