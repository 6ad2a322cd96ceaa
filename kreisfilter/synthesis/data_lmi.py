"""The LMI of Algorithm 2, on the data matrices: find Q with

    Z_a Q = Q' Z_a' ≻ 0,    Ż_a Q + Q' Ż_a' ≺ 0,    and take K = U Q (Z_a Q)⁻¹.

Q is N × l, but the part of it that [Z_a; U] annihilates changes neither Z_a Q nor U Q. On exact data it changes nothing
at all, and on noisy data it only lets the solver shape Ż_a Q with the noise. So Q is kept in the row space:

    Q = [Z_a; U]⁺ [P; W],    which makes Z_a Q = P,  U Q = W  and  Ż_a Q = Ż_a [Z_a; U]⁺ [P; W].

That leaves l (l + 1)/2 + m l unknowns, whatever N is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.errors import DataError, InfeasibleError
from kreisfilter.limits import MAX_LMI_STATES
from kreisfilter.numerics.guard import numerical
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.linalg.regression import regress, triangle
from kreisfilter.numerics.lti.region import Region
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.solvers import check_solver
from kreisfilter.synthesis.specification import checked_region
from kreisfilter.synthesis.state_feedback import Gain, feasible_gain, optimal_gain

DEPENDENT = 1e-13  # singular value of [Z_a; U], with rows of unit length, below which its rank falls short
MARGIN = 1e-2  # of the data's typical rate: the least decay that a feasible gain is asked for


class DataMatrices(NamedTuple):
    """The paper's batches, one column a sample, and Y, the outputs that a cost weighs."""

    Z_a: np.ndarray
    Z_a_dot: np.ndarray
    U: np.ndarray
    Y: np.ndarray


@numerical
def solve_lmi(
    Z_a: ArrayLike,
    Z_a_dot: ArrayLike,
    U: ArrayLike,
    Y: ArrayLike | None = None,
    *,
    decay_rate: float | None = None,
    min_damping: float | None = None,
    solver: str | None = None,
) -> np.ndarray:
    """The gain K = U Q (Z_a Q)⁻¹ of Algorithm 2, for u = K z_a. `DataDrivenStabilizer.with_gain` takes it back.

    Parameters
    ----------
    Z_a, Z_a_dot, U : (l, N), (l, N), (m, N)
        One column a sample, as from `DataDrivenStabilizer.data_matrices`.
    Y : (p, N), optional
        With it, the solution is the one of least ∫ y'y + u'u. Without, it is any: the paper's feasibility problem.
    decay_rate, min_damping, solver : optional
        As for `DataDrivenStabilizer`. No gain moves the modes of χ, so the filter's poles must lie in the region.

    Returns
    -------
    array, shape (m, l)

    Examples
    --------
    Three samples of ẋ = x + u, whose optimal gain is −1 − √2:

    >>> x, u = np.array([[1.0, 2, 0]]), np.array([[0.0, 1, 1]])
    >>> solve_lmi(x, x + u, u, x).round(4)
    array([[-2.4142]])
    """
    data = _checked(Z_a, Z_a_dot, U, Y)
    region = checked_region(decay_rate, min_damping)
    return data_gain(data, region, check_solver(solver), optimal=Y is not None).K


def data_gain(data: DataMatrices, region: Region, solver: str | None, optimal: bool) -> Gain:
    """K for u = K z_a, and how it was found. Without `optimal`, Y plays no part."""
    l, m = len(data.Z_a), len(data.U)
    if l > MAX_LMI_STATES and (solver or not optimal or region.requested):
        raise InfeasibleError(
            f"The LMI would have l = {l} states, past the limit of {MAX_LMI_STATES}. Give the filter fewer poles, use "
            'objective="lqg" with no region and no solver, which needs only a Riccati equation, or method="refined".'
        )
    R = triangle(np.vstack([data.Z_a, data.U, data.Z_a_dot, data.Y]).T)
    Z_a, U, Z_a_dot, Y = np.split(R, [l, l + m, 2 * l + m], axis=1)  # the same inner products, one row an observation
    _check_rank(np.hstack([Z_a, U]))
    # z_a keeps its axes. Whitening would shrink B along a growing mode until a solver calls that mode out of reach.
    scale = np.linalg.norm(U) / np.median(np.linalg.norm(Z_a, axis=0))
    Z_a, Z_a_dot = scale * Z_a, scale * Z_a_dot
    A, B = np.split(regress(np.hstack([Z_a, U]), Z_a_dot).coefficients.T, [l], axis=1)  # Ż_a Q = A P + B W
    if optimal:
        C = regress(Z_a, Y).coefficients.T  # Y Q = C P
        K, route = optimal_gain(System(A, B, C, np.zeros((len(C), m))), region, solver)
    else:
        margin = MARGIN * geometric_mean(np.linalg.eigvals(A) + 1e-300)
        K, route = feasible_gain(System(A, B, np.eye(l), np.zeros((l, m))), region, solver, margin)
    return Gain(-scale * K, route)


def _check_rank(batch: np.ndarray) -> None:
    sizes = np.linalg.svd(batch / (np.linalg.norm(batch, axis=0) + 1e-300), compute_uv=False)
    rank = int((sizes > DEPENDENT).sum())
    if rank < len(sizes):
        raise DataError(
            f"[Z_a; U] has the rank {rank}, and Algorithm 2 needs l + m = {len(sizes)}. Give each input more "
            "frequencies, give the filter fewer poles, or lower the order."
        )


def _checked(Z_a: ArrayLike, Z_a_dot: ArrayLike, U: ArrayLike, Y: ArrayLike | None) -> DataMatrices:
    try:
        states, slopes, inputs = (np.array(matrix, float, ndmin=2) for matrix in (Z_a, Z_a_dot, U))
        data = DataMatrices(states, slopes, inputs, states[:0] if Y is None else np.array(Y, float, ndmin=2))
    except (TypeError, ValueError):
        raise DataError("Z_a, Z_a_dot, U and Y must be matrices of real numbers, one column a sample.") from None
    shapes = [matrix.shape for matrix in data]
    same_samples = all(shape[1:] == states.shape[1:2] for shape in shapes)
    if not same_samples or slopes.shape != states.shape or not 0 < len(states) < states.shape[1]:
        raise DataError(
            f"Z_a, Z_a_dot, U and Y must be l × N, l × N, m × N and p × N, with N > l; got {shapes}. One column is one "
            "sample, so transpose a decomposer's z_a, z_a_dot and u."
        )
    if not all(np.isfinite(matrix).all() for matrix in data):
        raise DataError("The data matrices hold NaN or infinity. Leave those samples out.")
    return data
