"""The log behind a design, and the model that it gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone

from kreisfilter.data.dataset import Dataset
from kreisfilter.data.richness import check_richness
from kreisfilter.errors import DataError
from kreisfilter.identification.consistency import consistent_set
from kreisfilter.identification.identify import Identification
from kreisfilter.model.consistent_set import ConsistentSet
from kreisfilter.paper.decomposition import DecomposedData, filtered_in
from kreisfilter.paper.realization import identify_plant
from kreisfilter.stabilizer.stages import Staged, Stages


class DataNotKept(DataError, AttributeError):
    """Also an AttributeError, so that `hasattr` and scikit-learn's inspection work on a loaded design."""


@dataclass(frozen=True)
class Source:
    """With the passes over the data that a new specification can use again."""

    given: Dataset
    dataset: Dataset  # as the filter handed it on, which a subclass may have changed
    identification: Identification
    settings: str | None  # the parameters that the model depends on; None if earlier steps of a Pipeline had a say
    _sets: dict[bytes, ConsistentSet] = field(default_factory=dict)

    @classmethod
    def of_dataset(cls, dataset: Dataset, stages: Stages, random_state: Any) -> Source:
        """Filter, decompose and identify."""
        check_richness(dataset.records[0], stages.stated_order)
        filter = clone(stages.filter)
        if filter.given_poles() is None:  # its own order is for the controller's filter
            filter.order = stages.stated_order
        decomposed = stages.new_decomposer().fit_transform(filter.fit_transform(dataset))
        identification = identify_plant(decomposed, random_state)
        return cls(dataset, decomposed.filtered.dataset, identification, _settings(stages, random_state))

    @classmethod
    def of_staged(cls, X: Staged, stages: Stages, random_state: Any) -> Source:
        """Go on from where a Pipeline's earlier steps have stopped."""
        filtered = filtered_in(X)
        check_richness(filtered.record, stages.stated_order)
        if not isinstance(X, DecomposedData) or X.decomposition.stated != stages.stated_order:
            X = stages.new_decomposer().fit_transform(filtered)
        return cls(filtered.dataset, filtered.dataset, identify_plant(X, random_state), None)

    def serves(self, dataset: Dataset, stages: Stages, random_state: Any) -> bool:
        """Whether `of_dataset` would only find the same again."""
        return self.settings == _settings(stages, random_state) and self.given.equals(dataset)

    def consistent_set(self, poles: np.ndarray) -> ConsistentSet:
        """For a filter with these poles."""
        key = poles.tobytes()
        if key not in self._sets:
            self._sets[key] = consistent_set(self.identification.predictor.record, poles)
        return self._sets[key]


def _settings(stages: Stages, random_state: Any) -> str:
    poles = stages.filter.given_poles()
    filter_params = stages.filter.get_params() | {"order": None, "poles": None if poles is None else poles.tolist()}
    kinds = type(stages.filter), type(stages.decomposer)
    return repr((kinds, filter_params, stages.decomposer.get_params(), random_state))
