"""Choose the order, the hold, the noise model and the filter's poles.

A local search: from the best first guess, try one change of structure at a time, refine it, and keep it when the
likelihood gains more than the extra parameters cost.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification.criterion import Criterion
from kreisfilter.identification.disturbance import separate, unreached
from kreisfilter.identification.predictor import Guess, Predictor
from kreisfilter.identification.refinement import attempt, polish, refine
from kreisfilter.identification.reshaping import extensions, reductions, with_mode
from kreisfilter.identification.residuals import hints_at_feedthrough, misfit, strongest_mode
from kreisfilter.identification.subspace import Prediction
from kreisfilter.identification.surveys import Surveys

REACH = 100.0  # a change is refined only when it starts within this many times the price that is at stake
SHORT = 3000  # samples. In a run this short the fitted modes can hide a missing one, and trying for it is cheap
NEARLY_EXACT = 1e3  # times the floor
MIN_GAIN = 3.0  # a change must gain more than the refinement's own tolerance
CATCHING_UP = 0.92  # the most that is left of a white model's gap to a coloured one after two more changes
DETERMINISTIC = 0.05  # a wide gap that further modes close to this share was never noise
MAX_ROUNDS = 40


class Search:
    """The search on one log, up to the order `limit`, which the user may have `stated`.

    `records` are its readings, the likeliest first.
    """

    def __init__(self, records: Sequence[Record], limit: int, stated: bool) -> None:
        self._records, self._limit, self._stated = records, limit, stated
        self._surveys, self._criterion = Surveys(records[0], limit), Criterion(records[0])
        self._direct: Predictor | None = None  # the best model with a feedthrough so far

    def run(self, record: Record, guess: Guess, noise: np.ndarray, evident: bool) -> Predictor:
        """The best model, from this guess on this record, and from the surveys'.

        No survey is needed if the guess leads to an exact fit, and no pruning either if all its modes are `evident`.
        """
        models = _evaluate(record, [guess], noise)
        close = models and np.linalg.norm(models[0].noise / models[0].record.floor[:, None], 2) < NEARLY_EXACT
        if close and (best := self._settle(models[0], np.inf)).exact:
            return polish(best) if evident else self._improve(best)
        if record is not self._records[0]:
            models = _evaluate(self._records[0], [guess], noise)
        return self._improve(self._start(models))

    def beyond(self, model: Predictor, limit: int) -> Predictor:
        """The search continued past the stated order."""
        self._limit, self._stated = limit, False
        return self._improve(model)

    def _improve(self, start: Predictor) -> Predictor:
        """Accept changes until none pays.

        A noise model also absorbs missing modes, and then hides them. So after taking one, the search goes back to
        the last white model and follows it for as long as it catches up.
        """
        path = [start, *self._descend(start, colour=True)]
        best, white = path[-1], [model for model in path if not model.coloured]
        if best.coloured and white:
            gaps = [self._criterion(white[-1]) - self._criterion(best)]
            for model in self._descend(white[-1], colour=False):
                gaps.append(self._criterion(model) - self._criterion(path[-1]))
                if self._stated:  # the user vouches for this many states
                    wins = gaps[-1] < max(DETERMINISTIC * (gaps[0] - best.record.samples), 0)
                else:  # enough modes that no input reaches can mimic any smooth disturbance
                    wins = gaps[-1] < 0 and separate(model).order == model.order
                best = model if wins else best
                if best.coloured and len(gaps) > 2 and gaps[-1] > CATCHING_UP * gaps[-3]:
                    break
        return polish(best)

    def _start(self, models: list[Predictor]) -> Predictor:
        record, surveys = self._records[0], self._surveys.first()
        self._criterion = Criterion(record, self._surveys.closed_loop)
        noise = min((survey.noise for survey in surveys), key=np.linalg.det)
        for survey in surveys:
            models += _evaluate(record, self._surveys.fresh(survey, [min(survey.order, self._limit)], False), noise)
        for survey in [] if models else self._surveys.every():
            models += _evaluate(record, self._surveys.fresh(survey, range(1, self._limit + 1), True), noise)
        if not models:
            raise np.linalg.LinAlgError("no guess has a stable predictor")
        # A guess of too high an order can start with the lower cost, and is then hard to prune.
        starts = [min(models, key=self._criterion)]
        while smaller := [model for model in models if model.order < starts[-1].order - 2]:
            starts.append(min(smaller, key=self._criterion))
        best = self._settle(starts.pop(), np.inf)
        for model in reversed(starts):
            if not best.exact:  # in closed loop, many states and a linear hold together would fit the controller
                model = self._settle(model, self._criterion(best), any_hold=not self._criterion.closed_loop)
                best = min(best, model, key=self._criterion)
        return best

    def _settle(self, model: Predictor, level: float, any_hold: bool = True) -> Predictor:
        """The model refined, under the hold that suits it, unless its criterion will not get below `level`."""
        if any_hold and not model.exact:
            model = min([model, *self._other_holds(model)], key=self._criterion)
        return refine(model, level - self._criterion.penalty(model))

    def _descend(self, best: Predictor, colour: bool) -> Iterator[Predictor]:
        """Each model that improves on the last. `colour` allows a white model to take on a noise model."""
        for _ in range(MAX_ROUNDS):
            logging.getLogger(__name__).info("Fitting: order %d so far", best.order)
            criterion = replace(self._criterion, saturated=best.order)
            for candidate in chain(self._simpler(best), self._richer(best, criterion, colour)):
                target = criterion(best) - criterion.penalty(candidate)
                candidate = refine(candidate, target)
                if candidate.cost < target - MIN_GAIN:
                    yield (best := candidate)
                    break
            else:
                return

    def _simpler(self, best: Predictor) -> Iterator[Predictor]:
        """Promising neighbours with no more parameters."""
        record, criterion = best.record, self._criterion
        if len(record.runs) > 1:
            yield from _evaluate(record, [replace(best.guess, one_offset=not best.one_offset)], best.noise)
        guesses = reductions(best) + [replace(best.guess, K=None)] * best.coloured
        for model in sorted(_evaluate(record, guesses, best.noise), key=criterion)[:2]:
            if model.cost - best.cost < REACH * (criterion.penalty(best) - criterion.penalty(model)):
                yield model
        if not best.exact or best.feedthrough:
            for model in sorted(self._other_holds(best), key=criterion)[:2]:
                if criterion(model) - criterion(best) < REACH * criterion.price or best.feedthrough:
                    yield model

    def _richer(self, best: Predictor, criterion: Criterion, colour: bool) -> Iterator[Predictor]:
        """Neighbours that the errors call for, the cheapest to find first."""
        if best.exact:
            return
        record, tests, direct = best.record, misfit(best), self._direct
        if direct and criterion(direct) < criterion(best) and hints_at_feedthrough(best, tests):
            yield direct
        energy, pole, direction = strongest_mode(best)
        if colour and not best.coloured:
            if tests.colour.excess > max(tests.dynamics.excess, energy):  # before states are spent on what is noise
                yield from self._best_of(best, self._surveys.first(), [best.order], [True], criterion)[:1]
            if (reached := unreached(best).order) < best.order:  # some have been already
                orders = range(max(reached - 2, 1), reached + 1)
                yield from self._best_of(best, self._surveys.first(), orders, [True], criterion)[:1]
        guesses = []
        if tests.dynamics.significant or energy > criterion.price * ((record.inputs + record.outputs) + 2):
            guesses.append(with_mode(best, pole, direction))
        yield from _evaluate(record, [guess for guess in guesses if len(guess.A) <= self._limit], best.noise)
        if tests.significant:
            kinds = {best.coloured, best.coloured or (colour and tests.colour.significant)}
            surveys = [*self._surveys.every(), self._surveys.tuned(best)]
            yield from self._best_of(best, surveys, range(best.order, best.order + 3), kinds, criterion)[:3]
        if record.longest <= SHORT:
            yield from _evaluate(
                record, [guess for guess in extensions(best) if len(guess.A) <= self._limit], best.noise
            )

    def _best_of(
        self, best: Predictor, surveys: list[Prediction], orders: Sequence[int], kinds: Iterable[bool], by: Criterion
    ) -> list[Predictor]:
        """For each order and kind of noise, the best fresh start in the structure of `best`; the best first."""
        guesses = []
        for coloured in sorted(kinds):
            if coloured and not best.coloured and best.order in orders:
                guesses.append(replace(best.guess, K=best.K))
            for survey in surveys:
                wanted = {*orders, *[min(survey.order, self._limit)] * (not coloured)}
                fresh = self._surveys.fresh(survey, (order for order in wanted if order <= self._limit), coloured)
                guesses += [replace(best.guess, A=guess.A, C=guess.C, K=guess.K) for guess in fresh]
        worst_first = sorted(_evaluate(best.record, guesses, best.noise), key=by, reverse=True)
        return sorted({(model.order, model.coloured): model for model in worst_first}.values(), key=by)

    def _other_holds(self, best: Predictor) -> list[Predictor]:
        """The same dynamics under each other hold.

        A free feedthrough can mimic either hold. So when it fits better, it is refined first and the holds start
        from it, with dynamics that the wrong hold has not bent. In closed loop it would fit the controller.
        """
        criterion, source = self._criterion, best
        direct = (
            None if criterion.closed_loop else attempt(best.record, replace(best.guess, feedthrough=True), best.noise)
        )
        if direct and direct.cost < best.cost - criterion.price * (best.D.size + 4):
            source = refine(direct)
            self._direct = min(source, self._direct or source, key=criterion)
        records = [record for record in self._records if record is not best.record or source.feedthrough]
        plain = replace(source.guess, feedthrough=False)
        return [model for record in records for model in _evaluate(record, [plain], source.noise)]


def _evaluate(record: Record, guesses: Iterable[Guess], noise: np.ndarray) -> list[Predictor]:
    return [model for guess in guesses if (model := attempt(record, guess, noise))]
