"""The conditions under which an entry point's numerics run."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from kreisfilter.errors import DataError, InfeasibleError
from kreisfilter.numerics.blas_threads import one_blas_thread
from kreisfilter.progress import in_a_notebook

P = ParamSpec("P")
R = TypeVar("R")


def numerical(function: Callable[P, R]) -> Callable[P, R]:
    """Run an entry point's numerics on one BLAS thread, quietly, and with a breakdown turned into a refusal.

    On these small matrices more threads are slower. Floating-point warnings would come from candidates that are then
    discarded; what is kept gets checked. numpy's error state is the thread's own, whereas warning filters belong to the
    process and are never touched: code under this guard must avoid the routines that warn by other means.

    In a notebook, a call that takes long shows its progress.
    """

    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> R:
        with one_blas_thread(), np.errstate(all="ignore"), in_a_notebook(f"Running {function.__name__}"):
            try:
                return function(*args, **kwargs)
            except np.linalg.LinAlgError as error:
                raise InfeasibleError(
                    f"The problem is too ill-conditioned to solve ({error}). Check that the outputs respond to the "
                    "inputs, and bring extreme weights or rates closer to the plant's own scale."
                ) from error
            except MemoryError:
                raise DataError(
                    "The computer has too little memory for this. Use fewer channels, a lower order or a shorter log."
                ) from None

    return guarded
