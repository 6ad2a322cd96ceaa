"""The log behind a design, and the model that it gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone

from kreisfilter.data.dataset import Dataset
from kreisfilter.data.facts import Facts
from kreisfilter.data.record import Record
from kreisfilter.data.richness import check_richness
from kreisfilter.errors import DataError, InfeasibleError, KreisfilterError
from kreisfilter.identification.identify import Identification
from kreisfilter.identification.prediction_error.delayed_log import as_logged
from kreisfilter.identification.uncertainty.consistency import consistent_set
from kreisfilter.model.consistent_set import ConsistentSet
from kreisfilter.numerics.guard import numerical
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.filter_choice import FilterChoice, choose_filter
from kreisfilter.paper.pipeline_data import StateEstimates, earlier_output, filtered_in
from kreisfilter.stabilizer.stages import Stages


class DataNotKept(DataError, AttributeError):
    """Also an AttributeError, so that `hasattr` and scikit-learn's inspection work on a loaded design."""


@dataclass(frozen=True)
class Source:
    """With the passes over the data that a new specification can use again."""

    given: Dataset
    dataset: Dataset  # as the filter handed it on, which a subclass may have changed
    found: Identification | KreisfilterError  # the error, if no model could be fitted; the direct method needs none
    settings: str  # of the stages that made it
    facts: Facts
    staged: DecomposedData | None = None  # what a Pipeline's earlier steps made
    _sets: dict[tuple[str, bytes], ConsistentSet] = field(default_factory=dict)
    _choices: dict[tuple[Any, ...], FilterChoice] = field(default_factory=dict)

    @classmethod
    def of_dataset(cls, dataset: Dataset, stages: Stages, facts: Facts) -> Source:
        """Filter, decompose and identify."""
        check_richness(dataset.records[0], stages.stated_order)
        filter = clone(stages.filter)
        if filter.given_poles() is None:  # its own order is for the controller's filter
            filter.order = stages.stated_order
        decomposed = stages.new_decomposer().fit_transform(filter.fit_transform(dataset))
        found = _identified(decomposed, facts)
        return cls(dataset, decomposed.filtered.dataset, found, stages.settings(), facts)

    @classmethod
    def of_staged(cls, X: Any, stages: Stages, facts: Facts) -> Source:
        """Go on from where a Pipeline's earlier steps have stopped."""
        filtered, decomposed = filtered_in(X), earlier_output(X)
        check_richness(filtered.record, stages.stated_order)
        found: Identification | KreisfilterError | None
        found = X.identification if isinstance(X, StateEstimates) and facts == Facts() else None
        if not isinstance(decomposed, DecomposedData) or decomposed.decomposition.stated != stages.stated_order:
            decomposed, found = stages.new_decomposer().fit_transform(filtered), None
        found = found or _identified(decomposed, facts)
        return cls(filtered.dataset, filtered.dataset, found, stages.settings(), facts, decomposed)

    @property
    def identification(self) -> Identification:
        if isinstance(self.found, KreisfilterError):
            raise self.found
        return self.found

    def serves(self, dataset: Dataset, stages: Stages, facts: Facts) -> bool:
        """Whether `of_dataset` would only find the same again."""
        same_settings = (self.settings, self.facts) == (stages.settings(), facts)
        return self.staged is None and same_settings and self.given.equals(dataset)

    def staged_for(self, stages: Stages) -> DecomposedData | None:
        """A Pipeline's decomposed data, unless the stabilizer has another filter of its own."""
        if self.staged is None:
            return None
        poles, form = stages.filter.given_poles(), self.staged.filtered.form
        if poles is None:
            return self.staged if stages.filter.order is None else None
        return self.staged if np.array_equal(poles, form.poles) else None

    def filter_choice(
        self, plant_order: int | None, filter_order: int | None, tones: tuple[float, ...]
    ) -> FilterChoice:
        key = plant_order, filter_order, tones
        if key not in self._choices:
            self._choices[key] = choose_filter(self.dataset.records[0], *key)
        return self._choices[key]

    def record_to_certify(self) -> Record:
        """The log as it was read, under the stated hold or the model's. A noise bound covers the spikes in it."""
        hold = self.identification.predictor.record.hold
        record = next((record for record in self.dataset.records if record.hold == hold), self.dataset.records[0])
        if any(run.missing.any() for run in record.runs):
            raise InfeasibleError(
                "noise_bound does not apply to this log: some readings were replaced by guesses, whose error has no "
                f"bound. {' '.join(record.history.findings)} Pass the sound parts of the log as a list of "
                "experiments, or drop noise_bound."
            )
        return record

    def measured_noise(self) -> np.ndarray:
        """Each output's rms error with those spikes, normalised as a bound is."""
        logged, filled = self.record_to_certify(), as_logged(self.identification.predictor.record)
        spikes = np.hstack(
            [(run.y - other.y) * other.spikes for run, other in zip(logged.runs, filled.runs, strict=True)]
        )
        noise = logged.units.outputs.normalised_size(np.array(self.identification.model.diagnosis.noise))
        return np.sqrt(noise**2 + ((logged.sensors @ spikes) ** 2).mean(axis=1))

    def consistent_set(self, record: Record, poles: np.ndarray) -> ConsistentSet:
        key = record.hold, poles.tobytes()
        if key not in self._sets:
            self._sets[key] = consistent_set(record, poles)
        return self._sets[key]


def _identified(data: DecomposedData, facts: Facts) -> Identification | KreisfilterError:
    try:
        return numerical(data.identify)(facts)
    except KreisfilterError as error:
        return error
