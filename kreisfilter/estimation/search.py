"""Choose the order, the hold, the noise model and the filter's poles.

A local search: from the best first guess, try one change of structure at a time, refine it, and keep it when the
likelihood gains more than the extra parameters cost.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from kreisfilter.estimation.disturbance import unreached
from kreisfilter.estimation.placement import PLACEMENTS, affordable, survey_poles, tuned_poles
from kreisfilter.estimation.predictor import Guess, Predictor, filter_poles
from kreisfilter.estimation.projection import NOISE_LEVEL
from kreisfilter.estimation.refinement import attempt, polish, refine
from kreisfilter.estimation.reshaping import extensions, reductions, with_mode
from kreisfilter.estimation.residuals import Misfit, misfit, strongest_mode, whitened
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
# Feedback puts the present noise into the present input, which mimics a feedthrough or a linear hold. So the one
# always, and the other in closed loop, must halve the error variance.
HALVING = np.log(2)
CLOSED_LOOP = 0.05  # of an input's prediction error, explained by past outputs
SHORT = 3000  # samples. In a run this short the fitted modes can hide a missing one, and trying for it is cheap
GROSS = 0.3  # of an output's error energy, explained by past inputs
DELAY_LIKE = 0.5  # radius of a discrete pole
WHITE = 0.45  # correlation of the errors with the present input
NEARLY_EXACT = 1e3  # times the floor
MIN_GAIN = 3.0  # a change must gain more than the refinement's own tolerance
MAX_ROUNDS = 40


def _like(model: Predictor | None, guess: Guess, colour: bool) -> Guess:
    """The guess, with or without its noise model, in the structure of `model`."""
    return replace(model.guess if model else guess, A=guess.A, C=guess.C, K=guess.K if colour else None)


def _hints_at_feedthrough(model: Predictor, tests: Misfit) -> bool:
    """Whether anything but the present input calls for one.

    Under a running controller the present input carries the present noise, and a feedthrough would fit the
    controller's inverse. A true one also leaves a gross misfit or a pole near a plain delay, unless the input is white.
    """
    if tests.dynamics.excess > GROSS * model.record.samples or abs(np.linalg.eigvals(model.A)).min() < DELAY_LIKE:
        return True
    pairs = zip(model.record.runs, whitened(model), strict=True)
    return bool(np.linalg.norm(sum(errors @ run.u.T for run, errors in pairs), 2) > WHITE * model.record.samples)


class Search:
    """The search on one log. `records` are its readings, the likeliest first."""

    def __init__(self, records: Sequence[Record], limit: int) -> None:
        self._records, self.limit = records, limit
        self._surveys: list[Prediction] = []
        self._placements = list(PLACEMENTS)
        self._tried: set[tuple[Prediction, int, bool]] = set()
        self._price = max(PRICE, MIN_SHARE * records[0].samples)
        self._state_price, self._hold_price = self._price, HOLD_PRICE
        self._direct: Predictor | None = None  # the best model with a feedthrough so far
        self._evident: Predictor | None = None

    def criterion(self, model: Predictor) -> float:
        """The cost, plus the price of the model's structure."""
        price = self._price * model.parameters + self._state_price * model.order
        price += self._hold_price * (model.record is not self._records[0])
        return model.cost + price + HALVING * model.record.samples * model.feedthrough

    def start(self, guess: Guess, noise: np.ndarray, evident: bool) -> Predictor:
        """The best of this guess and the surveys', refined.

        No survey is needed if the guess leads to an exact fit, and no pruning either if all its modes are `evident`.
        """
        record = self._records[0]
        models = self._evaluate(record, [guess], noise)
        close = models and np.linalg.norm(models[0].noise / record.floor[:, None], 2) < NEARLY_EXACT
        if close and (best := self._settle(models[0], np.inf)).exact:
            self._evident = best if evident else None
            return best
        for _ in range(FIRST_PLACEMENTS):
            self._survey(record)
        noise = min((survey.noise for survey in self._surveys), key=np.linalg.det)
        for survey in self._surveys:
            models += self._from_survey(survey, record, [self._count(survey)], noise, False)
        while not models and self._placements:
            survey = self._survey(record)
            models = self._from_survey(survey, record, range(1, self._count(survey) + 1), noise, True)
        if not models:
            raise np.linalg.LinAlgError("no guess has a stable predictor")
        # A guess of too high an order can start with the lower cost, and is then hard to prune.
        starts = [min(models, key=self.criterion)]
        while smaller := [model for model in models if model.order < starts[-1].order - 2]:
            starts.append(min(smaller, key=self.criterion))
        best = self._settle(starts.pop(), np.inf)
        for model in reversed(starts):
            if not best.exact:
                best = min(best, self._settle(model, self.criterion(best)), key=self.criterion)
        return best

    def _settle(self, model: Predictor, level: float) -> Predictor:
        """The model refined, under the hold that suits it, unless its criterion will not get below `level`."""
        if not model.exact:
            model = min([model, *self._other_readings(model)], key=self.criterion)
        return refine(model, level - self.criterion(model) + model.cost)

    def improve(self, best: Predictor) -> Predictor:
        """Accept changes until none pays."""
        for _ in range(MAX_ROUNDS):
            logging.getLogger(__name__).info("Fitting: order %d so far", best.order)
            self._state_price = max(self._price, COLOURED_SHARE * best.record.samples * best.coloured)
            for candidate in self._changes(best):
                target = self.criterion(best) - self.criterion(candidate) + candidate.cost
                candidate = refine(candidate, target)
                if candidate.cost < target - MIN_GAIN:
                    best = candidate
                    break
            else:
                break
        return polish(best)

    def _changes(self, best: Predictor) -> Iterator[Predictor]:
        """Promising neighbours, the cheapest to find first."""
        record, level = best.record, self.criterion(best)
        simpler = [] if best is self._evident else self._evaluate(record, reductions(best), best.noise)
        if best.coloured:
            simpler += self._evaluate(record, [replace(best.guess, K=None)], best.noise)
        if len(record.runs) > 1:
            yield from self._evaluate(record, [replace(best.guess, one_offset=not best.one_offset)], best.noise)
        for model in sorted(simpler, key=self.criterion)[:2]:
            if model.cost - best.cost < REACH * (level - best.cost - self.criterion(model) + model.cost):
                yield model
        if best.exact and not best.feedthrough:
            return
        holds, direct = self._other_readings(best), self._direct
        for model in sorted(holds, key=self.criterion)[:2]:
            if self.criterion(model) - level < REACH * self._price or best.feedthrough:
                yield model
        tests = misfit(best)
        if direct and self.criterion(direct) < level and _hints_at_feedthrough(best, tests):
            yield direct
        energy, pole, direction = strongest_mode(best)
        if not best.coloured and tests.colour.excess > max(tests.dynamics.excess, energy):
            yield from self._with_colour(best, [best.order])  # before further states are spent on what is noise
        if not best.coloured and (reached := unreached(best).order) < best.order:  # some have been already
            yield from self._with_colour(best, range(max(reached - 2, 1), reached + 1))
        room = self.limit - best.order >= 1 + bool(pole.imag)
        if room and (tests.dynamics.significant or energy > self._price * (sum(record.shape) + 2)):
            yield from self._evaluate(record, [with_mode(best, pole, direction)], best.noise)
        if tests.significant:
            yield from self._from_surveys(best, tests.colour.significant)
        if not best.exact and record.longest <= SHORT:
            guesses = [guess for guess in extensions(best) if len(guess.A) <= self.limit]
            yield from self._evaluate(record, guesses, best.noise)

    def _with_colour(self, best: Predictor, orders: Iterable[int]) -> list[Predictor]:
        """The best start for a model of one of these orders with a noise model."""
        record, orders = best.record, list(orders)
        models = self._evaluate(record, [replace(best.guess, K=best.K)] * (best.order in orders), best.noise)
        for survey in self._surveys:
            guesses = [_like(best, survey.guess(order), True) for order in orders if order <= survey.capacity]
            models += self._evaluate(record, guesses, best.noise)
        return sorted(models, key=self.criterion)[:1]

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
                models += self._from_survey(survey, record, orders | more, best.noise, coloured, best)
        if colour and not best.coloured:
            models += self._evaluate(record, [replace(best.guess, K=best.K)], best.noise)
        kinds = {(model.order, model.coloured): model for model in sorted(models, key=self.criterion, reverse=True)}
        return sorted(kinds.values(), key=self.criterion)[:3]

    def _other_readings(self, best: Predictor) -> list[Predictor]:
        """The same dynamics under each other hold.

        A free feedthrough can mimic either hold. So when it fits better, it is refined first and the holds start
        from it, with dynamics that the wrong hold has not bent.
        """
        direct = attempt(best.record, replace(best.guess, feedthrough=True), best.noise)
        direct = refine(direct) if direct and direct.cost < best.cost - self._price * (best.D.size + 4) else None
        if direct and (self._direct is None or self.criterion(direct) < self.criterion(self._direct)):
            self._direct = direct
        source = direct or best
        records = [record for record in self._records if record is not best.record or source.feedthrough]
        plain = replace(source.guess, feedthrough=False)
        return [model for record in records for model in self._evaluate(record, [plain], source.noise)]

    def _survey(self, record: Record) -> Prediction:
        placement = self._placements.pop(0)
        depth = -(-min(self.limit, 30) // record.shape[1])  # the least observability index at the highest order
        order = affordable(record, max(placement.order, depth * placement.order // 12 + 2))
        survey = Survey.of(record, survey_poles(record, order, placement))
        if not self._surveys and record.held and survey.feedback() > CLOSED_LOOP:
            self._hold_price = HALVING * record.samples
        excited = survey.excited()
        self._surveys += map(Prediction, [survey] if excited is survey else [excited, survey])
        return self._surveys[-1]

    def _count(self, survey: Prediction) -> int:
        return int(np.clip((survey.singular_values > NOISE_LEVEL).sum(), 1, self.limit))

    def _from_survey(
        self,
        survey: Prediction,
        record: Record,
        orders: Iterable[int],
        noise: np.ndarray,
        colour: bool,
        like: Predictor | None = None,
    ) -> list[Predictor]:
        guesses = []
        for order in sorted(orders):
            if order <= min(self.limit, survey.capacity) and (survey, order, colour) not in self._tried:
                self._tried.add((survey, order, colour))
                guesses.append(_like(like, survey.guess(order), colour))
        return self._evaluate(record, guesses, noise)

    @staticmethod
    def _evaluate(record: Record, guesses: Iterable[Guess], noise: np.ndarray) -> list[Predictor]:
        return [model for guess in guesses if (model := attempt(record, guess, noise))]
