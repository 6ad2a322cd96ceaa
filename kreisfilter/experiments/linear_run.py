"""The exact run of a linear plant under a continuous or a sampled controller."""

from __future__ import annotations

from dataclasses import dataclass

import control as ct
import numpy as np

from kreisfilter.errors import ParameterError
from kreisfilter.experiments.external_signals import ExternalSignals
from kreisfilter.numerics.lti.holds import ramp_transitions, trajectory
from kreisfilter.numerics.lti.recursion import respond


@dataclass(frozen=True)
class _LoopSignals:
    """Each signal as the matrix that gives it from the vector (x, xk, w), where w = (e, d, v)."""

    x: np.ndarray  # the plant's state
    xk: np.ndarray  # the controller's
    e: np.ndarray
    d: np.ndarray
    u: np.ndarray
    y: np.ndarray


def linear_run(P: ct.StateSpace, K: ct.StateSpace, external: ExternalSignals, start: np.ndarray) -> np.ndarray:
    """The rows (u, y). `start` is the plant's first state, followed by the controller's."""
    signals = _loop_signals(P, K)
    if K.isdtime(strict=True):
        states = _sampled_states(P, K, signals, external, start)
    else:
        states = _continuous_states(P, K, signals, external, start)
    return np.hstack([states, external.table()]) @ np.vstack([signals.u, signals.y]).T


def _loop_signals(P: ct.StateSpace, K: ct.StateSpace) -> _LoopSignals:
    m = P.ninputs
    sizes = [P.nstates, K.nstates, m, m, P.noutputs]
    x, xk, e, d, v = np.split(np.eye(sum(sizes)), np.cumsum(sizes[:-1]))
    algebraic_loop = np.eye(m) + K.D @ P.D
    if np.linalg.matrix_rank(algebraic_loop) < m:
        raise ParameterError("The feedthroughs of plant and controller form a loop with no solution. Remove one.")
    u = np.linalg.solve(algebraic_loop, e - K.C @ xk - K.D @ (P.C @ x + P.D @ d + v))
    y = P.C @ x + P.D @ (u + d) + v
    return _LoopSignals(x, xk, e, d, u, y)


def _continuous_states(
    P: ct.StateSpace, K: ct.StateSpace, signals: _LoopSignals, external: ExternalSignals, start: np.ndarray
) -> np.ndarray:
    plant_rate = P.A @ signals.x + P.B @ (signals.u + signals.d)
    controller_rate = K.A @ signals.xk + K.B @ signals.y
    A, B = np.hsplit(np.vstack([plant_rate, controller_rate]), [len(start)])
    return trajectory(A, B, external.t, external.table()[:-1], external.changes(), start)


def _sampled_states(
    P: ct.StateSpace, K: ct.StateSpace, signals: _LoopSignals, external: ExternalSignals, start: np.ndarray
) -> np.ndarray:
    """By the recursion  next state = A state + B w + B_change (change of w over the step)."""
    n, m = P.nstates, P.ninputs
    size = len(start)
    t = external.t
    step = (t[-1] - t[0]) / (len(t) - 1)
    transition = ramp_transitions(P.A, P.B, np.array([step]))[0]
    Phi, held, ramp = np.hsplit(transition, [n, n + m])
    next_x = Phi @ signals.x + held @ (signals.u + signals.d)
    next_xk = K.A @ signals.xk + K.B @ signals.y
    A, B = np.hsplit(np.vstack([next_x, next_xk]), [size])
    # The controller's output is held, so only e and d move during a step, and they reach only the plant.
    B_change = np.zeros_like(B)
    B_change[:n] = (ramp @ (signals.e + signals.d))[:, size:]
    w = external.table()
    changes = np.zeros_like(w)  # the last sample starts no step
    changes[:-1] = external.changes()
    return respond(A, np.hstack([B, B_change]), np.eye(size), np.hstack([w, changes]).T, start).T
