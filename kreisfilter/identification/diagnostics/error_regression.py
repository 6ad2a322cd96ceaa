"""What the tests of a model's errors share: the errors whitened, a short filter, and regressions on its states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from kreisfilter.data.record import Record
from kreisfilter.identification import tuning
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.subspace_poles import crowding
from kreisfilter.numerics.filter_bank.cascade import spread
from kreisfilter.numerics.linalg.regression import regress


@dataclass(frozen=True)
class ChiSquareTest:
    """Energy that a regression explains, in units of the noise variance: chi-square if there is nothing to find."""

    energy: float
    freedom: int

    @property
    def threshold(self) -> float:
        return float(chdtri(self.freedom, tuning.FALSE_ALARM))

    @property
    def significant(self) -> bool:
        return self.energy > self.threshold

    @property
    def excess(self) -> float:
        """The energy beyond what chance allows."""
        return max(self.energy - self.threshold, 0.0)


def whitened_errors(model: Predictor) -> list[np.ndarray]:
    """Each run's errors in units of their standard deviation, without the directions that are down at the floor."""
    _, sizes, directions = np.linalg.svd(model.noise / model.record.floor[:, None])
    above_floor = directions[sizes > tuning.AT_FLOOR]
    whiten = above_floor.T @ above_floor @ np.linalg.inv(model.noise)
    return [whiten @ errors for errors in model.residuals]


def poles_for_tests(record: Record) -> np.ndarray:
    """A short filter that spans the log's band, fastest pole first."""
    samples_per_state = tuning.TEST_SAMPLES_PER_COEFFICIENT * crowding(record) * (record.inputs + record.outputs)
    mean_run = record.samples // len(record.runs)
    count = int(np.clip(mean_run // samples_per_state, 1, tuning.MAX_TEST_STATES))
    slowest = min(tuning.TEST_SLOWEST * crowding(record) / record.longest, tuning.TEST_SLOWEST_CAP)
    return np.sort(spread(slowest, tuning.TEST_FASTEST, count))


def factor_left(targets: np.ndarray, regressors: list[np.ndarray]) -> np.ndarray:
    """The triangular factor of what the regressors leave. Each of them is (row, ...)."""
    return regress(np.hstack([block.reshape(len(block), -1) for block in regressors]), targets).residual


def energy_left(targets: np.ndarray, regressors: list[np.ndarray]) -> float:
    return float((factor_left(targets, regressors) ** 2).sum())
