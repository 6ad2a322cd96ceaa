"""An estimate of the plant's state and loads, for when a sensor fails or the operator has the inputs.

The estimate is z = (x, load, offset), with x[k+1] = A x + B (u + load) and y = C x + offset. The loads and offsets are
constants. Signals are deviations from the operating point in the data's units, and x is the path's model's state.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.lti.holds import zero_order_hold
from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.sampled_data import observer_gain_under_hold
from kreisfilter.synthesis.set_points.task import Task

CROSSOVER = 2.0  # in units of the loop's bandwidth
FASTEST = 1.0  # radians a period, for that crossover
LEAK = 0.01  # of the crossover: with a sensor missing, slower modes that the others do not show are left to the model


@dataclass(frozen=True)
class Observer:
    increment: np.ndarray  # of z, on (z, u)
    readings: np.ndarray  # y from z
    gains: np.ndarray  # (case, z, output): with all sensors, and then with each one alone missing

    @classmethod
    def of(cls, task: Task) -> Observer:
        """On a plant that settles, the model runs freely while a sensor is missing. Any other needs the rest."""
        units, (A, B, C, _) = task.model.units, zero_order_hold(task.plant, task.period)
        (p, n), m = C.shape, B.shape[1]
        gains = np.zeros((1 + p, n + m + p, p))
        gains[0] = _with_all_sensors(task)
        for missing in range(0 if task.settles or p == 1 else p):
            with suppress(np.linalg.LinAlgError):
                gains[1 + missing, :n] = _without_sensor(task, missing)
        z_unit = np.concatenate([np.ones(n), units.inputs.unit, units.outputs.unit])
        by_input = B / units.inputs.unit
        return cls(
            increment=np.pad(np.hstack([A - np.eye(n), by_input, np.zeros((n, p)), by_input]), ((0, m + p), (0, 0))),
            readings=np.hstack([units.outputs.unit[:, None] * C, np.zeros((p, m)), np.eye(p)]),
            gains=z_unit[:, None] * gains / units.outputs.unit,
        )

    def parts(self, z: np.ndarray) -> list[np.ndarray]:
        """x, the loads and the offsets."""
        inputs, outputs = self.increment.shape[1] - len(z), len(self.readings)
        return np.split(z, [len(z) - inputs - outputs, len(z) - outputs])

    def predicted(self, z: np.ndarray, u: np.ndarray) -> np.ndarray:
        """One period later, by the model alone."""
        return z + self.increment @ np.append(z, u)

    def updated(self, z: np.ndarray, u: np.ndarray, y: np.ndarray, failed: np.ndarray) -> np.ndarray:
        """One period later, with the readings that have not failed."""
        missing = np.flatnonzero(failed)
        if len(missing) > 1:
            return self.predicted(z, u)
        gain = self.gains[1 + missing[0] if len(missing) else 0]
        return self.predicted(z, u) + gain @ (y - self.readings @ z)


def _with_all_sensors(task: Task) -> np.ndarray:
    """A Kalman gain for loads and offsets that wander. Loads move only in the directions that the followers show."""
    (A, B, C, _), crossover, followers = task.plant, _crossover(task), task.followers
    directions = np.linalg.svd((task.slow_gains / task.sizes[:, None])[followers])[2]
    loads = directions[: len(followers)].T
    offsets = np.diag(task.sizes)[:, task.has_offset]
    constants = loads.shape[1] + offsets.shape[1]
    augmented = np.pad(np.hstack([A, B @ loads, np.zeros((len(A), offsets.shape[1]))]), ((0, constants), (0, 0)))
    push = _push(task, np.arange(len(C)))
    noise = sl.block_diag(push * B, push * crossover * np.eye(loads.shape[1]), crossover * np.eye(offsets.shape[1]))
    seen = np.hstack([C, np.zeros((len(C), loads.shape[1])), offsets])
    return sl.block_diag(np.eye(len(A)), loads, offsets) @ _kalman_gain(task, augmented, noise, seen, task.sizes)


def _without_sensor(task: Task, missing: int) -> np.ndarray:
    """A gain on x alone. The loads stay at their last estimates."""
    A, B, C, _ = task.plant
    others = np.delete(np.arange(len(C)), missing)
    leaking = A - LEAK * _crossover(task) * np.eye(len(A))
    gain = _kalman_gain(task, leaking, _push(task, others) * B, C[others], task.sizes[others])
    return np.insert(gain, missing, 0, axis=1)


def _crossover(task: Task) -> float:
    return min(CROSSOVER * task.bandwidth, FASTEST / task.period)


def _push(task: Task, outputs: np.ndarray) -> float:
    """The size of input that moves these outputs by their own sizes at the crossover."""
    gains = task.plant.response(np.array([1j * _crossover(task)]))[0] / task.sizes[:, None]
    return float(1 / np.linalg.norm(gains[outputs], 2))


def _kalman_gain(task: Task, A: np.ndarray, noise: np.ndarray, C: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For the task's period, with white `noise` on the state and sensors' noise of these sizes."""
    system = System(A, noise, C / sizes[:, None], np.zeros((len(C), noise.shape[1])))
    return observer_gain_under_hold(system, quadratic_gain(system.transposed()).T, task.period) / sizes
