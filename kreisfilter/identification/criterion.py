"""The information criterion that compares structures: the cost, plus a price for each parameter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification import tuning
from kreisfilter.identification.predictor import Predictor


@dataclass(frozen=True)
class Criterion:
    """Lower is better."""

    likeliest: Record  # the log under its likeliest hold
    coloured_order: float = np.inf  # a coloured model pays extra for each state beyond this

    def __call__(self, model: Predictor) -> float:
        return model.cost + self.penalty(model)

    @property
    def price(self) -> float:
        """Of one parameter."""
        return max(tuning.PARAMETER_PRICE, tuning.PARAMETER_SHARE * self.likeliest.samples)

    def penalty(self, model: Predictor) -> float:
        samples = self.likeliest.samples
        # A pole counts twice, since the search picks the best of many places for it.
        penalty = self.price * (model.parameter_count + model.order)
        if model.feedthrough:
            penalty += tuning.HALVED_VARIANCE * samples
        if model.record is not self.likeliest:
            penalty += tuning.HOLD_PRICE
        if model.coloured:
            penalty += tuning.COLOURED_STATE_SHARE * samples * max(model.order - self.coloured_order, 0)
        return float(penalty)
