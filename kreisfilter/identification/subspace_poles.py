"""The poles of the filters for subspace identification: continuous-time ones, with a sample as the unit of time."""

from __future__ import annotations

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.data.richness import SAMPLES_PER_COEFFICIENT, samples_per_state
from kreisfilter.identification import tuning
from kreisfilter.numerics.filter_bank.cascade import sections, spread, with_conjugates


def band_poles(record: Record, order: int, band: tuning.FilterBand = tuning.FILTER_BANDS[0]) -> np.ndarray:
    """Real poles over the band that the log covers, for use before there is a model."""
    fastest = band.fastest * record.band
    slowest = min(band.slowest / record.longest, fastest / tuning.MIN_BAND_RATIO)
    return _with_limited_delay(spread(slowest, fastest, order), record)


def adapted_poles(record: Record, predictor_poles: np.ndarray) -> np.ndarray:
    """A predictor's own poles, none of them too slow, and a few more over the band."""
    own = _no_slower_than(predictor_poles, tuning.ADAPTED_SLOWEST / record.longest)
    poles = np.concatenate([band_poles(record, tuning.ADAPTED_BAND.order, tuning.ADAPTED_BAND), own])
    poles = poles[: affordable_filter_order(record, len(poles))]
    whole_pairs = with_conjugates(sections(poles))  # the cut may have split one
    return _with_limited_delay(whole_pairs, record)


def affordable_filter_order(record: Record, wanted: int) -> int:
    """The wanted order, cut to what the record has the samples for."""
    for_all_runs = record.samples // samples_per_state(record)
    for_one_transient = record.longest // SAMPLES_PER_COEFFICIENT
    return max(min(wanted, for_all_runs, for_one_transient), 1)


def crowding(record: Record) -> float:
    """How many times faster and shorter a test's filter must be for this many channels.

    A narrow band holds few independent values. With about as many regressors in it, they fit anything there, and the
    regression lets a signal's future leak into its past.
    """
    return max((record.inputs + record.outputs) / tuning.FEW_CHANNELS, 1.0)


def _with_limited_delay(poles: np.ndarray, record: Record) -> np.ndarray:
    """The slowest poles sped up until the all-pass cascade's delay, Σ 2 / rate, is a small part of a run."""
    while (-2 / poles.real).sum() > tuning.MAX_FILTER_DELAY * record.longest:
        slowest = -poles.real.max()
        if slowest >= tuning.FASTEST_SPEED_UP:
            break
        poles = _no_slower_than(poles, tuning.FILTER_SPEED_UP * slowest)
    return poles


def _no_slower_than(poles: np.ndarray, rate: float) -> np.ndarray:
    return np.minimum(poles.real, -rate) + 1j * poles.imag
