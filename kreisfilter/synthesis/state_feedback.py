"""One state-feedback gain, by the cheapest route that meets the specification."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kreisfilter.data.units import Units
from kreisfilter.errors import InfeasibleError
from kreisfilter.numerics.lti.region import Region
from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.lmi import lmi_gain
from kreisfilter.synthesis.solvers import default_solver

RICCATI = "Riccati equation"
UNREACHED = 1e-5  # from an uncontrollable pair, in balanced coordinates: the mode's effect is its square, or rounding
SHIFTS = 40  # tries of the shifted Riccati equation
SHIFT_GROWTH = 1.25  # from one try to the next
MARGIN_SHARES = (1, 1e-3)  # of the decay that a feasible gain is asked for; a stiff plant may allow only the second


class Gain(NamedTuple):
    """K for u = −K x, and how it was found."""

    K: np.ndarray
    route: str


def optimal_gain(problem: System, region: Region, solver: str | None) -> Gain:
    """The gain of least cost that keeps the poles in the region. A named solver is used even where none is needed."""
    unconstrained = _riccati(problem)
    if solver is None and _meets(problem, unconstrained, region):
        return Gain(unconstrained, RICCATI)
    name = solver or default_solver()
    near = _riccati(problem, region.decay) if region.decay else unconstrained
    K, status = lmi_gain(problem, near, region, name, optimal=True)
    if K is not None and _meets(problem, K, region):
        return Gain(K, f"{name} ({status})")
    if solver is None:
        K = _shifted(problem, region)
        if K is not None:
            return Gain(K, f"shifted {RICCATI}, after {name} ({status})")
    raise infeasible(f"{name}: {status}")


def feasible_gain(problem: System, region: Region, solver: str | None, margin: float) -> Gain:
    """Any gain that keeps the poles in the region, and makes them decay at least at the rate `margin` if it can."""
    name, near = solver or default_solver(), _riccati(problem, region.decay)
    for share in MARGIN_SHARES:
        K, status = lmi_gain(problem, near, region.with_decay(share * margin), name, optimal=False)
        if K is not None and _meets(problem, K, region):
            return Gain(K, f"{name} ({status})")
    raise infeasible(f"{name}: {status}")


def check_reach(problem: System, region: Region, units: Units) -> None:
    """Refuse a mode that has to move and fails the Popov–Belevitch–Hautus test."""
    A, B = problem.A, problem.B / (np.linalg.norm(problem.B) or 1)
    poles = np.linalg.eigvals(A)
    for pole in poles[~region.holds(poles)]:
        pencil = np.hstack([(A - pole * np.eye(len(A))) / (np.linalg.norm(A) or 1), B])
        if np.linalg.svd(pencil, compute_uv=False)[-1] < UNREACHED:
            rate = np.real_if_close(units.per_second(pole))
            raise infeasible(f"the mode at {rate:.4g} rad/s must move, and is out of reach")


def infeasible(cause: str) -> InfeasibleError:
    """The refusal when no gain is found."""
    return InfeasibleError(
        f"The LMI is infeasible ({cause}). Check that the inputs act on every unstable or slow mode and that the "
        "weighted outputs show it, and relax decay_rate or min_damping if they are set."
    )


def _riccati(problem: System, shift: float = 0.0) -> np.ndarray:
    with suppress(np.linalg.LinAlgError):
        K = quadratic_gain(problem, shift)
        if _meets(problem, K, Region()):
            return K
    raise infeasible("its Riccati equation has no stabilising solution")


def _meets(problem: System, K: np.ndarray, region: Region) -> bool:
    return bool(np.isfinite(K).all() and region.holds(np.linalg.eigvals(problem.A - problem.B @ K)).all())


def _shifted(problem: System, region: Region) -> np.ndarray | None:
    """Push every pole left until all are in the region: more gain than the LMI needs, but no solver."""
    poles = np.linalg.eigvals(problem.A)
    shift = max(region.decay, region.damping * abs(poles.imag).max() / 8, 1e-3 * abs(poles).max())
    for attempt in range(SHIFTS):
        try:
            K = quadratic_gain(problem, shift * SHIFT_GROWTH**attempt)
        except np.linalg.LinAlgError:
            return None
        if _meets(problem, K, region):
            return K
    return None
