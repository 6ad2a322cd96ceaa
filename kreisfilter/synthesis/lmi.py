"""The paper's LMI, with a cost, a region for the poles, or a set of plants.

With Q in the row space of [Z_a; U], the paper's Z_a Q ≻ 0 and Ż_a Q + Q' Ż_a' ≺ 0 read P ≻ 0 and
sym(A_a P + B_a Y) ≺ 0, with P = Z_a Q and Y = U Q, whatever the number of samples. The modes of A_a beyond the
plant's are the filter's own, which are stable already, so the inequality is posed on the plant's n states.
"""

from __future__ import annotations

from typing import NamedTuple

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
    T, rate, W = _coordinates(problem, near)
    inverse = np.linalg.inv(T)
    A, B, C, D = inverse @ problem.A @ T / rate, inverse @ problem.B / rate, problem.C @ T, problem.D
    size = np.linalg.norm(B, 2) or 1.0
    B, (n, m) = B / size, B.shape
    if uncertainty:
        left, right = inverse @ uncertainty.left / rate, uncertainty.right @ T
        even = np.sqrt(np.linalg.norm(right, 2) / (np.linalg.norm(left, 2) + 1e-300))
        uncertainty = Uncertainty(left * even, right / even)
    region = region._replace(decay=region.decay / rate)
    basis = _basis(n, m, optimal, uncertainty is not None)  # every matrix is linear in the unknowns
    lyapunov, *others = _inequalities(A, B, basis, region, uncertainty, INSIDE)
    definite = [-matrices for matrices in others] + [-lyapunov] * bool(region.decay or not optimal)
    if optimal:
        output, effort = np.vstack([C, np.zeros((m, n))]), np.vstack([D, np.eye(m)]) / size
        scale = np.linalg.norm(output - effort @ near @ T * size) or 1.0
        joint, weight = np.block([[basis.P, basis.Y.mT], [basis.Y, basis.Z]]), np.hstack([output, effort]) / scale
        X = A @ basis.P + B @ basis.Y
        cost, bounded, definite = np.tensordot(joint, weight.T @ weight), (-X - X.mT, W), [*definite, joint]
    else:  # P ≈ 0 would "solve" the strict inequality for any plant
        cost, bounded = np.zeros(len(basis.P)), (basis.P, np.eye(n))
    x, status = solve(cost, [bounded, *((terms, 0 * terms[0]) for terms in definite)], solver)
    if x is None:
        return None, status
    found = _Unknowns(*(np.tensordot(x, part, 1) for part in basis))
    if not all(is_positive(-matrix) for matrix in (-found.P, *_inequalities(A, B, found, region, uncertainty, 0.0))):
        return None, f"{status}, but its solution fails the check"
    return -np.linalg.solve(found.P, found.Y.T).T @ inverse / size, status


class _Unknowns(NamedTuple):
    """Alone or stacked. Z bounds Y P⁻¹ Y' in the cost, and the multiplier is that of Petersen's lemma."""

    P: np.ndarray
    Y: np.ndarray
    Z: np.ndarray
    multiplier: np.ndarray


def _basis(n: int, m: int, with_Z: bool, with_multiplier: bool) -> _Unknowns:
    """One stacked value for each free entry of [[P, Y'], [Y, Z]], and of the multiplier."""
    rows, columns = np.tril_indices(n + m)
    rows, columns = rows[with_Z | (columns < n)], columns[with_Z | (columns < n)]
    joint, each = np.zeros((len(rows) + with_multiplier, n + m, n + m)), np.arange(len(rows))
    joint[each, rows, columns] = joint[each, columns, rows] = 1
    multiplier = (np.arange(len(joint)) == len(rows)).astype(float)[:, None, None]
    return _Unknowns(joint[:, :n, :n], joint[:, n:, :n], joint[:, n:, n:], multiplier)


def _inequalities(
    A: np.ndarray, B: np.ndarray, unknowns: _Unknowns, region: Region, uncertainty: Uncertainty | None, inside: float
) -> list[np.ndarray]:
    """The matrices that must be negative definite: for the decay, the damping, and the set of plants."""
    P, Y, _, multiplier = unknowns
    X = A @ P + B @ Y
    even, odd = X + X.mT, X - X.mT
    matrices = [even + 2 * (1 + inside) * region.decay * P]
    if region.damping:
        cosine = region.damping * (1 + inside * (1 - region.damping))
        sine = np.sqrt(1 - cosine**2)
        matrices.append(np.block([[sine * even, cosine * odd], [-cosine * odd, sine * even]]))
    if uncertainty:
        left, right = uncertainty
        spread = even + (1 + inside) * multiplier * (left @ left.T)
        matrices.append(np.block([[spread, P @ right.T], [right @ P, -multiplier * np.eye(len(right))]]))
    return matrices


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
