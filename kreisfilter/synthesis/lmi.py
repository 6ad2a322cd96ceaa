"""The paper's LMI, with a cost, a region for the poles, or a set of plants.

With Q in the row space of [Z_a; U], the paper's Z_a Q ≻ 0 and Ż_a Q + Q' Ż_a' ≺ 0 read P ≻ 0 and
sym(A_a P + B_a Y) ≺ 0, with P = Z_a Q and Y = U Q, whatever the number of samples. The modes of A_a beyond the
plant's are the filter's own, which are stable already, so the inequality is posed on the plant's n states.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.systems import System, is_positive, matrix_power
from kreisfilter.synthesis.solvers import solve
from kreisfilter.synthesis.specification import Region

INSIDE = 0.02  # the solver aims this share inside every limit, so that its tolerance leaves the result strictly in
REGULAR = 1e-9  # of a Gramian's size, added so that modes which are barely reached or seen keep finite coordinates


class Uncertainty(NamedTuple):
    """The state matrix is A + left E right for some E with a norm of at most 1."""

    left: np.ndarray
    right: np.ndarray


def lmi_gain(
    problem: System,
    near: np.ndarray,
    region: Region,
    solver: str,
    optimal: bool,
    uncertainty: Uncertainty | None = None,
) -> tuple[np.ndarray | None, str]:
    """K and the solver's status. K is None unless every inequality holds when checked by factorisation.

    `near` is any stabilising gain; it only sets the coordinates. With `optimal`, K minimises a bound on the problem's
    cost, which is tight when no other inequality is active.
    """
    import cvxpy as cp

    T, rate, W = _coordinates(problem, near)
    inverse = np.linalg.inv(T)
    A, B, C, D = inverse @ problem.A @ T / rate, inverse @ problem.B / rate, problem.C @ T, problem.D
    size = np.linalg.norm(B, 2) or 1.0
    B, (n, m) = B / size, B.shape
    P, Y, multiplier = cp.Variable((n, n), symmetric=True), cp.Variable((m, n)), cp.Variable(nonneg=True)
    if uncertainty:
        left, right = inverse @ uncertainty.left / rate, uncertainty.right @ T
        even = np.sqrt(np.linalg.norm(right, 2) / (np.linalg.norm(left, 2) + 1e-300))
        left, right = left * even, right / even

    def inequalities(P: Any, Y: Any, multiplier: Any, block: Callable[..., Any], inside: float) -> list[Any]:
        """Matrices that must be negative definite."""
        X = A @ P + B @ Y
        matrices = [-P, X + X.T + 2 * (1 + inside) * region.decay / rate * P]
        if region.damping:
            cosine = region.damping + inside * region.damping * (1 - region.damping)
            sine = np.sqrt(1 - cosine**2)
            matrices.append(block([[sine * (X + X.T), cosine * (X - X.T)], [cosine * (X.T - X), sine * (X + X.T)]]))
        if uncertainty:
            spread = X + X.T + (1 + inside) * multiplier * (left @ left.T)
            matrices.append(block([[spread, P @ right.T], [right @ P, -multiplier * np.eye(len(right))]]))
        return matrices

    constraints = [matrix << 0 for matrix in inequalities(P, Y, multiplier, cp.bmat, INSIDE)[1:]]
    if optimal:
        output, effort = np.vstack([C, np.zeros((m, n))]), np.vstack([D, np.eye(m)]) / size
        scale = np.linalg.norm(output - effort @ near @ T * size) or 1.0
        output, effort = output / scale, effort / scale
        Z = cp.Variable((m, m), symmetric=True)
        constraints += [A @ P + B @ Y + (A @ P + B @ Y).T + W << 0, cp.bmat([[Z, Y], [Y.T, P]]) >> 0]
        cost = cp.trace(output.T @ output @ P) + 2 * cp.trace(output.T @ effort @ Y) + cp.trace(effort.T @ effort @ Z)
    else:
        constraints.append(P >> np.eye(n))  # P ≈ 0 would "solve" the strict inequality for any plant
        cost = 0
    status = solve(cp.Problem(cp.Minimize(cost), constraints), solver)
    if P.value is None or Y.value is None:
        return None, status
    if not all(is_positive(-matrix) for matrix in inequalities(P.value, Y.value, multiplier.value, np.block, 0.0)):
        return None, f"{status}, but its solution fails the check"
    return -np.linalg.solve(P.value, Y.value.T).T @ inverse / size, status


def _coordinates(problem: System, K: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """x = T x̃ and a unit of time in which P = I solves sym((A − B K) P) + W = 0; and that W."""
    loop, eye = problem.A - problem.B @ K, np.eye(problem.order)
    rate = float(np.exp(np.log(abs(np.linalg.eigvals(loop))).mean()))
    loop = loop / rate

    def root(A: np.ndarray, B: np.ndarray) -> np.ndarray:
        drive = B @ B.T
        return matrix_power(sl.solve_continuous_lyapunov(A, -drive - REGULAR * (np.trace(drive) or 1) * eye), 0.5)

    reached, seen = root(loop, problem.B), root(loop.T, np.vstack([problem.C - problem.D @ K, K]).T)
    _, sizes, Vt = np.linalg.svd(seen @ reached)
    balanced = reached @ Vt.T / np.sqrt(sizes)
    loop = np.linalg.solve(balanced, loop @ balanced)
    speeds = np.diag(np.maximum(abs(np.diag(loop)), 1e-3))
    half = matrix_power(sl.solve_continuous_lyapunov(loop, -speeds), 0.5)
    return balanced @ half, rate, np.linalg.solve(half, np.linalg.solve(half, speeds).T)
