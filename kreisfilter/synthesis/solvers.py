"""Choose and run a semidefinite solver. cvxpy takes a second to import, so it loads on first need."""

from __future__ import annotations

import warnings
from functools import cache
from typing import Any

from kreisfilter.errors import ParameterError, SolverError

SEMIDEFINITE = ("CLARABEL", "MOSEK", "SCS", "CVXOPT", "COPT", "SDPA")


@cache
def _mosek_fault() -> str:
    """Why MOSEK cannot run here, or nothing if it can."""
    try:
        import mosek
    except ImportError:
        return 'is not installed. Install the "mosek" extra and a licence'
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        return f"is installed but has no valid licence ({error.errno}). Put mosek.lic where MOSEK looks for it"
    return ""


def check_solver(solver: Any) -> str | None:
    """The solver's name as cvxpy spells it, once it is known to run."""
    if solver is None:
        return None
    name = solver.upper() if isinstance(solver, str) else ""
    if name not in SEMIDEFINITE:
        raise ParameterError(f"solver must be None or one of {SEMIDEFINITE}; got {solver!r}.")
    if name == "MOSEK" and _mosek_fault():
        raise SolverError(f'MOSEK {_mosek_fault()}, or pass solver="CLARABEL".')
    import cvxpy

    if name not in cvxpy.installed_solvers():
        raise SolverError(f'The solver {name} is not installed. Install it, or pass solver="CLARABEL".')
    return name


def default_solver() -> str:
    """Always named to cvxpy, which would otherwise pick an unlicensed MOSEK and fail."""
    return "CLARABEL" if _mosek_fault() else "MOSEK"


def solve(problem: Any, solver: str) -> str:
    """Solve quietly, and return the status. The caller checks the solution whatever that says."""
    import cvxpy

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve(solver=solver)
        except cvxpy.SolverError:
            return "solver_error"
    return str(problem.status)
