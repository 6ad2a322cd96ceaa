"""Choose the order, and with it the hold, the noise model and the feedthrough.

A local search: from the best start, try one change of structure at a time, refine it, and keep it when the
likelihood gains more than the extra parameters cost.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification import tuning
from kreisfilter.identification.candidates import Candidates
from kreisfilter.identification.criterion import Criterion
from kreisfilter.identification.delayed_log import aligned_like, realigned
from kreisfilter.identification.feedback import feedback_is_possible, under_linear_hold
from kreisfilter.identification.missing_mode import strongest_missing_mode
from kreisfilter.identification.noise_modes import plant_part
from kreisfilter.identification.predictor import Dynamics, Predictor
from kreisfilter.identification.refinement import refine, refine_below_floor
from kreisfilter.identification.residual_tests import residual_tests
from kreisfilter.identification.stated_facts import growth
from kreisfilter.identification.subspace_starts import SubspaceStarts
from kreisfilter.identification.validation import free_run_share
from kreisfilter.identification.variable_projection import fit_each, fit_if_stable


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
        self._stated = stated
        self._criterion = Criterion(self._likeliest)
        self._subspace = SubspaceStarts(self._likeliest, max_order)
        self._candidates = Candidates(records, self._subspace, max_order)
        self.tests_of = cache(residual_tests)
        self._missing_mode = cache(strongest_missing_mode)
        self._refined: list[Predictor] = []

    def select(self, first: FirstModel) -> Predictor:
        """The best model, from the first one and from the subspace starts.

        Those are not needed if `first` leads to an exact fit, and no pruning either if all its modes are evident.
        """
        record = next((record for record in self._candidates.records if record.hold == first.hold), self._likeliest)
        dynamics = Dynamics(first.A, first.C)
        models = fit_each(record, [dynamics], first.noise)
        guessed = any(run.lost.any() for run in self._likeliest.runs)  # then the floor is high, and is not reached
        nearly_exact = tuning.AT_FLOOR if guessed else tuning.NEARLY_EXACT
        if models and models[0].noise_over(record.floor) < nearly_exact:
            refined = refine(self._under_best_hold(models[0]))
            if refined.exact:
                return (
                    refine_below_floor(refined)
                    if first.evident and not record.delays.any()
                    else self.descend_from(refined)
                )
        if record.hold != self._likeliest.hold:
            models = fit_each(self._likeliest, [dynamics], first.noise)
        models += self._subspace_models(must_find_one=not models)
        if feedback_is_possible(self._likeliest):
            return self._select_under_feedback(models)
        return self.descend_from(self._best_start(models))

    def challenge(self, plain: Predictor) -> Predictor | None:
        """The best model with the records' dead times, if one can rival this one without and keeps any."""
        record = next(record for record in self._candidates.records if record.hold == plain.record.hold)
        self._candidates.records = [record]
        if feedback_is_possible(self._likeliest):
            self._allow_for_feedback()
        same_rows = fit_if_stable(realigned(record, 0 * record.delays), plain.dynamics, plain.noise)
        if same_rows is None:
            return None
        criterion = self.criterion_for(plain)
        unpaid = criterion.delay_price(record)  # since some may still go
        for start in self._candidates.with_fewer_states(
            replace(same_rows, record=record, feedthrough=False), criterion
        ):
            break_even = criterion(same_rows) - criterion.penalty(start) + unpaid
            if start.modal_order >= plain.modal_order:
                break_even -= tuning.USEFUL_DELAY * record.samples
            model = refine(start, target=break_even)
            if model.cost < break_even:
                improvements = self._improvements(model, allow_colour=True)
                while model.record.delays.any():
                    better = next(improvements, None)
                    if better is None:
                        return model
                    model = better
        return None

    def continue_to(self, model: Predictor, max_order: int) -> Predictor:
        """The search continued past the stated order."""
        self._candidates.max_order = max_order
        self._stated = False
        return self.descend_from(model)

    def passed_over(self, chosen: Predictor) -> list[Predictor]:
        """Models that the search has seen and that are too likely to ignore: a larger one, and one that grows faster.

        Under feedback a noise model can hide an unstable mode almost whole, so little evidence is asked of that.
        """
        alike = [model for model in self._refined if model.coloured and _same_rows(model, chosen)]

        def evidence(model: Predictor, price: float) -> float:
            return chosen.cost - model.cost - price * max(model.parameter_count - chosen.parameter_count, 1)

        larger = [model for model in alike if model.modal_order > chosen.modal_order]
        growing = [model for model in alike if growth(model) > max(growth(chosen), 0) + tuning.CLEAR_GROWTH]
        rivals = []
        for models, price in (larger, tuning.RIVAL_PRICE * self._criterion.price), (growing, tuning.GROWTH_PRICE):
            best = max(models, key=partial(evidence, price=price), default=None)
            if best is not None and evidence(best, price) > 0:
                rivals.append(best)
        return rivals

    def _allow_for_feedback(self) -> None:
        self._candidates.under_feedback = True
        self._criterion = replace(self._criterion, under_feedback=True)

    def _select_under_feedback(self, starts: list[Predictor]) -> Predictor:
        """The search without the present input. A linear hold is taken only if the model so found bears it out."""
        others = self._candidates.records[1:]
        self._candidates.records = [self._likeliest]
        self._allow_for_feedback()
        held = self.descend_from(self._best_start(starts))
        linear = under_linear_hold(held, aligned_like(others[0], held.record)) if others and not held.exact else None
        if linear is not None:
            self._candidates.records = others
            return self.descend_from(refine(linear))
        return self._with_feedthrough(held) or held

    def _with_feedthrough(self, held: Predictor) -> Predictor | None:
        """The search with a free D, if a model without one is clearly amiss and a free run bears D out.

        A controller's inverse cannot both keep the response to the outside inputs and follow the disturbances.
        """
        if held.exact or self.tests_of(held).even or held.record.delays.any():
            return None
        unexplained = free_run_share(plant_part(held))
        start = fit_if_stable(held.record, replace(held.dynamics, feedthrough=True), held.noise)
        if unexplained > tuning.MOSTLY_EXPLAINED or start is None or self._criterion(start) > self._criterion(held):
            return None
        free = self.descend_from(refine(start))
        return free if np.log(unexplained / free_run_share(plant_part(free))) > tuning.HALVED_VARIANCE else None

    def _subspace_models(self, must_find_one: bool) -> list[Predictor]:
        """Each first estimate at its own order. If none has a stable predictor, every order with a noise model."""
        max_order = self._candidates.max_order
        estimates = self._subspace.estimates_so_far()
        noise = min((estimate.noise for estimate in estimates), key=np.linalg.det)
        models = []
        for estimate in estimates:
            starts = self._subspace.untried(estimate, [min(estimate.order, max_order)], coloured=False)
            models += fit_each(self._likeliest, starts, noise)
        if models or not must_find_one:
            return models
        for estimate in self._subspace.all_estimates():
            starts = self._subspace.untried(estimate, range(1, max_order + 1), coloured=True)
            models += fit_each(self._likeliest, starts, noise)
        if not models:
            raise np.linalg.LinAlgError("no guess has a stable predictor")
        return models

    def _best_start(self, models: list[Predictor]) -> Predictor:
        """Refine the best model and the best of clearly lower orders, the lowest order first, and keep the winner.

        A start of too high an order can have the lower cost before refinement, and is then hard to prune.
        """
        criterion = self._criterion
        starts = []
        while models:
            starts.append(min(models, key=criterion))
            models = [model for model in models if model.order < starts[-1].order - tuning.START_ORDER_GAP]
        best = refine(self._under_best_hold(starts.pop()))
        for start in reversed(starts):
            if best.exact or self._mostly_coloured(best):
                break
            model = self._under_best_hold(start)
            model = refine(model, target=criterion(best) - criterion.penalty(model))
            best = min(best, model, key=criterion)
        return best

    def _under_best_hold(self, model: Predictor) -> Predictor:
        if model.exact:
            return model
        return min([model, *self._candidates.other_holds(model, self._criterion)], key=self._criterion)

    def descend_from(self, start: Predictor) -> Predictor:
        """Accept changes until none pays."""
        path = [start, *self._improvements(start, allow_colour=True)]
        best = path[-1]
        white = [model for model in path if not model.coloured]
        if best.coloured and white and self._may_hide_modes(best):
            best = self._white_if_it_catches_up(white[-1], best)
        return refine_below_floor(best)

    def _may_hide_modes(self, coloured: Predictor) -> bool:
        """Whether the user vouches for more states, the errors show structure, or some modes seem to be noise."""
        if self._stated:
            return coloured.modal_order < self._candidates.max_order or not coloured.drifts
        explained = coloured.drifts or any(
            run.lost.any() for run in coloured.record.runs
        )  # the colour has a known cause
        doubtful = self.tests_of(coloured).significant and not explained
        return doubtful or plant_part(coloured).order < coloured.modal_order

    def _white_if_it_catches_up(self, white: Predictor, coloured: Predictor) -> Predictor:
        """The coloured model, unless further modes do as well without a noise model.

        A noise model also absorbs missing modes, and then hides them. So the search goes back to the last model with
        white noise, and follows it for as long as its gap in the criterion keeps closing.
        """
        best = coloured
        gaps = [self._criterion(white) - self._criterion(coloured)]
        for model in self._improvements(white, allow_colour=False):
            gaps.append(self._criterion(model) - self._criterion(coloured))
            if self._white_wins(model, gaps[-1], first_gap=gaps[0]):
                best = model
            if best is coloured and not self._stated and model.order > coloured.order + tuning.CATCH_UP_STATES:
                break
            if best is coloured and len(gaps) > tuning.CATCH_UP_CHANGES:
                earlier_gap = gaps[-1 - tuning.CATCH_UP_CHANGES]
                if gaps[-1] > tuning.CATCH_UP_SHARE * earlier_gap:
                    break
        return best

    def _white_wins(self, model: Predictor, gap: float, first_gap: float) -> bool:
        if self._stated:
            # The user vouches for this many states, so nearly closing a wide gap is enough. A gap is wide by what it
            # has beyond 1 a sample, which is a factor e in the error variance.
            return gap < max(tuning.CLOSED_GAP_SHARE * (first_gap - model.record.samples), 0)
        # Enough modes that no input reaches can mimic any smooth disturbance, so all must be the plant's.
        return gap < 0 and not self.tests_of(model).colour.significant and plant_part(model).order == model.modal_order

    def _improvements(self, model: Predictor, allow_colour: bool) -> Iterator[Predictor]:
        """Each model that improves on the last. `allow_colour` lets one with white noise take on a noise model."""
        for _ in range(tuning.MAX_ROUNDS):
            logging.getLogger(__name__).info("Fitting: order %d so far", model.order)
            better = self._first_improvement(model, allow_colour)
            if better is None:
                return
            model = better
            yield model

    def _first_improvement(self, model: Predictor, allow_colour: bool) -> Predictor | None:
        criterion = self.criterion_for(model)
        for candidate in self._candidates_for(model, criterion, allow_colour):
            break_even = criterion(model) - criterion.penalty(candidate)
            refined = refine(candidate, target=break_even)
            self._refined += [model, refined]
            if criterion(refined) < criterion(model) - tuning.MIN_GAIN:
                return refined
        return None

    def criterion_for(self, model: Predictor) -> Criterion:
        return self._criterion.for_errors(model.coloured, even=model.exact or self.tests_of(model).even)

    def _candidates_for(self, model: Predictor, criterion: Criterion, allow_colour: bool) -> Iterator[Predictor]:
        if allow_colour and self._mostly_coloured(model):  # first, or states would be spent on what is noise
            yield from self._candidates.with_noise_model(model, criterion)
        yield from self._candidates.simpler(model, criterion)
        if not model.exact:
            tests, mode = self.tests_of(model), self._missing_mode(model)
            yield from self._candidates.richer(model, tests, mode, criterion, allow_colour)

    def _mostly_coloured(self, model: Predictor) -> bool:
        """Whether a model with white noise has errors that their own past explains better than the inputs do."""
        if model.coloured or model.exact:
            return False
        tests = self.tests_of(model)
        # In closed loop the inputs answer a load, and so explain much of it. What they leave still shows its colour.
        left_by_inputs = model.record.samples * model.record.outputs - tests.dynamics.energy
        if tests.colour.excess > tuning.COLOUR_SHARE * left_by_inputs:
            return True
        return tests.colour.excess > tests.dynamics.excess and tests.colour.excess > self._missing_mode(model).energy


def _same_rows(one: Predictor, other: Predictor) -> bool:
    return (one.record.hold, one.record.samples) == (other.record.hold, other.record.samples)
