"""Move A, C, K and the dead times to the maximum of the likelihood, by Gauss–Newton steps in a trust region.

The linear parameters are solved for again after each step, and are projected out of the Jacobian, as in Kaufman,
BIT 15, 1975. A step is the Levenberg–Marquardt one whose length fits the region, and the region follows the ratio of
the achieved decrease to the predicted one, as in Moré, The Levenberg–Marquardt algorithm: implementation and theory,
Lecture Notes in Mathematics 630. Here the damping is picked from a grid.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.record import ROUNDING
from kreisfilter.identification.constants import CONVERGED_DECREASE, TINY
from kreisfilter.identification.prediction_error.delayed_log import realigned
from kreisfilter.identification.prediction_error.jacobian import jacobian
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable

MAX_STEPS = 25  # bounds the time spent on a model whose order is wrong, which converges slowly
REFINEMENT_REACH = 100.0  # a start is worth refining only if its cost is within this many times the amount at stake
OPTIMISM = 2  # a model is given up if even this many times the predicted decrease misses the target
STEPS_BEFORE_EXTRAPOLATING = 3  # the first steps say little about later ones, while the trust region finds its size
# The search ends after an undamped step whose decrease is small, and as the quadratic model predicted.
QUADRATIC_DECREASE = 30.0
QUADRATIC_AGREEMENT = 0.1  # the relative difference that counts as predicted

# The trust region
MAX_TRIALS = 6  # shorter and shorter steps from one Jacobian
DAMPINGS = np.logspace(-15, 2, 171)  # of the largest singular value: from Gauss–Newton's step to a very short one
GOOD_AGREEMENT = 0.6  # if a step achieves this share of the predicted decrease, the region grows
POOR_AGREEMENT = 0.2  # and below this share it shrinks
REGION_GROWTH = 3  # times the length of the last step
REGION_SHRINKAGE = 0.25

# Refinement below the noise floor
POLISH_FLOOR = 2  # times rounding: a higher floor comes from interpolation, and hides some accuracy
POLISHED = 1e-3  # of that floor: errors this small leave nothing to refine
POLISH_STEPS = 2  # enough near the optimum, where convergence is quadratic


class _DampedSteps:
    """The steps (J'J + λ² I)⁻¹ J'e from one Jacobian, for each damping λ, the longest first."""

    def __init__(self, model: Predictor) -> None:
        linearised = jacobian(model)
        self.model = model
        self._coordinates = linearised.coordinates
        nonlinear = slice(self._coordinates.linear, -1)  # this corner of R has B and D projected out
        U, sizes, Vt = np.linalg.svd(linearised.R[nonlinear, nonlinear])
        errors = U.T @ linearised.R[nonlinear, -1]
        inverses = sizes / (sizes**2 + (sizes[0] * DAMPINGS[:, None]) ** 2 + TINY)  # (damping, direction)
        self._steps = (inverses * errors) @ Vt
        self.lengths = np.linalg.norm(self._steps, axis=1)
        self.predicted_decreases = (errors**2 * (1 - (1 - inverses * sizes) ** 2)).sum(axis=1)

    def longest_within(self, radius: float) -> int:
        return min(int(np.searchsorted(-self.lengths, -radius)), len(self.lengths) - 1)

    def take(self, index: int) -> Predictor | None:
        model = self.model
        change = self._coordinates.change(self._steps[index], first=self._coordinates.linear)
        K = model.K + change.K if model.coloured else None
        dynamics = replace(model.dynamics, A=model.A + change.A, C=model.C + change.C, K=K)
        if change.delays.any():
            return with_other_delays(model, dynamics, model.record.delays + change.delays)
        return fit_if_stable(model.record, dynamics, model.noise)


def with_other_delays(model: Predictor, dynamics: Dynamics, delays: np.ndarray) -> Predictor | None:
    """These dynamics on the model's rows. An output that is moved by a sample more is read a step later, by C A."""
    record = realigned(model.record, delays)
    moves = (np.ceil(record.delays) - np.ceil(model.record.delays))[record.inputs :].astype(int)
    inverse = np.linalg.pinv(dynamics.A) if moves.min() < 0 else dynamics.A
    with np.errstate(over="ignore", invalid="ignore"):  # the fit refuses what overflows
        steps = [np.linalg.matrix_power(dynamics.A if move > 0 else inverse, abs(move)) for move in moves]
        C = np.array([row @ step for row, step in zip(dynamics.C, steps, strict=True)])
    return fit_if_stable(record, replace(dynamics, C=C), model.noise)


@dataclass(frozen=True)
class _Step:
    """A step that lowered the cost."""

    model: Predictor
    decrease: float
    agreement: float  # the decrease over the predicted decrease
    undamped: bool
    next_radius: float

    @property
    def converged(self) -> bool:
        if self.decrease < CONVERGED_DECREASE:
            return True
        as_predicted = abs(self.agreement - 1) < QUADRATIC_AGREEMENT
        return self.undamped and as_predicted and self.decrease < QUADRATIC_DECREASE


def refine(model: Predictor, target: float = np.inf, max_steps: int = MAX_STEPS) -> Predictor:
    """The model after steps that lower its cost. Gives up early when the cost will not get below `target`."""
    radius = np.inf
    for done in range(max_steps):
        if model.exact:
            break
        steps = _DampedSteps(model)
        if not _worth_a_step(model, steps.predicted_decreases[0], target):
            break
        step = _step_within(steps, radius)
        if step is None:
            break
        model = step.model
        radius = step.next_radius
        if step.converged:
            break
        extrapolated_cost = model.cost - step.decrease * (max_steps - done)
        if done + 1 >= STEPS_BEFORE_EXTRAPOLATING and extrapolated_cost > target:
            break
    return model


def _worth_a_step(model: Predictor, predicted_decrease: float, target: float) -> bool:
    if predicted_decrease < CONVERGED_DECREASE:
        return False
    # The prediction is of the sum of squares, and the cost goes with its logarithm.
    samples = model.record.samples
    decrease_in_cost = -samples * np.log(max(1 - predicted_decrease / samples, TINY))
    return bool(model.cost - OPTIMISM * decrease_in_cost <= target)


def _step_within(steps: _DampedSteps, radius: float) -> _Step | None:
    """Shrink the trust region until a step lowers the cost. None if no step that matters does."""
    for _ in range(MAX_TRIALS):
        index = steps.longest_within(radius)
        predicted_decrease = steps.predicted_decreases[index]
        trial = steps.take(index)
        if trial is not None and trial.cost < steps.model.cost:
            decrease = steps.model.cost - trial.cost
            agreement = decrease / predicted_decrease
            return _Step(trial, decrease, agreement, index == 0, _next_radius(steps.lengths[index], agreement))
        if predicted_decrease < CONVERGED_DECREASE:
            break
        radius = REGION_SHRINKAGE * steps.lengths[index]
    return None


def _next_radius(length: float, agreement: float) -> float:
    if agreement > GOOD_AGREEMENT:
        return REGION_GROWTH * length
    if agreement > POOR_AGREEMENT:
        return length
    return REGION_SHRINKAGE * length


def refine_below_floor(model: Predictor) -> Predictor:
    """A model that is down at a floor of interpolation errors, refined further now that its structure is settled.

    The floor keeps the search from spending states on those errors, but it also stops the refinement early.
    """
    record = model.record
    if not model.exact or record.floor.max() < POLISH_FLOOR * ROUNDING:
        return model
    without_floor = replace(record, floor=np.full_like(record.floor, ROUNDING))
    start = fit_if_stable(without_floor, model.dynamics, model.noise)
    if start is None or start.exact or start.noise_over(record.floor) < POLISHED:
        return model
    refined = fit_if_stable(record, refine(start, max_steps=POLISH_STEPS).dynamics, model.noise)
    return refined if refined is not None and refined.exact else model
