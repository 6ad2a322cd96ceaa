"""Choose the order, the hold, the noise model and the filter's poles.

A local search: from the best first guess, try one change of structure at a time, refine it, and keep it when the
likelihood gains more than the extra parameters cost.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from kreisfilter.estimation.placement import PLACEMENTS, affordable, survey_poles, tuned_poles
from kreisfilter.estimation.predictor import Guess, Predictor, filter_poles
from kreisfilter.estimation.projection import NOISE_LEVEL
from kreisfilter.estimation.refinement import attempt, refine
from kreisfilter.estimation.reshaping import extensions, reductions, with_mode
from kreisfilter.estimation.residuals import misfit, strongest_mode
from kreisfilter.estimation.subspace import Prediction, Survey
from kreisfilter.record import Record

FIRST_PLACEMENTS = 2  # the others are surveyed only when the errors still show structure
PRICE = 5.0  # of a parameter, in the cost. Fitting noise gains 1 on average, and about 3 at best over a mode's poles
MIN_SHARE = 2e-4  # a parameter must also lower the error variance by this share, or long logs would fit anything
# With coloured errors no model is exact, and further states go on fitting nonlinearity and disturbances. Then each
# must lower the error variance by this share.
COLOURED_SHARE = 0.05
REACH = 100.0  # a simpler model is refined only when it starts within this many times the price that it saves
HOLD_PRICE = 12.0  # the likeliest hold stands unless another beats it by this
SHORT = 3000  # samples. In a run this short the fitted modes can hide a missing one, and trying for it is cheap
MAX_ROUNDS = 40
LOG = []


class Search:
    """The search on one log. `records` are its readings, the likeliest first."""

    def __init__(self, records: Sequence[Record], limit: int) -> None:
        self._records, self.limit = records, limit
        self._surveys: list[Prediction] = []
        self._placements = list(PLACEMENTS)
        self._tried: set[tuple[Prediction, int, bool]] = set()
        self._price = max(PRICE, MIN_SHARE * records[0].samples)
        self._state_price = self._price
        for _ in range(FIRST_PLACEMENTS):
            self._survey(records[0])

    def criterion(self, model: Predictor) -> float:
        """The cost, plus the price of the model's structure."""
        price = self._price * model.parameters + self._state_price * model.order
        price += HOLD_PRICE * (model.record is not self._records[0])
        if model.feedthrough:  # feedback of sensor noise mimics a small feedthrough: it must halve the error variance
            price += np.log(2) * model.record.samples
        return model.cost + price

    def start(self, guesses: Sequence[Guess] = ()) -> Predictor:
        """The best of the surveys' guesses and the given ones, refined."""
        record, noise = self._records[0], min((survey.noise for survey in self._surveys), key=np.linalg.det)
        models = self._evaluate(record, guesses, noise)
        for survey in self._surveys:
            models += self._from_survey(survey, record, [self._count(survey)], noise, False, False)
        while not models and self._placements:
            survey = self._survey(record)
            models = self._from_survey(survey, record, range(1, self._count(survey) + 1), noise, True, False)
        if not models:
            raise np.linalg.LinAlgError("no guess has a stable predictor")
        best = min(models, key=self.criterion)
        return refine(min([best, *self._other_readings(best)], key=self.criterion))

    def improve(self, best: Predictor) -> Predictor:
        """Accept changes until none pays."""
        for _ in range(MAX_ROUNDS):
            logging.getLogger(__name__).info("Fitting: order %d so far", best.order)
            self._state_price = max(self._price, COLOURED_SHARE * best.record.samples * best.coloured)
            for candidate in self._changes(best):
                target = self.criterion(best) - self.criterion(candidate) + candidate.cost
                before = candidate.cost
                candidate = refine(candidate, target)
                LOG.append((candidate.order, candidate.record.hold, "K" * candidate.coloured + "D" * candidate.feedthrough, round(before - target), round(candidate.cost - target)))
                if candidate.cost < target - 3:
                    best = candidate
                    break
            else:
                break
        return best

    def _changes(self, best: Predictor) -> Iterator[Predictor]:
        """Promising neighbours, the cheapest to find first."""
        record, level = best.record, self.criterion(best)
        simpler = self._evaluate(record, reductions(best), best.noise)
        if best.coloured:
            simpler += self._evaluate(record, [replace(best.guess, K=None)], best.noise)
        for model in sorted(simpler, key=self.criterion)[:2]:
            if model.cost - best.cost < REACH * (level - best.cost - self.criterion(model) + model.cost):
                yield model
        for model in sorted(self._other_readings(best), key=self.criterion)[:2]:
            if self.criterion(model) - level < REACH * self._price or best.feedthrough:
                yield model
        tests = misfit(best)
        energy, pole, direction = strongest_mode(best)
        if not best.coloured and tests.colour.excess > max(tests.dynamics.excess, energy):
            yield from self._with_colour(best)  # before further states are spent on what is noise
        room = self.limit - best.order >= 1 + bool(pole.imag)
        if room and (tests.dynamics.significant or energy > self._price * (sum(record.shape) + 2)):
            yield from self._evaluate(record, [with_mode(best, pole, direction)], best.noise)
        if tests.significant:
            yield from self._from_surveys(best, tests.colour.significant)
        if not best.exact and record.longest <= SHORT:
            guesses = [guess for guess in extensions(best) if len(guess.A) <= self.limit]
            yield from self._evaluate(record, guesses, best.noise)

    def _with_colour(self, best: Predictor) -> list[Predictor]:
        """The best start for a model of this order with a noise model."""
        guesses = [survey.guess(best.order) for survey in self._surveys if best.order <= survey.capacity]
        guesses = [replace(guess, feedthrough=best.feedthrough) for guess in (*guesses, replace(best.guess, K=best.K))]
        return sorted(self._evaluate(best.record, guesses, best.noise), key=self.criterion)[:1]

    def _from_surveys(self, best: Predictor, colour: bool) -> list[Predictor]:
        """The best fresh starts at this order and just above, from every filter and from one with the model's poles."""
        record = best.record
        while self._placements:
            self._survey(record)
        tuned, models = Prediction(Survey.of(record, tuned_poles(record, filter_poles(best.F)))), []
        for survey in [*self._surveys, tuned]:
            orders = {best.order, best.order + 1, best.order + 2}
            for coloured in {best.coloured, best.coloured or colour}:
                more = set() if coloured else {self._count(survey)}
                models += self._from_survey(survey, record, orders | more, best.noise, coloured, best.feedthrough)
        if colour and not best.coloured:
            models += self._evaluate(record, [replace(best.guess, K=best.K)], best.noise)
        kinds = {(model.order, model.coloured): model for model in sorted(models, key=self.criterion, reverse=True)}
        return sorted(kinds.values(), key=self.criterion)[:3]

    def _other_readings(self, best: Predictor) -> list[Predictor]:
        """The same dynamics under each other hold, and with a feedthrough."""
        plain = replace(best.guess, feedthrough=False)
        others = [(record, plain) for record in self._records if record is not best.record or best.feedthrough]
        if not best.feedthrough:
            others.append((best.record, replace(plain, feedthrough=True)))
        return [model for record, guess in others for model in self._evaluate(record, [guess], best.noise)]

    def _survey(self, record: Record) -> Prediction:
        placement = self._placements.pop(0)
        depth = -(-min(self.limit, 30) // record.shape[1])  # the least observability index at the highest order
        order = affordable(record, max(placement.order, depth * placement.order // 12 + 2))
        self._surveys.append(Prediction(Survey.of(record, survey_poles(record, order, placement))))
        return self._surveys[-1]

    def _count(self, survey: Prediction) -> int:
        return int(np.clip((survey.singular_values > NOISE_LEVEL).sum(), 1, self.limit))

    def _from_survey(
        self, survey: Prediction, record: Record, orders: Iterable[int], noise: np.ndarray, colour: bool, direct: bool
    ) -> list[Predictor]:
        guesses = []
        for order in sorted(orders):
            if order <= min(self.limit, survey.capacity) and (survey, order, colour) not in self._tried:
                self._tried.add((survey, order, colour))
                guess = survey.guess(order)
                guesses.append(replace(guess, K=guess.K if colour else None, feedthrough=direct))
        return self._evaluate(record, guesses, noise)

    @staticmethod
    def _evaluate(record: Record, guesses: Iterable[Guess], noise: np.ndarray) -> list[Predictor]:
        return [model for guess in guesses if (model := attempt(record, guess, noise))]
