"""What the tests of a model's errors share: the errors whitened, a short filter, and regressions on its states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from kreisfilter.data.record import Record
from kreisfilter.identification.constants import FASTEST_FILTER, SLIGHT
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.subspace import channel_factor
from kreisfilter.numerics.filter_bank.cascade import spread
from kreisfilter.numerics.linalg.regression import regress

FALSE_ALARM = 1e-3  # the nominal rate of each chi-square test, when the model is right
MAX_TEST_STATES = 8  # of the filter that the errors are regressed on; more would dilute the tests' power
TEST_SAMPLES_PER_COEFFICIENT = 8  # in a run, so that the statistics are still near chi-square
TEST_SLOWEST = 20  # that filter's slowest pole, in units of 1/N
TEST_SLOWEST_CAP = 0.3  # and its upper bound, so that the filter spans a band in a short log too


@dataclass(frozen=True)
class ChiSquareTest:
    """Energy that a regression explains, in units of the noise variance: chi-square if there is nothing to find."""

    energy: float
    freedom: int

    @property
    def threshold(self) -> float:
        return float(chdtri(self.freedom, FALSE_ALARM))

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
    above_floor = directions[sizes > 1 + SLIGHT]
    whiten = above_floor.T @ above_floor @ np.linalg.inv(model.noise)
    return [whiten @ errors for errors in model.residuals]


def poles_for_tests(record: Record) -> np.ndarray:
    """A short filter that spans the log's band, fastest pole first."""
    samples_per_state = TEST_SAMPLES_PER_COEFFICIENT * channel_factor(record) * (record.inputs + record.outputs)
    mean_run = record.samples // len(record.runs)
    count = int(np.clip(mean_run // samples_per_state, 1, MAX_TEST_STATES))
    slowest = min(TEST_SLOWEST * channel_factor(record) / record.longest, TEST_SLOWEST_CAP)
    return np.sort(spread(slowest, FASTEST_FILTER, count))


def factor_left(targets: np.ndarray, regressors: list[np.ndarray]) -> np.ndarray:
    """The triangular factor of what the regressors leave. Each of them is (row, ...)."""
    return regress(np.hstack([block.reshape(len(block), -1) for block in regressors]), targets).residual


def energy_left(targets: np.ndarray, regressors: list[np.ndarray]) -> float:
    return float((factor_left(targets, regressors) ** 2).sum())
