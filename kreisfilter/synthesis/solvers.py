"""Choose and run a semidefinite solver. cvxpy takes a second to import, so it loads on first need."""

from __future__ import annotations

import threading
import warnings
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from kreisfilter.errors import ParameterError, SolverError

SEMIDEFINITE = ("CLARABEL", "MOSEK", "SCS", "CVXOPT", "COPT", "SDPA")
SMALL = 2000  # coefficients. Compiling such a problem takes longer than solving it, so it is compiled once a shape
_LOCK = threading.Lock()  # those compiled problems are shared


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


def solve(
    cost: np.ndarray, inequalities: list[tuple[np.ndarray, np.ndarray]], solver: str
) -> tuple[np.ndarray | None, str]:
    """Minimise cost'x, subject to Σ_i x_i terms[i] ⪰ bound for each (terms, bound). Also the solver's status.

    The caller checks the solution whatever the status says.
    """
    import cvxpy

    data = [cost, *(part for terms, bound in inequalities for part in (terms.reshape(len(cost), -1).T, bound))]
    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if sum(part.size for part in data) <= SMALL:
            problem, parameters = _template(tuple(part.shape for part in data))
            for parameter, value in zip(parameters, data, strict=True):
                parameter.value = value
        else:
            problem = _problem([sparse.csc_array(part) if index % 2 else part for index, part in enumerate(data)])
        try:
            problem.solve(solver=solver, warm_start=False)  # a warm start would make a result depend on the last one
        except cvxpy.SolverError:
            return None, "solver_error"
        return problem.variables()[0].value, str(problem.status)


@lru_cache(maxsize=32)
def _template(shapes: tuple[tuple[int, ...], ...]) -> tuple[Any, list[Any]]:
    import cvxpy

    parameters = [cvxpy.Parameter(shape) for shape in shapes]
    return _problem(parameters), parameters


def _problem(data: list[Any]) -> Any:
    import cvxpy

    x, pairs = cvxpy.Variable(data[0].shape), zip(data[1::2], data[2::2], strict=True)
    constraints = [cvxpy.reshape(terms @ x, bound.shape, order="C") >> bound for terms, bound in pairs]
    return cvxpy.Problem(cvxpy.Minimize(data[0] @ x), constraints)
