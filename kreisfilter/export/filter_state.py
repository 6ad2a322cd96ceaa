"""Check a controller whose state is vec(M) against the one that the verdict was passed on."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from kreisfilter.analysis.loop import Loop
from kreisfilter.errors import InfeasibleError
from kreisfilter.numerics.lti.loops import frequency_grid, loop_poles
from kreisfilter.numerics.lti.systems import System

FREQUENCIES = 12
DEPARTURE = 1e-3  # of S ΔK G. Below 1 the loop stays stable, and this little changes no margin
DENSE_STATES = 400  # up to this many, the loop's eigenvalues take a fraction of a second


def check_filter_state(system: System, loop: Loop) -> None:
    """Refuse a realization, in normalised units, that rounding has made another controller than the loop's."""
    omega = frequency_grid(loop.poles, FREQUENCIES)
    points = loop.points(omega)
    difference = _sparse_response(system, points) - loop.controller.response(points)
    departure = loop.sensitivity(omega) @ difference @ loop.plant.response(points)
    same = np.linalg.norm(departure, 2, axis=(1, 2)).max() < DEPARTURE
    if same and loop.stable and system.order <= DENSE_STATES:
        same = loop_poles(loop.plant, system, loop.period).real.max() < 0
    if not same:
        raise InfeasibleError(
            'With this filter, form="filter" is too ill-conditioned to be the controller that was checked. Use '
            'form="minimal", or design with poles that are further apart and nearer to the plant\'s own speed.'
        )


def _sparse_response(system: System, points: np.ndarray) -> np.ndarray:
    """vec(M) can have thousands of states, but only the few rows that u drives are dense."""
    A, eye = sparse.csc_array(system.A), sparse.eye_array(system.order, format="csc")
    return np.array([system.C @ splu(point * eye - A).solve(system.B.astype(complex)) for point in points]) + system.D
