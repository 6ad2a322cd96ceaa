"""What the estimators share."""

from __future__ import annotations

from typing import Generic, TypeVar

import sklearn.exceptions
from sklearn.base import BaseEstimator

from kreisfilter.errors import KreisfilterError

State = TypeVar("State")


class NotFittedError(KreisfilterError, sklearn.exceptions.NotFittedError):
    """An estimator was used before `fit`."""


class Estimator(BaseEstimator, Generic[State]):
    """An estimator whose fitted state is one object, so that a refused `fit` leaves the earlier one whole."""

    _state: State

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    @property
    def _fitted(self) -> State:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit on an experiment first.")
        return self._state
