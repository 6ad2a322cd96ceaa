"""What the logged rows say of a held input in a row that the logger lost."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record, Run
from kreisfilter.identification.subspace import first_estimate


class InputGuess(NamedTuple):
    """Both are (m, N). In a logged row they are the input itself, and 0."""

    mean: np.ndarray
    spread: np.ndarray


def with_lost_rows_marked(record: Record) -> Record:
    """Mark the outputs of lost rows as missing, and held inputs too unless they evidently kept their last values.

    They did if the controller itself skipped those periods. That is decided by which assumption predicts the outputs
    better.
    """
    if not record.has_lost_rows:
        return record
    runs = [replace(run, missing=run.missing | run.lost.any(axis=0)) for run in record.runs]
    known = replace(record, runs=[replace(run, lost=np.zeros_like(run.lost)) for run in runs])
    if not record.held:
        return known
    halfway = replace(record, runs=[replace(run, u=guess_inputs(run).mean) for run in runs])
    return min(known, halfway, key=_prediction_error)


def _prediction_error(record: Record) -> float:
    return float(np.linalg.det(first_estimate(record).noise))


def guess_inputs(run: Run) -> InputGuess:
    """A line between the neighbours. Its variance grows with their difference as it does for the logged rows."""
    rows = np.arange(run.samples)
    mean, spread = run.u.copy(), np.zeros(run.u.shape)
    for channel in np.flatnonzero(run.lost.any(axis=1)):
        u, lost = run.u[channel], run.lost[channel]
        logged = rows[~lost]
        mean[channel, lost] = np.interp(rows[lost], logged, u[logged])
        whole = ~(lost[:-2] | lost[1:-1] | lost[2:])
        jumps, misses = (u[2:] - u[:-2])[whole], np.diff(u, 2)[whole] / 2
        by_jump, always = np.maximum(np.linalg.lstsq(np.column_stack([jumps**2, np.ones(len(jumps))]), misses**2)[0], 0)
        after = np.clip(np.searchsorted(logged, rows[lost]), 1, len(logged) - 1)
        further_rows = logged[after] - logged[after - 1] - 2  # in a longer gap, the input may have gone and come back
        variance = by_jump * (u[logged[after]] - u[logged[after - 1]]) ** 2 + always
        spread[channel, lost] = np.sqrt(variance + np.maximum(further_rows, 0) * (misses**2).mean())
    return InputGuess(mean, spread)
