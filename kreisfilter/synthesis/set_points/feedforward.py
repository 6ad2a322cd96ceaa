"""Feedforward from the measured disturbances.

A model of the whole plant runs beside it, driven by the disturbances, and is steered to keep the held outputs still.
Its input adds to the plant's. What it cannot cancel, because the disturbance acts sooner than an input can, is taken
off the readings, so the feedback controller sees only what the model did not expect. The feedback loop thus stays the
one that the verdict is about. The model's gain is linear-quadratic, for steps of the disturbances.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.riccati import FAINT, quadratic_gain
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.regulation.aim import NOISE_SHARE
from kreisfilter.synthesis.sampled_data import gain_under_hold
from kreisfilter.synthesis.set_points.choice import KICK
from kreisfilter.synthesis.set_points.task import Task, without_feedthrough

CROSSOVERS = 2.0 ** np.arange(5, -4, -1)  # of the model's own loop, in units of the feedback loop's bandwidth
FASTEST = 2.0  # radians a sample of the log, which says nothing of the plant beyond that
FREQUENCIES = np.append(0, np.geomspace(1e-4, np.pi, 200))  # radians a period, for the noise
DURATION = 30.0  # of a step response, over the crossover and after the dead time


def feedforward(task: Task) -> System:
    """From the disturbances to what they add to (u, y), for the task's period and in normalised units.

    It is the quickest whose noise at the actuators, and whose peak after a step, are within what a regulator may have.
    """
    best, least = None, np.inf
    for crossover, candidate in _candidates(task):
        excess = _excess(task, candidate, crossover)
        if excess < least:
            best, least = candidate, excess
        if least <= 1:
            break
    if best is None:
        raise InfeasibleError("No feedforward was found on the fitted plant. Use a shorter period.")
    return best


def _candidates(task: Task) -> Iterator[tuple[float, System]]:
    """The quickest first."""
    assert task.model.disturbances is not None
    whole, m = without_feedthrough(task.model.with_disturbances, task.period), task.plant.inputs
    movers, fed = np.eye(m)[:, task.movers], np.diag(task.model.disturbances.visible).astype(float)
    whole = whole._replace(B=np.hstack([whole.B[:, :m] @ movers, whole.B[:, m:] @ fed]))
    by_u, by_d = np.split(whole.B, [len(task.movers)], axis=1)
    A, B, C, _ = zero_order_hold(whole, task.period)
    sampled_by_u, sampled_by_d = np.split(B, [len(task.movers)], axis=1)

    weights = np.where(task.follows, 1, FAINT if task.followers else 1.0) / task.sizes
    X, U = _at_rest(whole.A, by_u, by_d, (weights[:, None] * C)[task.followers or slice(None)])
    moved = System(whole.A, by_u, weights[:, None] * C, np.zeros((len(C), len(task.movers))))
    for crossover in np.unique(np.minimum(task.bandwidth * CROSSOVERS, FASTEST))[::-1]:
        gains = np.linalg.svd(moved.response(np.array([1j * crossover]))[0], compute_uv=False)
        with suppress(np.linalg.LinAlgError):
            F = quadratic_gain(moved._replace(C=moved.C / geometric_mean(gains[: max(len(task.followers), 1)])))
            F = gain_under_hold(moved, F, moved._replace(A=A, B=sampled_by_u), task.period)
            direct, closed = U + F @ X, A - sampled_by_u @ F
            if abs(np.linalg.eigvals(closed)).max() < 1:
                to_outputs = np.vstack([-movers @ F, C]), np.vstack([movers @ direct, np.zeros((len(C), len(fed)))])
                yield crossover, System(closed, sampled_by_u @ direct + sampled_by_d, *to_outputs)


def _at_rest(A: np.ndarray, by_u: np.ndarray, by_d: np.ndarray, held: np.ndarray) -> list[np.ndarray]:
    """The state and the least input under each disturbance, with the held outputs as near to zero as they can be."""
    equations = np.hstack([A, by_u])
    some = -np.linalg.pinv(equations) @ by_d
    others = np.linalg.svd(equations)[2][len(A) :].T  # the rests without a disturbance
    outputs = np.pad(held, ((0, 0), (0, by_u.shape[1])))
    inputs = np.eye(len(some))[len(A) :]
    rest = some - others @ np.linalg.pinv(outputs @ others) @ outputs @ some
    spare = others @ np.linalg.svd(outputs @ others)[2][len(held) :].T
    return np.split(rest - spare @ np.linalg.pinv(inputs @ spare) @ inputs @ rest, [len(A)])


def _excess(task: Task, candidate: System, crossover: float) -> float:
    """The larger of its noise and its peak, in units of what is allowed."""
    model, disturbances, m = task.model, task.model.disturbances, task.plant.inputs
    assert disturbances is not None
    scaling = disturbances.units.inputs.chosen(disturbances.channels)
    travel = model.units.inputs.normalised_size(np.array(model.diagnosis.amplitudes))
    gains = abs(candidate.response(np.exp(1j * FREQUENCIES))[:, :m])
    power = gains**2 @ scaling.normalised_size(disturbances.noise) ** 2
    noise = np.sqrt(np.trapezoid(power, FREQUENCIES, axis=0) / np.pi) / (NOISE_SHARE * travel)

    end = DURATION / crossover + model.longest_delay + disturbances.delays.max()
    peaks = abs(task.steps(candidate, end)[1][:, :m]).max(axis=0)
    swing = scaling.normalised_size(disturbances.logged.span / 2)
    kick = peaks * swing / np.maximum(KICK * gains[0] * swing, travel[:, None])
    return float(max(noise.max(), kick.max()))
