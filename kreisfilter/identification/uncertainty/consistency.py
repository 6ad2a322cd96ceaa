"""From a log to the set of plants that agree with it, for any bound on its noise. No fitted model takes part."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from kreisfilter.data.record import Record
from kreisfilter.model.consistent_set import ConsistentSet
from kreisfilter.numerics.filter_bank.cascade import at_midpoints
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass
from kreisfilter.numerics.linalg.regression import regress, triangle

UNDO = 0.95  # 1 would undo the averaging exactly, with a pole on the unit circle


def consistent_set(record: Record, poles: np.ndarray) -> ConsistentSet:
    """Regress the outputs on the states ξ of a filter with these poles."""
    size = len(poles) * (record.outputs + record.inputs)
    xi, y, u = np.split(_regressors(record, poles), [size, size + record.outputs], axis=1)
    coefficients, residual = regress(xi, y)
    return ConsistentSet(
        poles=poles,
        H=coefficients.T,
        regressors=triangle(np.hstack([xi, u])),
        residual=residual,
        samples=max(
            record.history.logged // record.history.block, record.samples
        ),  # all the error of a cut log may lie in the part kept
        interpolation=record.floor if record.history.interpolated else np.zeros(record.outputs),
        held=record.held,
    )


def _regressors(record: Record, poles: np.ndarray) -> np.ndarray:
    """Rows with the inner products of (ξ, y, u), with each run's transients and offset projected out.

    Averaging over a step hides half of the noise from the residual, and the bound would grant that half again. So
    every signal passes a filter that nearly undoes the averaging; together the two have a gain of at most 1.
    """
    rows = []
    for run in record.runs:
        signals = lfilter([1 + UNDO], [1, UNDO], record.averaged(run))
        own_transient = (-UNDO) ** np.arange(signals.shape[1])[None]
        data = filter_pass(poles, [Signals([signals], [signals, own_transient])])
        R = data.R
        signals, own_transient = np.split(data.plain(R), [-1], axis=1)
        xi = at_midpoints(data.F, data.g, data.states(R), signals).reshape(len(R), -1)
        nuisance = np.hstack([data.chi(R), data.constant(R), own_transient])
        rows.append(regress(nuisance, np.hstack([xi, signals])).residual)
    return np.vstack(rows)
