"""An observer whose poles are the filter's (Lemma 1): solve T A − F T = G C, then L = T⁻¹ G."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl
from scipy.optimize import minimize

from kreisfilter.numerics.basis import cascade, sections, with_conjugates
from kreisfilter.numerics.systems import System

STARTS = 3  # of the search for G, whose cost has local minima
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


def place(A: np.ndarray, B: np.ndarray, C: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """L that gives A − L C the filter's poles, and the least output error under unit noise at B and the sensors.

    Raises LinAlgError when there is none: the filter is shorter than the observability index.
    """
    rate = np.exp(np.log(abs(poles)).mean())
    A, B, F = A / rate, B / rate, _error_dynamics(poles / rate, len(A))
    shape, ranks = (len(A), len(C)), np.argsort(np.argsort(np.linalg.norm(C, axis=1)))

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        G = flat.reshape(shape)
        T = similarity(A, C, F, G)
        inverse = np.linalg.pinv(T, rcond=1e-14)
        seen, driven = C @ inverse, T @ B
        P = sl.solve_continuous_lyapunov(F, -G @ G.T - driven @ driven.T)
        W = sl.solve_continuous_lyapunov(F.T, -seen.T @ seen)
        value = np.trace(seen @ P @ seen.T)
        by_T = 2 * W @ driven @ B.T - 2 * seen.T @ seen @ P @ inverse.T
        gradient = 2 * W @ G + sl.solve_sylvester(-F.T, A.T, by_T) @ C.T
        return float(np.log(value)), gradient.ravel() / value

    # The draws follow the outputs' sizes and not their positions, so that reordering the outputs changes nothing.
    draws = np.random.default_rng(0).standard_normal((STARTS, *shape))[..., ranks]
    if len(C) == 1:  # L is unique, and G only has to make T invertible
        G = min(draws, key=lambda G: np.linalg.cond(similarity(A, C, F, G)))
    else:
        trials = [minimize(cost, G.ravel(), jac=True, method="BFGS", options={"maxiter": 60}) for G in draws]
        G = min(trials, key=lambda trial: round(trial.fun, 4)).x.reshape(shape)
    T = similarity(A, C, F, G)
    L = np.linalg.solve(T, G)
    if np.linalg.norm(np.linalg.solve(T.T, (T @ (A - L @ C)).T).T - F) > MISPLACED * np.linalg.norm(F):
        raise np.linalg.LinAlgError("the observer's poles cannot be placed")
    return rate * L
