"""The information criterion that compares structures: the cost, plus a price for each parameter."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification.constants import CLEAR_SHARE, USEFUL_SHARE
from kreisfilter.identification.prediction_error.predictor import Predictor

PARAMETER_PRICE = 5.0  # fitting noise lowers the cost by 1 on average, and by about 3 at a mode's best poles
RARITY_PRICE = 12.0  # the further penalty on any hold but the likeliest, and on an output's own dead time
# A free pole fits a random walk better than chance usually does (Dickey and Fuller), and a false mode harms the
# controller more than a false drift does. So a drift's penalty is lowered by this, and by half of a state's price.
DRIFT_CREDIT = 15.0
STATE_SHARE = 0.05  # of the error variance, which each state must remove where no linear model is exact
HOMOSCEDASTIC_SAMPLES = 1000  # for homoscedastic errors, that share counts over no more samples than these
HIDDEN_GROWTH = 30  # in units of 1/N: no load grows this fast, so under feedback such a mode need not remove that share


@dataclass(frozen=True)
class Criterion:
    """Lower is better."""

    likeliest: Record  # the log under its likeliest hold
    under_feedback: bool = False
    growth_is_free: bool = False  # an unstable mode does not pay `state_price`
    state_price: float = 0.0  # beyond that of a state's parameters

    def __call__(self, model: Predictor) -> float:
        return model.cost + self.penalty(model)

    def for_errors(self, coloured: bool, homoscedastic: bool) -> Criterion:
        """The criterion for a model whose errors are of this kind.

        Coloured or heteroscedastic errors contain effects that no linear model can express. More states would keep
        fitting those, so each state must then remove a fixed share of the error variance. The share is smaller in a
        long log whose errors are homoscedastic. Under feedback it is then waived for an unstable mode, which is hard to
        see and dangerous to miss.
        """
        samples = self.likeliest.samples
        if homoscedastic:
            samples = min(samples, HOMOSCEDASTIC_SAMPLES) if coloured else 0
        return replace(self, state_price=STATE_SHARE * samples, growth_is_free=homoscedastic and self.under_feedback)

    def delay_price(self, record: Record) -> float:
        """Two parameters for each dead time, as for a pole."""
        estimated = record.estimated_delays
        of_outputs = (record.delays[estimated] > 1) & (estimated >= record.inputs)
        return float(2 * PARAMETER_PRICE * len(estimated) + RARITY_PRICE * of_outputs.sum())

    def penalty(self, model: Predictor) -> float:
        samples = self.likeliest.samples
        # A pole counts twice, since the search picks the best of many places for it.
        penalty = PARAMETER_PRICE * (model.parameter_count + model.modal_order)
        penalty += self.delay_price(model.record)
        if model.coloured:
            # The credit is limited, or in a short log a drift would replace the plant's slowest mode.
            penalty -= min(DRIFT_CREDIT + self.state_price / 2, USEFUL_SHARE * samples) * model.drifts
        if model.feedthrough:
            penalty += CLEAR_SHARE * samples
        if model.record.hold != self.likeliest.hold:
            penalty += RARITY_PRICE
        penalty += self.state_price * (model.order - (_growing_states(model) if self.growth_is_free else 0))
        return float(penalty)


def _growing_states(model: Predictor) -> int:
    radii = abs(np.linalg.eigvals(model.modal_A))
    return int((radii > np.exp(HIDDEN_GROWTH / model.record.longest)).sum())
