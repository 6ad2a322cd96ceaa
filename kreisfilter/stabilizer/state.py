"""What a fitted stabilizer holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from kreisfilter.design import Design
from kreisfilter.paper.decomposer import StabilizableDecomposer
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.paper.realization import NonMinimalRealization
from kreisfilter.stabilizer.refined import refined_realization
from kreisfilter.stabilizer.source import DataNotKept, Source
from kreisfilter.stabilizer.stages import Stages


@dataclass(frozen=True)
class FittedState:
    """A design, and its stages in the coordinates of its filter, which are worked out on first use."""

    design: Design
    params: dict[str, Any]  # as they were for this design, whatever `set_params` has done since
    source: Source | None  # a loaded design has no data

    @cached_property
    def stages(self) -> Stages:
        return Stages.of(self.params)

    def required_source(self) -> Source:
        if self.source is None:
            raise DataNotKept("A loaded design does not hold the log, and this needs it. Fit on the experiment again.")
        return self.source

    @cached_property
    def filter(self) -> KreisselmeierFilter:
        return self.stages.filter.with_form(self.design.form)

    @cached_property
    def decomposer(self) -> StabilizableDecomposer:
        return self.stages.new_decomposer(self.design.report.order).fit(self._filtered)

    @cached_property
    def realization(self) -> NonMinimalRealization:
        return refined_realization(self.design, self.decomposer.transform(self._filtered))

    @cached_property
    def _filtered(self) -> FilteredData:
        source = self.required_source()
        return FilteredData(source.dataset, [source.identification.predictor.record], self.design.form)
