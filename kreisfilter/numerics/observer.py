"""An observer whose poles are the filter's (Lemma 1): solve T A − F T = G C, then L = T⁻¹ G."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl
from scipy.optimize import minimize

from kreisfilter.numerics.basis import cascade, sections, with_conjugates
from kreisfilter.numerics.systems import System

DRAWS = 8  # of G, to start from the best: its cost has local minima
STEPS = 5  # of the search for G, for each state; the cost is flat after that
CLASH = 1e-3  # relative distance at which a pole of the plant counts as one of the filter
MISPLACED = 1e-5  # relative residual of T (A − L C) = F T beyond which T was too close to singular


def similarity(A: np.ndarray, C: np.ndarray, F: np.ndarray, G: np.ndarray) -> np.ndarray:
    """T with T A − F T = G C."""
    return sl.solve_sylvester(-F, A, G @ C)


def padded(plant: System, poles: np.ndarray) -> System:
    """The plant, with one more state that no input reaches if its order is odd and every pole is complex."""
    if plant.order % 2 == 0 or (poles.imag == 0).any():
        return plant
    A, B, C, D = plant
    seen = np.linalg.norm(C, axis=1, keepdims=True)
    return System(sl.block_diag(A, -abs(poles[0])), np.vstack([B, 0 * B[:1]]), np.hstack([C, seen]), D)


def _error_dynamics(poles: np.ndarray, order: int) -> np.ndarray:
    """A matrix of this order that the filter's polynomial annihilates: whole filters, then its slowest sections."""
    copies, rest = divmod(order, len(poles))
    upper = sections(poles)[np.argsort(abs(sections(poles)), kind="stable")]
    real, pairs = upper[upper.imag == 0], upper[upper.imag > 0]
    singles = min(len(real), rest)
    singles -= (rest - singles) % 2
    part = with_conjugates(np.concatenate([real[:singles], pairs[: (rest - singles) // 2]]))
    return sl.block_diag(*[cascade(poles)[0]] * copies, cascade(part)[0])


def _clear_of(poles: np.ndarray, A: np.ndarray, C: np.ndarray) -> np.ndarray:
    """An L that moves the plant's poles off the filter's, where the equation for T has no solution."""
    L = np.zeros(C.T.shape)
    for attempt in range(2 * len(A)):
        own, vectors = np.linalg.eig(A - L @ C)
        distances = abs(own[:, None] / poles - 1).min(axis=1)
        if distances.min() > CLASH:
            break
        vector = vectors[:, distances.argmin()]
        move = abs(own[distances.argmin()]) * (0.1 + 0.03 * attempt)
        L = L + move * np.outer(vector, np.linalg.pinv((C @ vector)[:, None])).real
    return L


def place(A: np.ndarray, B: np.ndarray, C: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """L that gives A − L C the filter's poles, and the least output error under unit noise at B and the sensors.

    Raises LinAlgError when there is none: the filter is shorter than the observability index.
    """
    rate, first = np.exp(np.log(abs(poles)).mean()), _clear_of(poles, A, C)
    A = A - first @ C
    F, (A, U) = sl.schur(_error_dynamics(poles / rate, len(A)))[0], sl.schur(A / rate)
    B, C = U.T @ B / rate, C @ U
    shape, ranks = (len(A), len(C)), np.argsort(np.argsort(np.linalg.norm(C, axis=1)))

    def solve(left: np.ndarray, right: np.ndarray, known: np.ndarray, transposed: str, sign: int = 1) -> np.ndarray:
        """left X ± X right = known, for matrices in Schur form; "T" transposes one."""
        solution, scale, _ = sl.lapack.dtrsyl(left, right, known, *transposed, sign)
        return solution / scale

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        G = flat.reshape(shape)
        T = solve(F, A, -G @ C, "NN", -1)
        inverse = np.linalg.inv(T)
        seen, driven = C @ inverse, T @ B
        P = solve(F, F, -G @ G.T - driven @ driven.T, "NT")
        W = solve(F, F, -seen.T @ seen, "TN")
        value = abs(np.trace(seen @ P @ seen.T))
        by_T = 2 * W @ driven @ B.T - 2 * seen.T @ seen @ P @ inverse.T
        gradient = 2 * W @ G - solve(F, A, by_T, "TT", -1) @ C.T
        return float(np.log(value)), gradient.ravel() / value

    # The draws follow the outputs' sizes and not their positions, so that reordering the outputs changes nothing.
    draws = np.random.default_rng(0).standard_normal((DRAWS, *shape))[..., ranks]
    if len(C) == 1:  # L is unique, and G only has to make T invertible
        G = min(draws, key=lambda G: np.linalg.cond(solve(F, A, -G @ C, "NN", -1)))
    else:
        start = min(draws.reshape(DRAWS, -1), key=lambda flat: cost(flat)[0])
        G = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": STEPS * len(A)}).x.reshape(shape)
    T = solve(F, A, -G @ C, "NN", -1)
    L = np.linalg.solve(T, G)
    if np.linalg.norm(np.linalg.solve(T.T, (T @ (A - L @ C)).T).T - F) > MISPLACED * np.linalg.norm(F):
        raise np.linalg.LinAlgError("the observer's poles cannot be placed")
    return first + rate * U @ L
