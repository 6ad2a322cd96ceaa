"""The axes of the set of plants, from the regression of the errors on every way in which the plant may differ.

The spare lags have a Gaussian prior, so the log limits them where it is informative, and the prior does elsewhere. The
posterior's covariance is (R'R)⁻¹, and the columns of R⁻¹ are its axes. Since R is triangular, each of them changes only
its own parameter and earlier ones. So leaving out the axes of the last lags gives the set without those lags.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

from kreisfilter.identification.constants import TINY
from kreisfilter.identification.diagnostics.error_regression import ChiSquareTest
from kreisfilter.identification.uncertainty.linearisation import Linearised
from kreisfilter.model.plant_set import RADIUS, Doubt
from kreisfilter.numerics.linalg.regression import triangle

# The prior's standard deviation for a spare lag, as a share of the plant's response.
WIDE_SPREAD = 0.3  # so the set holds a whole lag that the fit has dropped
NARROW_SPREAD = 0.03  # a large slow lag is rarely dropped, since it shows in every step that the log follows to its end
RIDGE = 1e-9  # of a column's length: keeps an axis finite along which the log has no information
REACH = 2.0  # the set reaches this many times as far as the change that the errors, or a part of the log, ask for


class Axes(NamedTuple):
    parameters: np.ndarray  # (axis, parameter): the directions' weights, and then the spare lags' coefficients
    doubts: tuple[Doubt, ...]


def axes_of(linearised: Linearised, fast: np.ndarray, brief: bool, inflation: float) -> Axes:
    """For each spare lag, `fast` says whether it is one. The log's variances count `inflation` times.

    A `brief` log shows only how the response starts, so its slow lags may be as large as the fast ones.
    """
    first, spare, whole = linearised.nuisance, len(fast), linearised.whole / np.sqrt(inflation)
    ridge = RIDGE * (np.linalg.norm(whole[:, : -1 - spare], axis=0) + 1)
    prior = np.append(ridge, 1 / np.where(fast | brief, WIDE_SPREAD, NARROW_SPREAD))
    R = triangle(np.vstack([whole, np.eye(len(prior), len(whole)) * prior[:, None]]))[first:-1, first:]
    root = sl.solve_triangular(R[:, :-1], np.eye(len(R)))
    shift = root @ R[:, -1]
    # Chance alone gives the errors a unit of energy along each spare lag, as far as the log, not the prior, limits it.
    chance = spare - ((root[-spare:] * prior[-spare:, None]) ** 2).sum()
    misfit = shift * np.sqrt(max(1 - chance / (R[:, -1] @ R[:, -1] + TINY), 0))
    changes = [_change_in(part / np.sqrt(inflation), first, spare, shift) for part in linearised.parts]
    return Axes(
        np.vstack([root.T, REACH / RADIUS * np.array([misfit, *changes])]),
        (
            *[Doubt.NOISE] * (len(root) - spare),
            *(Doubt.FAST_MODE if each else Doubt.SLOW_MODE for each in fast),
            Doubt.MISFIT,
            *[Doubt.CHANGE] * len(changes),
        ),
    )


def _change_in(part: np.ndarray, first: int, spare: int, shift: np.ndarray) -> np.ndarray:
    """The spare lags by which a part of the log differs from the whole, less what chance explains."""
    errors = part[:, -1] - part[:, first:-1] @ shift
    table = np.column_stack([part[:, :first], part[:, -1 - spare : -1], errors])
    R = triangle(np.vstack([table, np.eye(spare, first + spare + 1, first) / NARROW_SPREAD]))[first:-1, first:]
    test = ChiSquareTest(float(R[:, -1] @ R[:, -1]), spare)
    coefficients = sl.solve_triangular(R[:, :-1], R[:, -1]) * test.excess / max(test.energy, 1)
    return np.pad(coefficients, (len(shift) - spare, 0))
