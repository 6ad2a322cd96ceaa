"""What the stages hand on to each other in a scikit-learn Pipeline."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from kreisfilter.data.dataset import MISSING_OUTPUTS
from kreisfilter.errors import DataError
from kreisfilter.identification.identify import Identification
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.filtered_data import FilteredData


class StateEstimates(np.ndarray):
    """What a realization's `transform` gives: an array that carries its data on to the next step."""

    source: FilteredData | DecomposedData | None = None  # a slice or a copy is no longer the whole log, and has none
    identification: Identification | None = None  # if the realization was fitted to these very data


class _OutputsMissing(DataError, AttributeError):
    """Also an AttributeError, so that `hasattr` works."""


@dataclass(frozen=True)
class AwaitingOutputs:
    """Inputs alone. `Pipeline.score(u, y)` gives y only to its last step, so the filter has to wait until then."""

    filter: Any
    u: Any

    def __getattr__(self, name: str) -> NoReturn:
        raise _OutputsMissing(MISSING_OUTPUTS)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        raise DataError(MISSING_OUTPUTS)


def earlier_output(X: Any) -> FilteredData | DecomposedData | None:
    """What a filter or a decomposer has made, if `X` is that or carries it."""
    if isinstance(X, AwaitingOutputs):
        raise DataError(MISSING_OUTPUTS)
    if isinstance(X, StateEstimates):
        return X.source
    return X if isinstance(X, FilteredData | DecomposedData) else None


def filtered_in(X: Any) -> FilteredData:
    """The filtered data in or behind `X`."""
    data = earlier_output(X)
    if data is None:
        raise DataError(f"Expected filtered data; got {type(X).__name__}. Pass it through a KreisselmeierFilter first.")
    return data.filtered if isinstance(data, DecomposedData) else data
