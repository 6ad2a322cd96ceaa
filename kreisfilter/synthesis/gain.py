"""One state-feedback gain, by the cheapest route that meets the specification."""

from __future__ import annotations

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.numerics.systems import System
from kreisfilter.synthesis.lmi import lmi_gain
from kreisfilter.synthesis.riccati import quadratic_gain
from kreisfilter.synthesis.solvers import default_solver
from kreisfilter.synthesis.specification import Region

RICCATI = "Riccati equation"
UNREACHED = 1e-5  # from an uncontrollable pair, in balanced coordinates: the mode's effect is its square, or rounding
SHIFTS = 40  # tries, each a quarter larger, of the shifted Riccati equation


def state_gain(
    problem: System, region: Region, solver: str | None, step: float, margin: float | None = None
) -> tuple[np.ndarray, str]:
    """K for u = −K x, and how it was found. `step` is the unit of time, for messages.

    With a `margin`, any gain whose poles decay that fast serves; otherwise the problem's cost is minimised.
    """
    _check_reach(problem, region, step)
    try:
        near = quadratic_gain(problem)
        if solver is None and margin is None and _meets(problem, near, region):
            return near, RICCATI
        if region.decay:
            near = quadratic_gain(problem, region.decay)
    except np.linalg.LinAlgError:
        raise _infeasible("its Riccati equation has no stabilising solution") from None
    name = solver or default_solver()
    aims = [region] if margin is None else [region._replace(decay=max(region.decay, margin * s)) for s in (1, 1e-3)]
    for aim in aims:
        K, status = lmi_gain(problem, near, aim, name, optimal=margin is None)
        if K is not None and _meets(problem, K, region):
            return K, f"{name} ({status})"
    if solver is None and margin is None and (K := _shifted(problem, region)) is not None:
        return K, f"shifted {RICCATI}, after {name} ({status})"
    raise _infeasible(f"{name}: {status}")


def _meets(problem: System, K: np.ndarray, region: Region) -> bool:
    return bool(np.isfinite(K).all() and region.holds(np.linalg.eigvals(problem.A - problem.B @ K)).all())


def _shifted(problem: System, region: Region) -> np.ndarray | None:
    """Push every pole left until all are in the region: more gain than the LMI needs, but no solver."""
    poles = np.linalg.eigvals(problem.A)
    shift = max(region.decay, region.damping * abs(poles.imag).max() / 8, 1e-3 * abs(poles).max())
    for attempt in range(SHIFTS):
        try:
            K = quadratic_gain(problem, shift * 1.25**attempt)
        except np.linalg.LinAlgError:
            break
        if _meets(problem, K, region):
            return K
    return None


def _check_reach(problem: System, region: Region, step: float) -> None:
    """The Popov–Belevitch–Hautus test, on the modes that have to move."""
    A, B = problem.A, problem.B / (np.linalg.norm(problem.B) or 1)
    poles = np.linalg.eigvals(A)
    for pole in poles[~region.holds(poles)]:
        pencil = np.hstack([(A - pole * np.eye(len(A))) / (np.linalg.norm(A) or 1), B])
        if np.linalg.svd(pencil, compute_uv=False)[-1] < UNREACHED:
            raise _infeasible(f"the mode at {np.real_if_close(pole / step):.4g} rad/s must move, and is out of reach")


def _infeasible(cause: str) -> InfeasibleError:
    return InfeasibleError(
        f"The LMI is infeasible ({cause}). Check that the inputs act on every unstable or slow mode and that the "
        "weighted outputs show it, and relax decay_rate or min_damping if they are set."
    )
