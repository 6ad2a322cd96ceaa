"""What the estimators share."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import sklearn.exceptions
from sklearn.base import BaseEstimator
from threadpoolctl import ThreadpoolController

from kreisfilter.errors import InfeasibleError, KreisfilterError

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


def numerical(function: Callable[P, R]) -> Callable[P, R]:
    """Run an entry point's numerics on one BLAS thread, quietly, and with a breakdown turned into a refusal.

    On these small matrices more threads are slower. Warnings about conditioning would come from candidates that are
    then discarded; what is kept gets checked.
    """

    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> R:
        with _pools().limit(limits=1, user_api="blas"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            try:
                return function(*args, **kwargs)
            except np.linalg.LinAlgError as error:
                raise InfeasibleError(
                    f"The problem is too ill-conditioned to solve ({error}). Check that the outputs respond to the "
                    "inputs, and bring extreme weights or rates closer to the plant's own scale."
                ) from error

    return guarded
