"""The paper's Algorithm 2 taken literally, with none of the package's numerics."""

from __future__ import annotations

import control as ct
import cvxpy as cp
import numpy as np
from scipy.signal import lfilter

from kreisfilter import Experiment


def filtered(log: Experiment, poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z = (χ, vec M) and ż, one column a sample, for F = diag(poles) and straight lines between the samples.

    With a diagonal F all but n(m + p) entries of M stay zero. Leaving those out only saves the recipe time.
    """
    w, step = np.hstack([log.y, log.u]).T, log.t[1] - log.t[0]
    M = np.zeros((len(w), len(poles), len(log.t)))
    for row, pole in enumerate(poles):
        held = np.expm1(pole * step) / pole
        ramp = (held / step - 1) / pole
        M[:, row, 1:] = lfilter([1], [1, -np.exp(pole * step)], held * w[:, :-1] + ramp * np.diff(w))
    chi = np.exp(np.outer(poles, log.t - log.t[0]))
    return np.vstack([chi, *M]), np.vstack([poles[:, None] * chi, *(poles[:, None] * M + w[:, None])])


def literal_recipe(log: Experiment, poles: np.ndarray, columns: int) -> tuple[ct.StateSpace, bool]:
    """The controller from at most `columns` evenly spread samples, and whether the solver said "optimal"."""
    z, z_dot = filtered(log, poles)
    gram = z @ z.T * (log.t[1] - log.t[0])
    rank = int(np.linalg.matrix_rank(gram))
    T_a = np.linalg.svd(gram)[0][:, :rank].T
    kept = np.linspace(0, len(log.t) - 1, min(columns, len(log.t))).round().astype(int)
    Z, Z_dot, U = T_a @ z[:, kept], T_a @ z_dot[:, kept], log.u[kept].T

    # The inequalities are homogeneous in Q, so a margin of I makes them strict and loses no solution.
    Q, P = cp.Variable((len(kept), rank)), cp.Variable((rank, rank), symmetric=True)
    slope = Z_dot @ Q
    problem = cp.Problem(cp.Minimize(0), [Z @ Q == P, P >> np.eye(rank), slope + slope.T << -np.eye(rank)])
    problem.solve(solver=cp.CLARABEL, max_threads=1)
    if Q.value is None:
        raise ArithmeticError(f"The solver found the LMI {problem.status}.")

    n, p = len(poles), log.y.shape[1]
    gain = (U @ Q.value @ np.linalg.solve(Z @ Q.value, T_a))[:, n:]
    channels = np.eye(len(z) // n - 1)
    L, B = np.split(np.kron(channels, np.ones((n, 1))), [p], axis=1)
    return ct.ss(np.kron(channels, np.diag(poles)) + B @ gain, L, -gain, 0), problem.status == cp.OPTIMAL
