"""A state-space form of a matrix of transfer functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.lti.systems import System

DEPENDENT = 1e-11  # share of a Krylov vector below which what is new in it is rounding

Polynomials = Sequence[Sequence[np.ndarray]]  # by row and column, highest power first


def realize(numerators: Polynomials, denominators: Polynomials) -> System:
    """Of proper entries. A pole that entries share, as a PI's integrator is shared, appears no more than it must.

    A copy too many would be a mode that no loop can move, and so would pass for an instability.
    """
    outputs, inputs = len(numerators), len(numerators[0])
    blocks, drives, readouts, D = [], [], [], np.zeros((outputs, inputs))
    for row, column in np.ndindex(outputs, inputs):
        entry = _companion(numerators[row][column], denominators[row][column])
        blocks.append(entry.A)
        drives.append(entry.B * np.eye(inputs)[column])
        readouts.append(np.eye(outputs)[:, [row]] * entry.C)
        D[row, column] = entry.D.item()
    system = System(sl.block_diag(*blocks), np.vstack(drives), np.hstack(readouts), D)
    if D.size == 1:
        return system
    return _reachable_part(_reachable_part(system).transposed()).transposed()


def _companion(numerator: np.ndarray, denominator: np.ndarray) -> System:
    """One entry in controllable canonical form, with its states scaled to balance A."""
    n = len(denominator) - 1
    numerator = np.append(np.zeros(n + 1 - len(numerator)), numerator) / denominator[0]
    monic = denominator / denominator[0]
    A = np.eye(n, k=-1)
    A[:1] = -monic[1:]
    B, C = np.eye(n, 1), (numerator - numerator[0] * monic)[None, 1:]
    scale = sl.matrix_balance(A, permute=False, separate=True)[1][0] if n else np.ones(0)
    return System(A * scale / scale[:, None], B / scale[:, None], C * scale, numerator[:1, None])


def _reachable_part(system: System) -> System:
    """By an orthonormal basis of the Krylov space of A and B."""
    A, B, C, D = system
    basis, candidates = np.zeros((len(A), 0)), list(B.T)
    while candidates and basis.shape[1] < len(A):
        vector = candidates.pop(0)
        new = vector - basis @ (basis.T @ vector)
        new -= basis @ (basis.T @ new)  # twice, which makes it orthogonal to rounding
        if np.linalg.norm(new) > DEPENDENT * np.linalg.norm(vector):
            basis = np.column_stack([basis, new / np.linalg.norm(new)])
            candidates.append(A @ basis[:, -1])
    return System(basis.T @ A @ basis, basis.T @ B, C @ basis, D)
