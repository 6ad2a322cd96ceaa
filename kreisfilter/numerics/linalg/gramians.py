"""Square roots of Gramians, and the coordinates that balance two of them."""

from __future__ import annotations

import math

import numpy as np

from kreisfilter.numerics.linalg.regression import PANEL, triangle

NEGLIGIBLE = 1e-17  # a matrix power this small adds nothing to a sum in double precision
MAX_DOUBLINGS = 60  # 2^60 terms: enough for any pole that double precision can tell from the unit circle
UNSEEN = 1e-12  # of a Gramian's root, added so that modes which are barely reached or shown keep finite coordinates


def gramian_root(A: np.ndarray, C: np.ndarray, doublings: int = MAX_DOUBLINGS) -> np.ndarray:
    """R with R'R = Σ_t (C A^t)' C A^t, over 2^doublings steps.

    The sum itself is never formed, since chains of integrators make it singular to rounding.
    """
    if len(A) == 1 and doublings == MAX_DOUBLINGS and abs(pole := A.item()) < 1:  # a geometric series
        return triangle(C / math.sqrt((1 - pole) * (1 + pole)))
    for _ in range(doublings):
        C = np.concatenate([C, C.dot(A)])
        A = A.dot(A)
        if len(C) > max(2 * len(A), PANEL):
            C = triangle(C)
        if np.vdot(A, A) < NEGLIGIBLE:
            break
    return triangle(C)


def balancing(reached: np.ndarray, shown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T⁻¹ and T such that, with x = T x̃, both Gramians are equal and diagonal, largest first.

    The controllability Gramian is reached' reached, and the observability Gramian is shown' shown.
    """
    reached, shown = _invertible(reached), _invertible(shown)
    _, hankel_values, Vt = np.linalg.svd(shown @ reached.T)
    T = reached.T @ Vt.T / np.sqrt(hankel_values)
    return np.linalg.inv(T), T


def _invertible(root: np.ndarray) -> np.ndarray:
    size = abs(root).max() or 1
    return triangle(np.vstack([root, UNSEEN * size * np.eye(root.shape[1])]))
