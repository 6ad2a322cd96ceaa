"""A local search over structures.

From a start, try one change at a time, refine it, and keep it if it lowers the information criterion.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from kreisfilter.identification.constants import MAX_AUTO_ORDER, MOSTLY
from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.refinement import refine, refine_below_floor
from kreisfilter.identification.structure.candidates import Candidates
from kreisfilter.identification.structure.criterion import Criterion
from kreisfilter.identification.structure.missing_mode import strongest_missing_mode
from kreisfilter.progress import announce

MIN_IMPROVEMENT = 3.0  # of the criterion, for a change to count; it exceeds the refinement's own tolerance

CLOSED_GAP_SHARE = 0.05  # if more modes close a wide gap to a noise model this far, it was mimicking the plant's modes


class Descent:
    """On one log. `stated` says whether the candidates' highest order is the user's."""

    def __init__(self, candidates: Candidates, criterion: Criterion, stated: bool) -> None:
        self.candidates = candidates
        self.criterion = criterion
        self.stated = stated

    def allow_for_feedback(self) -> None:
        self.candidates.under_feedback = True
        self.criterion = replace(self.criterion, under_feedback=True)

    def descend(self, start: Predictor) -> Predictor:
        """Accept changes until none pays."""
        path = [start, *self.improvements(start, allow_colour=True)]
        best = path[-1]
        white = [model for model in path if not model.coloured]
        if self.stated and best.coloured and white and best.modal_order < self.candidates.max_order:
            best = self._white_if_it_catches_up(white[-1], best)
        return refine_below_floor(best)

    def improvements(self, model: Predictor, allow_colour: bool) -> Iterator[Predictor]:
        """Each model that improves on the last. `allow_colour` lets one with white noise take on a noise model."""
        for _ in range(MAX_AUTO_ORDER):  # enough to get there a state at a time
            announce(f"Fitting: order {model.order} so far")
            better = self._first_improvement(model, allow_colour)
            if better is None:
                return
            model = better
            yield model

    def criterion_for(self, model: Predictor) -> Criterion:
        return self.criterion.for_errors(
            model.coloured, homoscedastic=model.exact or residual_tests(model).homoscedastic
        )

    def mostly_coloured(self, model: Predictor) -> bool:
        """Whether a model with white noise has errors that their own past explains better than the inputs do."""
        if model.coloured or model.exact:
            return False
        tests = residual_tests(model)
        # In closed loop the inputs answer a load, and so explain much of it. What they leave still shows its colour.
        left_by_inputs = model.record.samples * model.record.outputs - tests.dynamics.energy
        if tests.colour.excess > MOSTLY * left_by_inputs:
            return True
        colour = tests.colour.excess
        return colour > tests.dynamics.excess and colour > strongest_missing_mode(model).energy

    def _first_improvement(self, model: Predictor, allow_colour: bool) -> Predictor | None:
        criterion = self.criterion_for(model)
        for candidate in self._candidates_for(model, criterion, allow_colour):
            break_even = criterion(model) - criterion.penalty(candidate)
            refined = refine(candidate, target=break_even)
            if criterion(refined) < criterion(model) - MIN_IMPROVEMENT:
                return refined
        return None

    def _candidates_for(self, model: Predictor, criterion: Criterion, allow_colour: bool) -> Iterator[Predictor]:
        if allow_colour and self.mostly_coloured(model):  # first, or states would be spent on what is noise
            yield from self.candidates.with_noise_model(model, criterion)
        yield from self.candidates.simpler(model, criterion)
        if not model.exact:
            yield from self.candidates.richer(model, criterion, allow_colour)

    def _white_if_it_catches_up(self, white: Predictor, coloured: Predictor) -> Predictor:
        """The coloured model, unless a white-noise model with more of the stated states fits nearly as well.

        A noise model also absorbs missing modes, and then hides them. So the search goes back to the last white-noise
        model and adds states. Only the part of its gap in the criterion beyond 1 per sample, which is a factor e in the
        error variance, counts as wide.
        """
        larger = [white, *self.improvements(white, allow_colour=False)][-1]
        first_gap, gap = (self.criterion(model) - self.criterion(coloured) for model in (white, larger))
        return larger if gap < max(CLOSED_GAP_SHARE * (first_gap - white.record.samples), 0) else coloured
