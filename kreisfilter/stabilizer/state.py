"""What a fitted stabilizer holds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from kreisfilter.design import Design
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.paper.realization import NonMinimalRealization
from kreisfilter.stabilizer.source import DataNotKept, Source
from kreisfilter.stabilizer.stages import Stages
from kreisfilter.synthesis.observer_based import Observer


@dataclass(frozen=True)
class FittedState:
    """A design and its stages. The refined method's are worked out on first use, for the controller's filter."""

    design: Design
    params: dict[str, Any]  # as they were for this design, whatever `set_params` has done since
    source: Source | None  # a loaded design has no data
    made_from: DecomposedData | None = None  # by the direct method

    @cached_property
    def stages(self) -> Stages:
        return Stages.of(self.params)

    def required_source(self) -> Source:
        if self.source is None:
            raise DataNotKept("A loaded design does not hold the log, and this needs it. Fit on the experiment again.")
        return self.source

    @cached_property
    def filter(self) -> KreisselmeierFilter:
        return self.stages.filter.with_form(self.design.law.form)

    @cached_property
    def decomposed(self) -> DecomposedData:
        if self.made_from:
            return self.made_from
        source = self.required_source()
        filtered = FilteredData(source.dataset, [source.identification.predictor.record], self.design.law.form)
        return self.stages.new_decomposer(self.design.report.order).fit_transform(filtered)

    @cached_property
    def realization(self) -> NonMinimalRealization:
        controller = self.design.law.controller
        observer = None if self.design.law.on_filter_states else Observer(controller.model, controller.L)
        return NonMinimalRealization.of_design(self.required_source().identification, self.decomposed, observer)
