"""Where to put the filter's poles before there is a model, and once there is one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.data.richness import SAMPLES_PER_COEFFICIENT, samples_per_state
from kreisfilter.numerics.cascade import sections, spread, with_conjugates


class Placement(NamedTuple):
    slowest: float  # in inverse lengths of a run. Slower poles hurt: projecting out their χ removes slow dynamics
    fastest: float  # in units of the input's band
    order: int


PLACEMENTS = (
    Placement(100, 0.3, 8),
    Placement(100, 1.0, 16),
    Placement(30, 0.3, 12),
    Placement(10, 0.1, 8),
    Placement(10, 1.0, 10),
)
DELAY = 0.4  # of a run. A filter that remembers more predicts even white noise, with the help of χ
DEADBEAT = 1.5  # per sample; the midpoint rule maps a pole at 2 to a plain delay


def survey_poles(record: Record, order: int, placement: Placement = PLACEMENTS[0]) -> np.ndarray:
    """Real poles over the band that the log covers, per sample."""
    fastest = placement.fastest * record.band
    return _forgetful(spread(min(placement.slowest / record.longest, fastest / 3), fastest, order), record)


def tuned_poles(record: Record, own: np.ndarray) -> np.ndarray:
    """A predictor's own poles, no slower than a survey can bear, and a few more."""
    own = np.minimum(own.real, -30 / record.longest) + 1j * own.imag
    poles = np.concatenate([survey_poles(record, 4, Placement(100, 0.5, 4)), own])
    return _forgetful(with_conjugates(sections(poles[: affordable(record, len(poles))])), record)


def affordable(record: Record, order: int) -> int:
    """The filter order, cut to what the record has the samples for."""
    per_state = samples_per_state(record)
    return max(min(order, record.samples // per_state, record.longest // SAMPLES_PER_COEFFICIENT), 1)


def _forgetful(poles: np.ndarray, record: Record) -> np.ndarray:
    """The slowest poles sped up until the filter's total delay is within `DELAY`."""
    while (-2 / poles.real).sum() > DELAY * record.longest and poles.real.max() > -DEADBEAT:
        poles = np.minimum(poles.real, 1.2 * poles.real.max()) + 1j * poles.imag
    return poles
