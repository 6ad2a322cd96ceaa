"""What a model's structure costs, against what it gains in the likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification.predictor import Predictor

PRICE = 5.0  # of a parameter, in the cost. Fitting noise gains 1 on average, and about 3 at best over a mode's poles
MIN_SHARE = 2e-4  # a parameter must also lower the error variance by this share, or long logs would fit anything
HOLD_PRICE = 12.0  # the likeliest hold stands unless another beats it by this
# With coloured errors no model is exact, and further states go on fitting nonlinearity and disturbances. Then each
# must lower the error variance by this share.
COLOURED_SHARE = 0.05
# Feedback puts the present noise into the present input, which mimics a feedthrough or a linear hold. So the one
# always, and the other in closed loop, must halve the error variance.
HALVING = np.log(2)


@dataclass(frozen=True)
class Criterion:
    """Lower is better."""

    likeliest: Record
    closed_loop: bool = False
    saturated: float = np.inf  # the order from which a coloured model's states cost `COLOURED_SHARE`

    @property
    def price(self) -> float:
        return max(PRICE, MIN_SHARE * self.likeliest.samples)

    def __call__(self, model: Predictor) -> float:
        return model.cost + self.penalty(model)

    def penalty(self, model: Predictor) -> float:
        halving = HALVING * self.likeliest.samples
        penalty = self.price * (model.parameters + model.order) + halving * model.feedthrough
        if model.record is not self.likeliest:
            penalty += halving if self.closed_loop else HOLD_PRICE
        if model.coloured:
            penalty += COLOURED_SHARE * self.likeliest.samples * max(model.order - self.saturated, 0)
        return float(penalty)
