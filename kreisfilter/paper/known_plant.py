"""T and θ of a known plant (Lemma 1), as in the paper's Example 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.errors import InfeasibleError, ParameterError
from kreisfilter.numerics.filter_bank.pole_placement import place, similarity
from kreisfilter.numerics.lti.systems import System
from kreisfilter.paper.filter_form import FilterForm

SINGULAR = 1e13  # condition number of T


def similar_observer(plant: System, form: FilterForm, injection: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """T and L with T (A − L C) = F T. `injection` is T L, if it is chosen."""
    if injection is not None and np.shape(injection) != plant.C.T.shape:
        raise ParameterError(f"injection must have the shape {plant.C.T.shape}; got {np.shape(injection)}.")
    singular = InfeasibleError(
        "T is singular. The plant must be observable; if it is, change or leave out the injection."
    )
    try:
        if injection is None:
            L = place(plant.A, plant.B, plant.C, form.poles)
            T = form.similarity(plant.A - L @ plant.C)
        else:
            G = np.array(injection, float)
            T = similarity(plant.A, plant.C, form.F, G)
            L = np.linalg.solve(T, G)
        if not np.linalg.cond(T) < SINGULAR:
            raise singular
    except np.linalg.LinAlgError:
        raise singular from None
    return T, L
