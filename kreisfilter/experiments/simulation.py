"""Experiments on a python-control plant, in open or closed loop."""

from __future__ import annotations

from functools import partial
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import RK45

from kreisfilter.arguments import checked_generator
from kreisfilter.data.experiment import Experiment
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.experiments.excitation import per_channel, time_axis
from kreisfilter.numerics.holds import CLOCK_ULPS, ramp_transitions, trajectory
from kreisfilter.numerics.recursion import respond

STEP_RTOL = 1e-6  # a sampled controller's period may differ from the log's step by a typed number's rounding
ODE_EVALUATIONS = 5000  # between two samples; a runaway plant would otherwise take ever shorter steps for hours
ODE_RTOL, ODE_ATOL = 1e-9, 1e-12  # far below any sensor's noise


def run_experiment(
    plant: Any,
    t: ArrayLike,
    u: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    controller: Any = None,
    noise: ArrayLike = 0.0,
    disturbance: ArrayLike = 0.0,
    hold: str = "zoh",
    random_state: int | np.random.Generator | None = 0,
) -> Experiment:
    """Drive a plant with `u` and log what a data logger would see. A linear plant is simulated exactly.

    Parameters
    ----------
    plant : StateSpace, TransferFunction or NonlinearIOSystem
        In continuous time. Its signal names become the experiment's.
    t : array, shape (N,)
        Increasing times in seconds, evenly spaced or not.
    u : array, shape (N, m)
        The input; with a controller, the excitation that is added to the controller's output.
    x0 : array, optional
        The plant's first state; zero by default. The controller starts at rest.
    controller : StateSpace or TransferFunction, optional
        As for ``control.feedback(plant, controller)``: negative feedback, here of the noisy measurement. Continuous,
        or sampled at the step of `t`. The experiment logs the plant's whole input, feedback included.
    noise, disturbance : float or array
        Standard deviations, for all channels or for each, of white sensor noise and of a white disturbance that is
        added to the plant's input and not logged. Both are drawn once a sample.
    hold : {"zoh", "linear"}
        Whether `u`, the noise and the disturbance stay put between samples or move in a straight line.
    random_state : int, Generator or None
        The seed of the noise and the disturbance.

    Returns
    -------
    Experiment
        Its ``hold`` is `hold`, or "auto" where the whole input follows neither rule: a continuous controller with
        "zoh", or a sampled one with "linear".

    Examples
    --------
    >>> run = run_experiment(ct.tf(1, [1, 1]), [0, 1, 2], [1, 1, 1])
    >>> run.y.ravel().round(3), run.hold
    (array([0.   , 0.632, 0.865]), 'zoh')
    """
    if not isinstance(hold, str) or hold not in ("zoh", "linear"):
        raise ParameterError(f'hold must be "zoh" or "linear"; got {hold!r}.')
    times = time_axis(t)
    linear = not isinstance(plant, ct.NonlinearIOSystem) or isinstance(plant, ct.StateSpace)
    model = _statespace(plant, "plant") if linear else plant
    if model.isdtime(strict=True):
        raise ParameterError(f"The plant is sampled (dt={model.dt}). Pass its continuous-time model.")
    n, m, p = model.nstates, model.ninputs, model.noutputs
    if n is None or not m or not p:
        raise ParameterError("The plant's size is not known. Give control.nlsys its inputs=, outputs= and states=.")
    K = _controller(controller, m, p, times)
    excitation = _array(u, (len(times), m), "u", "one row a sample and one column an input")
    start = np.zeros(n) if x0 is None else _array(x0, (n, 1), "x0", "one number a state").ravel()
    rng = checked_generator(random_state)
    v = rng.standard_normal((len(times), p)) * per_channel(noise, p, "noise")
    d = rng.standard_normal((len(times), m)) * per_channel(disturbance, m, "disturbance")
    w = np.hstack([excitation, d, v])
    slope = np.diff(w, axis=0) if hold == "linear" else np.zeros_like(w[1:])
    with np.errstate(over="ignore", invalid="ignore"):
        log = (_linear if linear else _nonlinear)(model, K, times, w, slope, np.append(start, np.zeros(K.nstates)))
    lost = ~np.isfinite(log).all(axis=1)
    if lost.any():
        raise DataError(
            f"The simulation diverges by t = {times[lost.argmax()]:.4g} s. "
            "Shorten the experiment, or pass a controller that stabilises the plant."
        )
    mixed = controller is not None and K.isdtime(strict=True) != (hold == "zoh")
    names = {"input_names": plant.input_labels, "output_names": plant.output_labels}
    return Experiment(log[:, :m], log[:, m:], times, hold="auto" if mixed else hold, **names)


def _statespace(system: Any, label: str) -> ct.StateSpace:
    if not isinstance(system, ct.StateSpace | ct.TransferFunction):
        kinds = "StateSpace, TransferFunction or nlsys" if label == "plant" else "StateSpace or TransferFunction"
        raise ParameterError(f"The {label} must be a python-control {kinds}; got {type(system).__name__}.")
    try:
        return ct.ss(system)
    except (ValueError, NotImplementedError) as error:
        raise ParameterError(f"The {label} has no state-space form here ({error}). Pass a StateSpace.") from None


