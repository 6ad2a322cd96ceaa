"""What a fitted stabilizer holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from kreisfilter.arguments import Duration
from kreisfilter.data.arguments.sample_times import has_time_index
from kreisfilter.data.dataset import Dataset, as_dataset, holds_experiments
from kreisfilter.design import Design
from kreisfilter.identification.prediction_error.delayed_log import as_logged
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.paper.pipeline_data import AwaitingOutputs, earlier_output, filtered_in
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

    def fresh_data(self, X: Any, y: ArrayLike | None, t: ArrayLike | None, dt: Duration | None) -> Dataset:
        """The arguments of `score`, as the filter hands them on; a subclass may prepare the data there."""
        record = self.required_source().dataset.records[0]
        filter = self.filter
        if isinstance(X, AwaitingOutputs):
            filter, X = X.filter, X.u
        if earlier_output(X) is not None:
            return filtered_in(X).dataset
        if t is None and dt is None and not holds_experiments(X) and not has_time_index(X, y):
            dt = record.units.seconds(1 / record.history.block)
        dataset = as_dataset(X, y, t, dt)
        self.design.model.check_channels(dataset)
        return filter.transform(dataset).dataset

    @cached_property
    def form(self) -> FilterForm:
        """Of the controller's filter. The stages take any measured disturbances as further inputs."""
        form, measured = self.design.law.form, self.design.model.disturbance_names
        return replace(form, inputs=form.inputs + len(measured), sizes=None) if measured else form

    @cached_property
    def filter(self) -> KreisselmeierFilter:
        return self.stages.filter.with_form(self.form)

    @cached_property
    def decomposed(self) -> DecomposedData:
        if self.made_from:
            return self.made_from
        source = self.required_source()
        filtered = FilteredData(source.dataset, [as_logged(source.identification.predictor.record)], self.form)
        # The controller's filter has no room for states that only a measured disturbance reaches.
        order = min(source.identification.part.order, self.form.order * self.form.outputs)
        return self.stages.new_decomposer(order).fit_transform(filtered)

    @cached_property
    def realization(self) -> NonMinimalRealization:
        controller = self.design.law.controller
        plant = controller.model if self.design.regulator is None else self.design.model.nominal  # without the bank
        observer = None if self.design.law.on_filter_states else Observer(plant, controller.L[: plant.order])
        return NonMinimalRealization.of_design(self.required_source().identification, self.decomposed, observer)
