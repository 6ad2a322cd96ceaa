"""Choose the order, and with it the hold, the noise model and the feedthrough.

This module finds the starting models. `Descent` then changes their structure one step at a time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification.constants import MOSTLY, NEARLY_EXACT, SOME_SAMPLES, TINY, USEFUL_SHARE, WELL_RESOLVED
from kreisfilter.identification.diagnostics.feedback import HALVED_VARIANCE, under_linear_hold
from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from kreisfilter.identification.diagnostics.validation import free_run_share
from kreisfilter.identification.prediction_error.delayed_log import aligned_like, realigned
from kreisfilter.identification.prediction_error.plant_part import plant_part
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.identification.prediction_error.refinement import refine, refine_below_floor
from kreisfilter.identification.prediction_error.variable_projection import fit_each, fit_if_stable
from kreisfilter.identification.structure.candidates import PAIR, Candidates
from kreisfilter.identification.structure.criterion import Criterion
from kreisfilter.identification.structure.descent import Descent
from kreisfilter.identification.subspace import SubspaceStarts

VALUES_PER_PARAMETER = 50  # with fewer readings than this for each parameter, a model may be fitting the noise


@dataclass(frozen=True)
class FirstModel:
    """Where the search starts: A and C of a sampled model, and a root of its noise's covariance."""

    A: np.ndarray
    C: np.ndarray
    noise: np.ndarray
    hold: str
    evident: bool  # every one of its modes stands far above the noise


