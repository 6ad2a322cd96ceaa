"""The run of a nonlinear plant under a linear controller, integrated from each sample to the next."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import control as ct
import numpy as np
from scipy.integrate import RK45

from kreisfilter.errors import ParameterError
from kreisfilter.experiments.external_signals import ExternalSignals, Instant

ODE_EVALUATIONS = 5000  # between two samples; a runaway plant would otherwise take ever shorter steps for hours
ODE_RTOL, ODE_ATOL = 1e-9, 1e-12  # far below any sensor's noise


def nonlinear_run(
    P: ct.NonlinearIOSystem, K: ct.StateSpace, external: ExternalSignals, start: np.ndarray
) -> np.ndarray:
    """The rows (u, y), with NaN from where the integration fails. `start` is as for `linear_run`."""
    loop = _NonlinearLoop(P, K, external)
    t = external.t
    sampled = K.isdtime(strict=True)
    log = np.full((len(t), P.ninputs + P.noutputs), np.nan)
    state = start
    u, y = loop.measure(t[0], state, external.at_sample(0))
    log[0] = np.append(u, y)
    for k in range(len(t) - 1):
        rate = partial(loop.sampled_rate, k, u) if sampled else partial(loop.continuous_rate, k)
        reached = _integrate(rate, state, t[k], t[k + 1])
        if reached is None:
            break
        state = reached
        if sampled:
            state[P.nstates :] = K.A @ state[P.nstates :] + K.B @ y
        u, y = loop.measure(t[k + 1], state, external.at_sample(k + 1))
        log[k + 1] = np.append(u, y)
    return log


class _NonlinearLoop:
    """The loop's equations. Its state is the plant's, followed by the controller's."""

    def __init__(self, P: ct.NonlinearIOSystem, K: ct.StateSpace, external: ExternalSignals) -> None:
        self.P = P
        self.K = K
        self.external = external

    def measure(self, time: float, state: np.ndarray, now: Instant) -> tuple[np.ndarray, np.ndarray]:
        """u and y, as they are logged."""
        P, K = self.P, self.K
        x, xk = state[: P.nstates], state[P.nstates :]
        u = now.excitation - K.C @ xk
        y = P.output(time, x, u + now.disturbance) + now.noise
        if K.D.any():
            direct = K.D @ y
            u = u - direct
            y = P.output(time, x, u + now.disturbance) + now.noise
            if not np.array_equal(K.D @ y, direct, equal_nan=True):
                raise ParameterError("A nonlinear plant and its controller cannot both have feedthrough. Remove one.")
        return u, y

    def continuous_rate(self, k: int, time: float, state: np.ndarray) -> np.ndarray:
        """The state's derivative during step k."""
        P, K = self.P, self.K
        x, xk = state[: P.nstates], state[P.nstates :]
        now = self.external.within_step(k, time)
        u, y = self.measure(time, state, now)
        return np.append(P.dynamics(time, x, u + now.disturbance), K.A @ xk + K.B @ y)

    def sampled_rate(self, k: int, logged_u: np.ndarray, time: float, state: np.ndarray) -> np.ndarray:
        """The same while a sampled controller holds its state and its share of the input at sample k."""
        x = state[: self.P.nstates]
        now = self.external.within_step(k, time)
        u = logged_u + now.excitation - self.external.excitation[k]
        return np.append(self.P.dynamics(time, x, u + now.disturbance), np.zeros(self.K.nstates))


def _integrate(
    rate: Callable[[float, np.ndarray], np.ndarray], state: np.ndarray, start: float, end: float
) -> np.ndarray | None:
    """The state at the time `end`, or None if the solver fails."""
    solver = RK45(rate, start, state, end, first_step=end - start, rtol=ODE_RTOL, atol=ODE_ATOL)
    while solver.status == "running" and solver.nfev < ODE_EVALUATIONS:
        solver.step()
    if solver.status == "running":
        raise ParameterError(
            f"The plant moves too fast to simulate at t = {start:.6g}: it has diverged, or it is stiff. "
            "Shorten the experiment, pass a controller that stabilises it, or take shorter steps."
        )
    return None if solver.status == "failed" else solver.y
