"""Choose and run a semidefinite solver. cvxpy takes a second to import, so it loads on first need."""

from __future__ import annotations

import threading
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kreisfilter.errors import ParameterError, SolverError

SEMIDEFINITE = ("CLARABEL", "MOSEK", "SCS", "CVXOPT", "COPT", "SDPA")
SMALL = 2000  # coefficients. Compiling such a problem takes longer than solving it, so it is compiled once a shape
_LOCK = threading.Lock()  # those compiled problems are shared


class Inequality(NamedTuple):
    """Σ_i x_i terms[i] ⪰ bound."""

    terms: np.ndarray
    bound: np.ndarray

    @classmethod
    def semidefinite(cls, terms: np.ndarray) -> Inequality:
        """With the bound 0."""
        return cls(terms, np.zeros(terms.shape[1:]))


@cache
def mosek_fault() -> str:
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
    if name == "MOSEK" and mosek_fault():
        raise SolverError(f'MOSEK {mosek_fault()}, or pass solver="CLARABEL".')
    import cvxpy

    if name not in cvxpy.installed_solvers():
        raise SolverError(f'The solver {name} is not installed. Install it, or pass solver="CLARABEL".')
    return name


def default_solver() -> str:
    """Always named to cvxpy, which would otherwise pick an unlicensed MOSEK and fail."""
    return "CLARABEL" if mosek_fault() else "MOSEK"


def solve(cost: np.ndarray, inequalities: list[Inequality], solver: str) -> tuple[np.ndarray | None, str]:
    """The x that minimises cost'x subject to the inequalities, and the solver's status.

    The caller checks the solution whatever the status says.
    """
    coefficients = [each.terms.reshape(len(cost), -1).T for each in inequalities]
    bounds = [each.bound for each in inequalities]
    values = [cost, *coefficients, *bounds]
    with _LOCK:
        if sum(value.size for value in values) <= SMALL:
            problem, parameters = _compiled(len(cost), tuple(len(bound) for bound in bounds))
            for parameter, value in zip(parameters, values, strict=True):
                parameter.value = value
        else:
            problem = _problem(cost, [sparse.csc_array(matrix) for matrix in coefficients], bounds)
        return _solution(problem, solver)


def _solution(problem: Any, solver: str) -> tuple[np.ndarray | None, str]:
    """The steps of `Problem.solve`, without its warning about an inaccurate solution."""
    import cvxpy

    try:
        data, chain, inverse_data = problem.get_problem_data(solver, solver_opts={})
        # A warm start would make a result depend on the last one.
        raw = chain.solve_via_data(problem, data, warm_start=False, solver_opts={})
    except cvxpy.SolverError:
        return None, "solver_error"
    solution = chain.invert(raw, inverse_data)
    if solution.status not in cvxpy.settings.SOLUTION_PRESENT:
        return None, str(solution.status)
    problem.unpack(solution)
    return problem.variables()[0].value, str(solution.status)


@lru_cache(maxsize=32)
def _compiled(unknowns: int, sizes: tuple[int, ...]) -> tuple[Any, list[Any]]:
    """The problem of this shape, and its parameters: the cost, each inequality's coefficients, then their bounds."""
    import cvxpy

    cost = cvxpy.Parameter(unknowns)
    coefficients = [cvxpy.Parameter((size * size, unknowns)) for size in sizes]
    bounds = [cvxpy.Parameter((size, size)) for size in sizes]
    return _problem(cost, coefficients, bounds), [cost, *coefficients, *bounds]


def _problem(cost: Any, coefficients: list[Any], bounds: list[Any]) -> Any:
    import cvxpy

    x = cvxpy.Variable(cost.shape)
    constraints = [
        cvxpy.reshape(matrix @ x, bound.shape, order="C") >> bound
        for matrix, bound in zip(coefficients, bounds, strict=True)
    ]
    return cvxpy.Problem(cvxpy.Minimize(cost @ x), constraints)