def _controller(controller: Any, m: int, p: int, t: np.ndarray) -> ct.StateSpace:
    K = ct.ss([], [], [], np.zeros((m, p))) if controller is None else _statespace(controller, "controller")
    if (K.ninputs, K.noutputs) != (p, m):
        raise ParameterError(
            f"The controller must have {p} input(s) and {m} output(s) to fit the plant; "
            f"it has {K.ninputs} and {K.noutputs}."
        )
    steps = np.diff(t)
    period = steps.mean() if K.dt is True else K.dt
    if period and abs(steps - period).max() > STEP_RTOL * period + CLOCK_ULPS * np.spacing(abs(t).max()):
        raise ParameterError(
            f"The controller is sampled every {period:.7g} s, but the steps of t run from {steps.min():.7g} to "
            f"{steps.max():.7g} s. Make them equal, or pass a continuous controller."
        )
    return K


def _array(values: Any, shape: tuple[int, int], label: str, layout: str) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(f"{label} must hold real numbers, {layout}.") from None
    if (array.reshape(-1, 1) if array.ndim < 2 else array).shape != shape:
        raise ParameterError(f"{label} must have the shape {shape}, {layout}; got {array.shape}.")
    if not np.isfinite(array).all():
        raise ParameterError(f"{label} holds NaN or infinity. Pass finite numbers.")
    return array.reshape(shape)


def _linear(P: Any, K: Any, t: np.ndarray, w: np.ndarray, slope: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The columns [u, y], for the outside signals w = [excitation, disturbance, noise]."""
    n, m, size = P.nstates, P.ninputs, len(start)
    # Each signal below is the matrix that gives it from the vector [plant state, controller state, w].
    x, xk, e, d, v = np.split(np.eye(size + w.shape[1]), [n, size, size + m, size + 2 * m])
    loop = np.eye(m) + K.D @ P.D
    if np.linalg.matrix_rank(loop) < m:
        raise ParameterError("The feedthroughs of plant and controller form a loop with no solution. Remove one.")
    u = np.linalg.solve(loop, e - K.C @ xk - K.D @ (P.C @ x + P.D @ d + v))
    y = P.C @ x + P.D @ (u + d) + v
    if K.isdtime(strict=True):
        step = (t[-1] - t[0]) / (len(t) - 1)
        Phi, held, ramp = np.split(ramp_transitions(P.A, P.B, np.array([step]))[0], [n, n + m], axis=1)
        now = np.vstack([Phi @ x + held @ (u + d), K.A @ xk + K.B @ y])
        ahead = np.vstack([ramp @ (e + d), 0 * xk])[:, size:]
        drive = np.hstack([w, np.vstack([slope, 0 * w[:1]])])
        states = respond(now[:, :size], np.hstack([now[:, size:], ahead]), np.eye(size), drive.T, start).T
    else:
        A, B = np.split(np.vstack([P.A @ x + P.B @ (u + d), K.A @ xk + K.B @ y]), [size], axis=1)
        states = trajectory(A, B, t, w[:-1], slope, start)
    return np.hstack([states, w]) @ np.vstack([u, y]).T


def _nonlinear(P: Any, K: Any, t: np.ndarray, w: np.ndarray, slope: np.ndarray, state: np.ndarray) -> np.ndarray:
    """As `_linear`, by integrating from each sample to the next."""
    n, m, sampled = P.nstates, P.ninputs, K.isdtime(strict=True)

    def measure(time: float, state: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        e, d, v = outside[:m], outside[m : 2 * m], outside[2 * m :]
        u = e - K.C @ state[n:]
        y = P.output(time, state[:n], u + d) + v
        if K.D.any():
            u, guess = u - K.D @ y, y
            y = P.output(time, state[:n], u + d) + v
            if not np.array_equal(K.D @ y, K.D @ guess, equal_nan=True):
                raise ParameterError("A nonlinear plant and its controller cannot both have feedthrough. Remove one.")
        return u, y

    def rate(time: float, state: np.ndarray, k: int) -> np.ndarray:
        outside = w[k] + slope[k] * (time - t[k]) / (t[k + 1] - t[k])
        if sampled:
            u, controller_rate = log[k, :m] + outside[:m] - w[k, :m], np.zeros(K.nstates)
        else:
            u, y = measure(time, state, outside)
            controller_rate = K.A @ state[n:] + K.B @ y
        return np.append(P.dynamics(time, state[:n], u + outside[m : 2 * m]), controller_rate)

    log = np.full((len(t), m + P.noutputs), np.nan)
    log[0] = np.concatenate(measure(t[0], state, w[0]))
    for k, step in enumerate(np.diff(t)):
        path = RK45(partial(rate, k=k), t[k], state, t[k + 1], first_step=step, rtol=ODE_RTOL, atol=ODE_ATOL)
        while path.status == "running" and path.nfev < ODE_EVALUATIONS:
            path.step()
        if path.status == "running":
            raise ParameterError(
                f"The plant moves too fast to simulate at t = {t[k]:.6g}: it has diverged, or it is stiff. "
                "Shorten the experiment, pass a controller that stabilises it, or take shorter steps."
            )
        if path.status == "failed":
            break
        state = path.y
        if sampled:
            state[n:] = K.A @ state[n:] + K.B @ log[k, m:]
        log[k + 1] = np.concatenate(measure(t[k + 1], state, w[k + 1]))
    return log
