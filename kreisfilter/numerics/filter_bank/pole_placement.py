"""An observer whose poles are the filter's (Lemma 1): solve T A − F T = G C, then L = T⁻¹ G."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl
from scipy.optimize import minimize

from kreisfilter.numerics.filter_bank.cascade import cascade, sections, with_conjugates
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.lti.systems import System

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
    A = sl.block_diag(plant.A, -abs(poles[0]))
    B = np.vstack([plant.B, np.zeros(plant.inputs)])
    C = np.hstack([plant.C, np.linalg.norm(plant.C, axis=1, keepdims=True)])
    return System(A, B, C, plant.D)


def place(A: np.ndarray, B: np.ndarray, C: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """L that gives A − L C the filter's poles, and the least output error under unit noise at B and the sensors.

    Raises LinAlgError when there is none: the filter is shorter than the observability index.
    """
    rate = geometric_mean(poles)
    first = _gain_away_from(poles, A, C)
    F = sl.schur(_error_dynamics(poles / rate, len(A)))[0]
    A, U = sl.schur((A - first @ C) / rate)
    B, C = U.T @ B / rate, C @ U
    G = _best_injection(A, B, C, F)
    T = _sylvester(F, A, -G @ C, sign=-1)
    L = np.linalg.solve(T, G)
    placed = np.linalg.solve(T.T, (T @ (A - L @ C)).T).T
    if np.linalg.norm(placed - F) > MISPLACED * np.linalg.norm(F):
        raise np.linalg.LinAlgError("the observer's poles cannot be placed")
    return first + rate * U @ L


def _error_dynamics(poles: np.ndarray, order: int) -> np.ndarray:
    """A matrix of this order that the filter's polynomial annihilates: whole filters, then its slowest sections."""
    copies, rest = divmod(order, len(poles))
    upper = sections(poles)
    upper = upper[np.argsort(abs(upper), kind="stable")]
    real, pairs = upper[upper.imag == 0], upper[upper.imag > 0]
    singles = min(len(real), rest)
    singles -= (rest - singles) % 2  # pairs must fill what the real poles leave
    part = with_conjugates(np.concatenate([real[:singles], pairs[: (rest - singles) // 2]]))
    blocks = [cascade(poles)[0] for _ in range(copies)]
    return sl.block_diag(*blocks, cascade(part)[0])


def _gain_away_from(poles: np.ndarray, A: np.ndarray, C: np.ndarray) -> np.ndarray:
    """An L that moves the plant's poles off the filter's, where the equation for T has no solution."""
    L = np.zeros(C.T.shape)
    for attempt in range(2 * len(A)):
        own, vectors = np.linalg.eig(A - L @ C)
        distances = abs(own[:, None] / poles - 1).min(axis=1)
        nearest = distances.argmin()
        if distances[nearest] > CLASH:
            break
        vector = vectors[:, nearest]
        move = abs(own[nearest]) * (0.1 + 0.03 * attempt)  # unequal, so that a repeated pole splits
        L = L + move * np.outer(vector, np.linalg.pinv((C @ vector)[:, None])).real
    return L


def _best_injection(A: np.ndarray, B: np.ndarray, C: np.ndarray, F: np.ndarray) -> np.ndarray:
    """The G = T L with the least variance of the output's error. A and F are in Schur form."""
    shape = len(A), len(C)

    def log_variance(flat: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient. The error ε = T (x − x̂) obeys ε̇ = F ε + T B w − G v."""
        G = flat.reshape(shape)
        T = _sylvester(F, A, -G @ C, sign=-1)
        inverse = np.linalg.inv(T)
        seen, driven = C @ inverse, T @ B
        covariance = _sylvester(F, F, -G @ G.T - driven @ driven.T, transposed="NT")
        observability = _sylvester(F, F, -seen.T @ seen, transposed="TN")
        variance = abs(np.trace(seen @ covariance @ seen.T))
        by_T = 2 * observability @ driven @ B.T - 2 * seen.T @ seen @ covariance @ inverse.T
        gradient = 2 * observability @ G - _sylvester(F, A, by_T, transposed="TT", sign=-1) @ C.T
        return float(np.log(variance)), gradient.ravel() / variance

    # The draws follow the outputs' sizes and not their positions, so that reordering the outputs changes nothing.
    ranks = np.argsort(np.argsort(np.linalg.norm(C, axis=1)))
    draws = np.random.default_rng(0).standard_normal((DRAWS, *shape))[..., ranks]
    if len(C) == 1:  # L is unique, and G only has to make T invertible
        return min(draws, key=lambda G: np.linalg.cond(_sylvester(F, A, -G @ C, sign=-1)))
    start = min(draws.reshape(DRAWS, -1), key=lambda flat: log_variance(flat)[0])
    best = minimize(log_variance, start, jac=True, method="L-BFGS-B", options={"maxiter": STEPS * len(A)})
    return best.x.reshape(shape)


def _sylvester(
    left: np.ndarray, right: np.ndarray, known: np.ndarray, transposed: str = "NN", sign: int = 1
) -> np.ndarray:
    """X with left X + sign X right = known, for matrices in Schur form. A "T" transposes left or right."""
    solution, scale, _ = sl.lapack.dtrsyl(left, right, known, transposed[0], transposed[1], sign)
    return solution / scale
