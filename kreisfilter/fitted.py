"""What a fitted stabilizer holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone

from kreisfilter.decomposer import StabilizableDecomposer
from kreisfilter.design import Design
from kreisfilter.errors import DataError
from kreisfilter.estimation.predictor import Predictor
from kreisfilter.experiment import Experiment
from kreisfilter.filter import KreisselmeierFilter
from kreisfilter.filtered import FilteredData
from kreisfilter.realization import NonMinimalRealization
from kreisfilter.synthesis.consistency import Consistency
from kreisfilter.synthesis.nominal import placed_observer
from kreisfilter.synthesis.weights import Weights


@dataclass(frozen=True)
class Source:
    """The data behind a design, with the passes over them that a new specification can use again."""

    experiments: list[Experiment]
    predictor: Predictor
    settings: str  # the parameters that the estimate depends on
    passes: dict[bytes, Consistency] = field(default_factory=dict)

    def consistency(self, poles: np.ndarray) -> Consistency:
        if poles.tobytes() not in self.passes:
            self.passes[poles.tobytes()] = Consistency.of(self.predictor, poles)
        return self.passes[poles.tobytes()]


@dataclass(frozen=True)
class Fitted:
    """A design, and its stages in the final filter's coordinates, which are worked out on first use."""

    design: Design
    params: dict[str, Any]  # as they were for this design, whatever `set_params` has done since
    source: Source | None  # a loaded design has no data

    @cached_property
    def filter(self) -> KreisselmeierFilter:
        filter = KreisselmeierFilter() if self.params["filter"] is None else clone(self.params["filter"])
        filter._state = self.design.form
        return filter

    @property
    def data(self) -> Source:
        if self.source is None:
            raise DataNotKept("A loaded design does not hold the log, and this needs it. Fit on the experiment again.")
        return self.source

    @cached_property
    def decomposer(self) -> StabilizableDecomposer:
        filtered = FilteredData(self.data.experiments, [self.data.predictor.record], self.design.form)
        return StabilizableDecomposer(self.design.report.order).fit(filtered)

    @cached_property
    def realization(self) -> NonMinimalRealization:
        design, decomposition = self.design, self.decomposer._decomposition
        model, L = design.controller.model, design.controller.L
        if design.report.certified:
            model, L = placed_observer(
                design.estimate.plant,
                decomposition.data._poles,
                Weights.plain(design.estimate.sizes, design.form.inputs),
            )
        return NonMinimalRealization()._adopt(design.estimate, model, L, decomposition)


class DataNotKept(DataError, AttributeError):
    """Also an AttributeError, so that `hasattr` and scikit-learn's inspection work on a loaded design."""
