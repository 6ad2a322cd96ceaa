"""The information criterion that compares structures: the cost, plus a price for each parameter."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.record import Record
from kreisfilter.identification import tuning
from kreisfilter.identification.prediction_error.predictor import Predictor


@dataclass(frozen=True)
class Criterion:
    """Lower is better."""

    likeliest: Record  # the log under its likeliest hold
    under_feedback: bool = False
    growth_is_free: bool = False  # of the state's price
    state_price: float = 0.0  # beyond that of a state's parameters

    def __call__(self, model: Predictor) -> float:
        return model.cost + self.penalty(model)

    @property
    def price(self) -> float:
        """Of one parameter."""
        return max(tuning.PARAMETER_PRICE, tuning.PARAMETER_SHARE * self.likeliest.samples)

    def for_errors(self, coloured: bool, even: bool) -> Criterion:
        """Errors that are coloured, or of uneven size, hold what no linear model can express.

        Further states go on fitting that, so each must lower the error variance by a share. In a long log even
        errors are Gaussian to a fine degree, and there a smaller share is enough. Under feedback none is then asked of
        a mode that grows, which shows little and matters most.
        """
        samples = self.likeliest.samples
        if even:
            samples = min(samples, tuning.EVEN_SAMPLES) if coloured else 0
        return replace(self, state_price=tuning.STATE_SHARE * samples, growth_is_free=even and self.under_feedback)

    def delay_price(self, record: Record) -> float:
        """A dead time counts twice as a pole does. An output's own is rare, and pays more once it spans samples."""
        estimated = record.estimated_delays
        of_outputs = (record.delays[estimated] > 1) & (estimated >= record.inputs)
        return float(2 * self.price * len(estimated) + tuning.OUTPUT_DELAY_PRICE * of_outputs.sum())

    def penalty(self, model: Predictor) -> float:
        samples = self.likeliest.samples
        # A pole counts twice, since the search picks the best of many places for it.
        penalty = self.price * (model.parameter_count + model.modal_order)
        penalty += self.delay_price(model.record)
        if model.coloured:
            penalty -= min(tuning.DRIFT_CREDIT + self.state_price / 2, tuning.DRIFT_SHARE * samples) * model.drifts
        if model.feedthrough:
            penalty += tuning.FEEDTHROUGH_SHARE * samples
        if model.record.hold != self.likeliest.hold:
            penalty += tuning.HOLD_PRICE
        penalty += self.state_price * (model.order - (_growing_states(model) if self.growth_is_free else 0))
        return float(penalty)


def _growing_states(model: Predictor) -> int:
    radii = abs(np.linalg.eigvals(model.modal_A))
    return int((radii > np.exp(tuning.HIDDEN_GROWTH / model.record.longest)).sum())
