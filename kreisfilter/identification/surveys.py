"""The filters that a search has run over a log, and the guesses that they offer."""

from __future__ import annotations

from collections.abc import Iterable

from kreisfilter.data.record import Record
from kreisfilter.identification.placement import PLACEMENTS, affordable, survey_poles, tuned_poles
from kreisfilter.identification.predictor import Guess, Predictor, filter_poles
from kreisfilter.identification.subspace import Prediction, Survey

FIRST_PLACEMENTS = 2  # the others run only when the errors still show structure
CLOSED_LOOP = 0.05  # of an input's prediction error, explained by past outputs
DEEPEST = 30  # the highest order that the filters are lengthened for
NOMINAL_DEPTH = 12  # the observability index that the placements' own orders serve


class Surveys:
    """Each filter runs once, on first need. `limit` is the highest order of interest."""

    def __init__(self, record: Record, limit: int) -> None:
        self._record, self._placements = record, list(PLACEMENTS)
        self._depth = -(-min(limit, DEEPEST) // record.outputs)
        self._predictions: list[Prediction] = []
        self._offered: set[tuple[Prediction, int, bool]] = set()
        self.closed_loop = False  # known once a filter has run

    def first(self) -> list[Prediction]:
        """Those that have run, and at least the likeliest."""
        while len(PLACEMENTS) - len(self._placements) < FIRST_PLACEMENTS:
            self._run()
        return self._predictions

    def every(self) -> list[Prediction]:
        """All the placements."""
        while self._placements:
            self._run()
        return self._predictions

    def tuned(self, model: Predictor) -> Prediction:
        """A filter with the model's own poles among its."""
        return Prediction(Survey.of(model.record, tuned_poles(model.record, filter_poles(model.F))))

    def fresh(self, prediction: Prediction, orders: Iterable[int], coloured: bool) -> list[Guess]:
        """The guesses of these orders that have not been offered before."""
        keys = {(prediction, order, coloured) for order in orders if order <= prediction.capacity} - self._offered
        self._offered |= keys
        return [prediction.guess(order, coloured) for order in sorted(order for _, order, _ in keys)]

    def _run(self) -> None:
        record, placement = self._record, self._placements.pop(0)
        order = affordable(record, max(placement.order, self._depth * placement.order // NOMINAL_DEPTH + 2))
        survey = Survey.of(record, survey_poles(record, order, placement))
        if not self._predictions:  # with smooth inputs, outputs tell of the sinusoids even in open loop
            self.closed_loop = record.held and survey.feedback() > CLOSED_LOOP
        excited = survey.excited()
        self._predictions += map(Prediction, [survey] if excited is survey else [excited, survey])
