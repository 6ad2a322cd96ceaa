"""The quickest path that does not overshoot."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.riccati import FAINT, quadratic_gain
from kreisfilter.numerics.lti.systems import System
from kreisfilter.progress import announce
from kreisfilter.synthesis.sampled_data import gain_under_hold
from kreisfilter.synthesis.set_points.path import Path
from kreisfilter.synthesis.set_points.ramps import slews
from kreisfilter.synthesis.set_points.recovery import recoveries
from kreisfilter.synthesis.set_points.task import Task
from kreisfilter.synthesis.set_points.trials import FARTHEST, flaw_in_the_loop, flaw_under_limits, flaws

CROSSOVERS = 2.0 ** np.arange(2, -5, -1)  # of the model's own loop, in units of the feedback loop's bandwidth
LAG_RATES = 2.0 ** np.arange(2, -6, -0.5)  # likewise
KICK = 5.0  # times the steady input: the most that a step may ask for, unless the feedback itself has more gain
SETTLED = 0.02  # of a step
NEARLY_AS_MANY = 1  # recoveries


class Chosen(NamedTuple):
    path: Path
    settling: float  # in samples of the log
    slews: np.ndarray  # the most that each set point may move in a step


def choose(task: Task) -> Chosen:
    """Each flaw counts in units of what is allowed. If no path is free of them, it is the one with the least."""
    announce("Choosing the path of the set points")
    best, least = None, np.inf
    for settling, flaw, path in sorted(_candidates(task), key=partial(_rank, task)):
        for trial in flaw_in_the_loop, flaw_under_limits:
            flaw = max(flaw, trial(task, path, settling)) if flaw < least else flaw
        if flaw < least:
            best, least = (path, settling), flaw
        if least <= 1:
            break
    if best is None:
        raise InfeasibleError("No path for set points was found on the fitted plant. Use a shorter period.")
    return Chosen(*best, slews(task, *best))


def _rank(task: Task, candidate: tuple[float, float, Path]) -> tuple[float, float]:
    """Its flaw, and then the time for a large step. On an unstable plant a quick path needs a slow ramp."""
    settling, flaw, path = candidate
    ramp = (FARTHEST * task.sizes / slews(task, path, settling))[task.followers].max(initial=0) * task.period
    return max(flaw, 1), settling + ramp


def _candidates(task: Task) -> Iterator[tuple[float, float, Path]]:
    """With the settling time and the flaws of the model alone."""
    plant, p = task.plant, task.plant.outputs
    sampled, (X, U) = zero_order_hold(plant, task.period), task.at_rest
    allowed = max(task.noise_gain, KICK * abs(U * task.sizes).max())
    gains = [F for F in _gains(task, sampled) if _slowest_rate(sampled, F) > 0]
    if task.grows:
        paths = [Path(sampled, X, U, F, 1.0, 0 * U.T) for F in gains]
        saved = [recoveries(path, task.feedback, task.authority) for path in paths]
        gains = [F for F, count in zip(gains, saved, strict=True) if count >= max(saved) - NEARLY_AS_MANY]
    for F in gains:
        slowest = _slowest_rate(sampled, F) / task.period
        for rate in task.bandwidth * LAG_RATES:
            lag = float(-np.expm1(-rate * task.period))
            path = Path(sampled, X, U, F, lag, task.conditioning(U + F @ X, lag))
            t, steps = task.steps(path.alone(), 10 / min(rate, slowest))
            kick = abs(steps[:, p:] * task.sizes).max() / allowed
            errors = abs(task.relative(steps) - np.eye(len(task.followers))).max(axis=(1, 2), initial=0)
            settling = t[min(np.flatnonzero(errors > SETTLED).max(initial=0) + 1, len(t) - 1)]
            yield float(settling), max(kick, flaws(task, steps).item()), path


def _gains(task: Task, sampled: System) -> Iterator[np.ndarray]:
    """Linear-quadratic ones, with the crossover near each of `CROSSOVERS`, after the feedback's own."""
    if task.own_gain is not None and task.own_gain.shape[1] == sampled.order:
        with suppress(np.linalg.LinAlgError):
            yield gain_under_hold(task.plant, task.own_gain, sampled, task.period)
    (A, B, C, _), movers = task.plant, np.eye(task.plant.inputs)[:, task.movers]
    weights = np.full(len(C), FAINT if task.followers else 1.0)
    weights[task.followers] = 1
    moved = System(A, B @ movers, (weights / task.sizes)[:, None] * C, np.zeros((len(C), len(task.movers))))
    for crossover in task.bandwidth * CROSSOVERS:
        gains = np.linalg.svd(moved.response(np.array([1j * crossover]))[0], compute_uv=False)
        with suppress(np.linalg.LinAlgError):
            F = quadratic_gain(moved._replace(C=moved.C / geometric_mean(gains[: max(len(task.followers), 1)])))
            yield movers @ gain_under_hold(moved, F, sampled._replace(B=sampled.B @ movers), task.period)


def _slowest_rate(sampled: System, F: np.ndarray) -> float:
    """Per step."""
    return float(-np.log(abs(np.linalg.eigvals(sampled.A - sampled.B @ F)).max()))
