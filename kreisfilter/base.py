"""What the estimators share."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import sklearn.exceptions
from sklearn.base import BaseEstimator
from threadpoolctl import ThreadpoolController

from kreisfilter.errors import KreisfilterError

P = ParamSpec("P")
R = TypeVar("R")


class NotFittedError(KreisfilterError, sklearn.exceptions.NotFittedError):
    """An estimator was used before `fit`."""


class Estimator(BaseEstimator):
    """An estimator whose fitted state is one object, so that a refused `fit` leaves the earlier one whole."""

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    def _fitted(self) -> Any:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit on an experiment first.")
        return self._state


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded(function: Callable[P, R]) -> Callable[P, R]:
    """Run with one BLAS thread: on these small matrices more are slower, and make the rounding depend on the load."""

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        with _pools().limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited
