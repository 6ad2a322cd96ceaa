"""Tests of the errors for what no model would mend: inputs that only answer the noise, and outliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification.constants import OUTLIER_SIZE, SLIGHT
from kreisfilter.identification.diagnostics.error_regression import (
    factor_left,
    poles_for_tests,
)
from kreisfilter.numerics.filter_bank.filter_pass import Signals, filter_pass


class Outlier(NamedTuple):
    run: int
    sample: int


def share_from_noise(record: Record, errors: list[np.ndarray]) -> float:
    """The largest share of some mix of inputs that the whitened errors explain."""
    signals = (Signals([run.u, e], [e, run.u[: record.commanded]]) for run, e in zip(record.runs, errors, strict=True))
    data = filter_pass(poles_for_tests(record), signals)
    R = data.stacked()
    past_u, past_errors = np.split(data.states(R), [record.inputs], axis=1)
    e, u = np.split(data.plain(R), [record.outputs], axis=1)
    # Steps from outside the loop show in what the input's own past cannot predict, and sinusoids in its total power.
    share_of_changes = _share_explained(u, [past_u], [past_errors, e], record.samples)
    share_of_power = _share_explained(u, [data.constant(R)], [past_errors, e], record.samples)
    return min(share_of_changes, share_of_power)


def worst_outlier(errors: list[np.ndarray]) -> Outlier | None:
    """Of the whitened errors, if Gaussian noise would not reach it."""
    run = int(np.argmax([abs(e).max() for e in errors]))
    sizes = abs(errors[run]).max(axis=0)
    return Outlier(run, int(sizes.argmax())) if sizes.max() > OUTLIER_SIZE else None


def _share_explained(u: np.ndarray, known: list[np.ndarray], further: list[np.ndarray], samples: int) -> float:
    """The largest share of some mix of inputs that the `further` regressors explain, of what the `known` leave."""
    floor = SLIGHT * np.sqrt(samples) * np.eye(u.shape[1])
    before = np.vstack([factor_left(u, known), floor])
    after = np.vstack([factor_left(u, known + further), floor])
    least_left = np.linalg.svd(after @ np.linalg.pinv(before), compute_uv=False)[u.shape[1] - 1]
    return float(1 - least_left**2)
