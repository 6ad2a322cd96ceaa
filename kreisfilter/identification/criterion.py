"""The information criterion that compares structures: the cost, plus a price for each parameter."""

from __future__ import annotations

from dataclasses import dataclass

from kreisfilter.data.record import Record
from kreisfilter.identification import tuning
from kreisfilter.identification.modes import pole_rates
from kreisfilter.identification.predictor import Predictor


@dataclass(frozen=True)
class Criterion:
    """Lower is better."""

    likeliest: Record  # the log under its likeliest hold
    sparing: bool = False  # each mode must also pay a share of the errors, as when these are coloured

    def __call__(self, model: Predictor) -> float:
        return model.cost + self.penalty(model)

    @property
    def price(self) -> float:
        """Of one parameter."""
        return max(tuning.PARAMETER_PRICE, tuning.PARAMETER_SHARE * self.likeliest.samples)

    def penalty(self, model: Predictor) -> float:
        samples = self.likeliest.samples
        # A pole counts twice, since the search picks the best of many places for it.
        penalty = self.price * (model.parameter_count + model.modal_order)
        if model.coloured:
            slow = pole_rates(model.modal_A) * model.record.longest < tuning.WANDERING_RATE
            penalty += tuning.WANDERING_PRICE * slow.sum()
        if model.feedthrough:
            penalty += tuning.FEEDTHROUGH_SHARE * samples
        if model.record.hold != self.likeliest.hold:
            penalty += tuning.HOLD_PRICE
        if self.sparing:
            penalty += tuning.COLOURED_STATE_SHARE * samples * model.order
        return float(penalty)
