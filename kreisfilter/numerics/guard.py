"""The conditions under which an entry point's numerics run."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from kreisfilter.errors import InfeasibleError

P = ParamSpec("P")
R = TypeVar("R")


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