class OrderSelection:
    """The search on one log, up to `max_order`, which the user may have `stated`.

    `records` read the log under each hold, the likeliest first.
    """

    def __init__(self, records: Sequence[Record], max_order: int, stated: bool) -> None:
        self._likeliest = records[0]
        self._subspace = SubspaceStarts(self._likeliest, max_order)
        self._candidates = Candidates(records, self._subspace, max_order)
        self.descent = Descent(self._candidates, Criterion(self._likeliest), stated)

    def select(self, first: FirstModel) -> Predictor:
        """The best model that a descent reaches from `first` or from a subspace start.

        If `first` already leads to an exact fit, no subspace start is needed.
        """
        record = next((record for record in self._candidates.records if record.hold == first.hold), self._likeliest)
        dynamics = Dynamics(first.A, first.C)
        models = fit_each(record, [dynamics], first.noise)
        if models and models[0].noise_over(record.floor) < NEARLY_EXACT:
            refined = refine(self._under_best_hold(models[0]))
            if refined.exact:
                minimal = first.evident and not record.delays.any()
                return refine_below_floor(refined) if minimal else self.descent.descend(refined)
        if record.hold != self._likeliest.hold:
            models = fit_each(self._likeliest, [dynamics], first.noise)
        models += self._subspace_models()
        if not models:
            raise np.linalg.LinAlgError("no guess has a stable predictor")
        if self._likeliest.feedback.possible:
            return self._select_under_feedback(models)
        return self._descend(models)

    def best_with_dead_time(self, plain: Predictor) -> Predictor | None:
        """The best model with the records' dead times, or None if none can compete with `plain`, which has none."""
        record = next(record for record in self._candidates.records if record.hold == plain.record.hold)
        self._candidates.records = [record]
        if self._likeliest.feedback.possible:
            self.descent.allow_for_feedback()
        same_rows = fit_if_stable(realigned(record, 0 * record.delays), plain.dynamics, plain.noise)
        if same_rows is None:
            return None
        criterion = self.descent.criterion_for(plain)
        unpaid = criterion.delay_price(record)  # not charged yet, since the descent may drop some dead times
        template = replace(same_rows, record=record, feedthrough=False)
        for start in self._candidates.with_fewer_states(template, criterion):
            break_even = criterion(same_rows) - criterion.penalty(start) + unpaid
            if start.modal_order >= plain.modal_order:
                break_even -= USEFUL_SHARE * record.samples
            model = refine(start, target=break_even)
            if model.cost < break_even:
                improvements = self.descent.improvements(model, allow_colour=True)
                while model.record.delays.any():
                    better = next(improvements, None)
                    if better is None:
                        return model
                    model = better
        return None

    def continue_to(self, model: Predictor, max_order: int) -> Predictor:
        """The search continued past the stated order."""
        self._candidates.max_order = max_order
        self.descent.stated = False
        return self.descent.descend(model)

    def _descend(self, starts: list[Predictor]) -> Predictor:
        """From the best start, and from a single state too if that leads to modes that may be fitting the noise.

        In a short log, resonances that ring from start to end can mimic any load, as a Fourier series does. No one
        change then leads from there to the few states and the noise model that fit as well.
        """
        best, record = self.descent.descend(self._best_start(starts)), self._likeliest
        few_values = record.samples * record.outputs <= VALUES_PER_PARAMETER * best.parameter_count
        short = few_values and record.samples <= SOME_SAMPLES  # many brief runs have few values, but one plant
        if best.exact or not (short and _rings(best)):
            return best
        simplest = [estimate.dynamics(1, coloured=True) for estimate in self._subspace.estimates_so_far()]
        start = min(fit_each(record, simplest, best.noise), key=self.descent.criterion, default=None)
        if start is None:
            return best
        other = self.descent.descend(refine(start))
        return min(best, other, key=self.descent.criterion_for(other if other.coloured else best))

    def _select_under_feedback(self, starts: list[Predictor]) -> Predictor:
        """Search among models that do not use the present input. Only then try a linear hold or a feedthrough."""
        others = self._candidates.records[1:]
        self._candidates.records = [self._likeliest]
        self.descent.allow_for_feedback()
        held = self._descend(starts)
        linear = under_linear_hold(held, aligned_like(others[0], held.record)) if others and not held.exact else None
        if linear is not None:
            self._candidates.records = others
            return self.descent.descend(refine(linear))
        return self._with_feedthrough(held) or held

    def _with_feedthrough(self, held: Predictor) -> Predictor | None:
        """The best model with a free D, or None unless it halves the error variance of a free run.

        Under feedback a free D can fit the controller's inverse. Such a model predicts well one step ahead, but it does
        not simulate the response to the outside excitation.
        """
        if held.exact or residual_tests(held).homoscedastic or held.record.delays.any():
            return None
        unexplained = free_run_share(plant_part(held))
        start = fit_if_stable(held.record, replace(held.dynamics, feedthrough=True), held.noise)
        if unexplained > MOSTLY or start is None or self.descent.criterion(start) > self.descent.criterion(held):
            return None
        free = refine(start)
        if np.log(unexplained / free_run_share(plant_part(free))) < HALVED_VARIANCE:
            return None
        return self.descent.descend(free)

    def _subspace_models(self) -> list[Predictor]:
        """Each first estimate at its own order."""
        max_order = self._candidates.max_order
        estimates = self._subspace.first_estimates(enough=max_order)
        noise = min((estimate.noise for estimate in estimates), key=np.linalg.det)
        models = []
        for estimate in estimates:
            starts = self._subspace.untried(estimate, [min(estimate.order, max_order)], coloured=False)
            models += fit_each(self._likeliest, starts, noise)
        return models

    def _best_start(self, models: list[Predictor]) -> Predictor:
        """Refine the best model and the best of clearly lower orders, the lowest order first, and keep the winner.

        A start of too high an order can have the lower cost before refinement, and is then hard to prune.
        """
        criterion = self.descent.criterion
        starts = []
        while models:
            starts.append(min(models, key=criterion))
            models = [model for model in models if model.order < starts[-1].order - PAIR]
        best = refine(self._under_best_hold(starts.pop()))
        for start in reversed(starts):
            if best.exact or self.descent.mostly_coloured(best):
                break
            model = self._under_best_hold(start)
            model = refine(model, target=criterion(best) - criterion.penalty(model))
            best = min(best, model, key=criterion)
        return best

    def _under_best_hold(self, model: Predictor) -> Predictor:
        if model.exact:
            return model
        return min([model, *self._candidates.other_holds(model, self.descent.criterion)], key=self.descent.criterion)


def _rings(model: Predictor) -> bool:
    """Whether some mode swings for at least half a cycle in a run, and does not die away early in it."""
    rates = np.log(np.linalg.eigvals(model.modal_A) + complex(TINY)) * model.record.longest
    return bool(((rates.imag > np.pi) & (rates.real > -WELL_RESOLVED)).any())
