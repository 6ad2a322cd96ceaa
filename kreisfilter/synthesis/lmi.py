"""State feedback by linear matrix inequalities, with a cost, a region for the poles, or a set of plants.

With u = −K x and Y = −K P, the loop is stable if P ≻ 0 and sym(A P + B Y) ≺ 0, where sym(X) = X + X'.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kreisfilter.model.consistent_set import NormBounded
from kreisfilter.numerics.linalg.gramians import balancing
from kreisfilter.numerics.linalg.lyapunov import solve_lyapunov
from kreisfilter.numerics.linalg.matrices import geometric_mean, is_positive, symmetric_power
from kreisfilter.numerics.lti.region import Region
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.solvers import Inequality, solve

INSIDE = 0.02  # the solver aims this share inside every limit, so that its tolerance leaves the result strictly in
REGULAR = 1e-9  # of a Gramian's size, added so that modes which are barely reached or seen keep finite coordinates


class Coordinates(NamedTuple):
    """x = T x̃, and a unit of time, in which P = I solves sym((A − B K) P) + W = 0 for a given stabilising K."""

    T: np.ndarray
    rate: float
    W: np.ndarray


class _Unknowns(NamedTuple):
    """Alone or stacked. Z bounds Y P⁻¹ Y' in the cost, and the multiplier is that of Petersen's lemma."""

    P: np.ndarray
    Y: np.ndarray
    Z: np.ndarray
    multiplier: np.ndarray


@dataclass(frozen=True)
class _Demands:
    """What the loop around ẋ = (A + uncertainty) x + B u has to meet."""

    A: np.ndarray
    B: np.ndarray
    region: Region
    uncertainty: NormBounded | None

    def closed(self, unknowns: _Unknowns) -> np.ndarray:
        """A P + B Y."""
        return self.A @ unknowns.P + self.B @ unknowns.Y

    def decay(self, unknowns: _Unknowns, inside: float) -> np.ndarray:
        """Negative definite if every pole decays fast enough."""
        X = self.closed(unknowns)
        return X + X.mT + 2 * (1 + inside) * self.region.decay * unknowns.P

    def others(self, unknowns: _Unknowns, inside: float) -> list[np.ndarray]:
        """Negative definite if the poles are in the damping's cone, and if every plant of the set is stabilised."""
        X = self.closed(unknowns)
        symmetric, skew = X + X.mT, X - X.mT
        matrices = []
        if self.region.damping:
            cosine = self.region.damping * (1 + inside * (1 - self.region.damping))
            sine = np.sqrt(1 - cosine**2)
            matrices.append(np.block([[sine * symmetric, cosine * skew], [-cosine * skew, sine * symmetric]]))
        if self.uncertainty:
            left, right = self.uncertainty
            P, multiplier = unknowns.P, unknowns.multiplier
            worst = symmetric + (1 + inside) * multiplier * (left @ left.T)
            matrices.append(np.block([[worst, P @ right.T], [right @ P, -multiplier * np.eye(len(right))]]))
        return matrices

    def met_by(self, unknowns: _Unknowns) -> bool:
        """Checked by factorisation, whatever the solver's status was."""
        negative = [self.decay(unknowns, 0.0), *self.others(unknowns, 0.0)]
        return is_positive(unknowns.P) and all(is_positive(-matrix) for matrix in negative)


def lmi_gain(
    problem: System,
    near: np.ndarray,
    region: Region,
    solver: str,
    optimal: bool,
    uncertainty: NormBounded | None = None,
) -> tuple[np.ndarray | None, str]:
    """K, or None if none was found, and the solver's status. `uncertainty` adds to the problem's A.

    `near` is any stabilising gain; it only sets the coordinates. With `optimal`, K minimises a bound on the problem's
    cost, which is tight when no other inequality is active.
    """
    T, rate, W = solver_coordinates(problem, near)
    inverse = np.linalg.inv(T)
    B = inverse @ problem.B / rate
    input_scale = np.linalg.norm(B, 2) or 1.0
    if uncertainty:
        left, right = inverse @ uncertainty.left / rate, uncertainty.right @ T
        balance = np.sqrt(np.linalg.norm(right, 2) / (np.linalg.norm(left, 2) + 1e-300))
        uncertainty = NormBounded(left * balance, right / balance)
    demands = _Demands(
        inverse @ problem.A @ T / rate, B / input_scale, Region(region.decay / rate, region.damping), uncertainty
    )
    n, m = B.shape
    basis = _basis(n, m, with_Z=optimal, with_multiplier=uncertainty is not None)  # every matrix is linear in these
    inequalities = [Inequality.semidefinite(-terms) for terms in demands.others(basis, INSIDE)]
    if region.decay or not optimal:
        inequalities.append(Inequality.semidefinite(-demands.decay(basis, INSIDE)))
    if optimal:
        # The cost is tr(weight [[P, Y'], [Y, Z]] weight'), with P the state's covariance under the noise W.
        output = np.vstack([problem.C @ T, np.zeros((m, n))])
        effort = np.vstack([problem.D, np.eye(m)]) / input_scale
        weight = np.hstack([output, effort]) / (np.linalg.norm(output - effort @ near @ T * input_scale) or 1.0)
        joint = np.block([[basis.P, basis.Y.mT], [basis.Y, basis.Z]])
        cost = np.einsum("kij,ij->k", joint, weight.T @ weight)
        X = demands.closed(basis)
        inequalities = [Inequality(-X - X.mT, W), *inequalities, Inequality.semidefinite(joint)]
    else:  # P ≈ 0 would "solve" the strict inequality for any plant
        cost = np.zeros(len(basis.P))
        inequalities = [Inequality(basis.P, np.eye(n)), *inequalities]
    x, status = solve(cost, inequalities, solver)
    if x is None:
        return None, status
    found = _Unknowns(*(np.tensordot(x, terms, 1) for terms in basis))
    if not demands.met_by(found):
        return None, f"{status}, but its solution fails the check"
    return -np.linalg.solve(found.P, found.Y.T).T @ inverse / input_scale, status


def _basis(n: int, m: int, with_Z: bool, with_multiplier: bool) -> _Unknowns:
    """One stacked value for each free entry of [[P, Y'], [Y, Z]], and of the multiplier."""
    rows, columns = np.tril_indices(n + m)
    if not with_Z:
        rows, columns = rows[columns < n], columns[columns < n]
    entries = np.arange(len(rows))
    count = len(entries) + 1 if with_multiplier else len(entries)
    joint, multiplier = np.zeros((count, n + m, n + m)), np.zeros((count, 1, 1))
    joint[entries, rows, columns] = 1
    joint[entries, columns, rows] = 1
    multiplier[len(entries) :] = 1
    return _Unknowns(joint[:, :n, :n], joint[:, n:, :n], joint[:, n:, n:], multiplier)


def solver_coordinates(problem: System, K: np.ndarray) -> Coordinates:
    """Coordinates in which an LMI's solution is near the identity, so that a solver's tolerance does no harm."""
    loop = problem.A - problem.B @ K
    rate = geometric_mean(np.linalg.eigvals(loop))
    loop = loop / rate
    reached = _lyapunov_root(loop, problem.B)
    seen = _lyapunov_root(loop.T, np.vstack([problem.C - problem.D @ K, K]).T)
    inverse, balanced = balancing(reached, seen)
    loop = inverse @ loop @ balanced
    speeds = np.diag(np.maximum(abs(np.diag(loop)), 1e-3))
    half = symmetric_power(solve_lyapunov(loop, speeds), 0.5)
    return Coordinates(balanced @ half, rate, np.linalg.solve(half, np.linalg.solve(half, speeds).T))


def _lyapunov_root(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    drive = B @ B.T
    drive = drive + REGULAR * (np.trace(drive) or 1) * np.eye(len(A))
    return symmetric_power(solve_lyapunov(A, drive), 0.5)
