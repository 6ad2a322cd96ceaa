"""A plant with its faults, simulated sample by sample with none of the package's code."""

from __future__ import annotations

from dataclasses import dataclass

import control as ct
import numpy as np
from scipy.signal import lfilter

from benchmarks.hard.running import running_controller
from benchmarks.logs import FIRST_STATE, nominal_clock, random_steps
from benchmarks.plants import Plant
from kreisfilter import Experiment

MOST_SAMPLES = 3000  # at the nominal duration
SET_POINT_CHANGES = 6  # for each output
LOAD_STEPS = 3  # for each input
MEASURED_STEPS = 12
MEASURED_RATE = 2.0  # of the lag before a measured load, times the plant's pace
STEEPEST = 5.0  # the logarithm of a bent actuator's largest gain
SPIKE_SIZES = 0.5, 30  # times the output's spread
FALLEN = np.pi / 2  # past this angle a log is no longer about the operating point at which designs are judged
RUNAWAY = 1e5  # the plant's gain and the inputs are near 1


@dataclass(frozen=True)
class Rig:
    """How a log is made. Sizes are in the plant's scaled units, in which the usual excitation is 1."""

    plant: Plant
    noise: float = 0.01
    duration: float = 1.0  # times the nominal one
    closed: bool = False  # whether a controller is running
    excitation: float = 1.0  # added to the inputs
    bumps: bool = False  # from rest, each input in turn goes up, down and back, instead of taking random steps
    set_points: float = 0.0  # the size of their steps
    wandering_load: float = 0.0  # a random walk at the inputs: its size by the end of the log
    load_steps: float = 0.0
    delay: float = 0.0  # of the inputs, in seconds
    dead_zone: float = 0.0
    saturation: float = np.inf
    curvature: float = 0.0  # the valve gives u + curvature u²
    gravity: float = 0.0  # as in a pendulum, gravity (sin y − y) of the first output acts at the first input
    radian: float = 1.0  # of that output
    spikes: float = 0.0  # share of the readings
    lost_rows: float = 0.0  # share of the rows
    bend: float = 0.0  # the actuator gives (exp(bend u) − 1) / bend
    quantum: float = 0.0  # of the readings, for the controller too
    limit: float = np.inf  # of the inputs. The controller's state stands still while an input is cut off
    first_output: float = 0.0  # the outputs' size at the start, if that is far from the operating point
    logs_set_points: bool = False
    process_noise: float = 0.0  # white, at the inputs
    periodic_load: float = 0.0  # the amplitude of a sinusoid at the inputs
    cycles: float = 0.0  # of it in the log
    measured_load: float = 0.0  # steps at the first input, behind a lag, of which the log has a noisy reading

    @property
    def truth(self) -> Plant:
        """What a design must hold: the plant for small signals, beyond any dead zone."""
        return self.plant.delayed(self.delay)

    def log(self, rng: np.random.Generator) -> Experiment | None:
        """None if no controller was found to hold the plant, or if the plant ran away or fell."""
        step, nominal = nominal_clock(self.plant, open_loop=not self.closed)
        count = round(self.duration * min(nominal, MOST_SAMPLES))
        idle = ct.ss([], [], [], np.zeros((self.plant.inputs, self.plant.outputs)), step)
        controller = running_controller(self.truth, step) if self.closed else idle
        signals = None if controller is None else self._run(controller, count, rng)
        if signals is None:
            return None
        u, y, references, readings = signals
        low, high = np.log(SPIKE_SIZES)
        sizes = np.exp(rng.uniform(low, high, y.shape)) * rng.choice([-1, 1], y.shape) * y.std(axis=0)
        y = y + sizes * (rng.random(y.shape) < self.spikes)  # the logger's fault, which the controller does not see
        kept = rng.random(count) >= self.lost_rows
        return Experiment(
            u[kept],
            y[kept],
            step * np.flatnonzero(kept),
            hold="zoh",
            set_points=references[kept] if self.logs_set_points else None,
            disturbances=readings[kept] if self.measured_load else None,
        )

    def _run(self, K: ct.StateSpace, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...] | None:
        """u, y, the set points and the readings of the measured load."""
        plant, step = self.plant, K.dt
        m, p = plant.inputs, plant.outputs
        late, fraction = int(self.delay // step), self.delay % step
        sampled = ct.c2d(plant.system(), step)
        of_newer = ct.c2d(plant.system(), step - fraction).B  # each step sees two of the delayed inputs
        of_older = sampled.B - of_newer

        added = self.excitation * (_bumps(count, m) if self.bumps else random_steps(np.arange(count), plant, rng))
        references = self.set_points * _levels(count, p, SET_POINT_CHANGES, rng)
        loads = self.load_steps * _levels(count, m, LOAD_STEPS, rng)
        loads += self.wandering_load * rng.standard_normal((count, m)).cumsum(axis=0) / np.sqrt(count)
        further, readings = self._further_loads(count, step, rng.spawn(1)[0])
        loads += further
        u, y = np.zeros((count, m)), self.noise * rng.standard_normal((count, p))
        delivered = np.zeros((count + late + 1, m))
        x, state = rng.standard_normal(plant.order), np.zeros(K.nstates)
        first_output = self.first_output or min(FIRST_STATE, self.excitation + self.set_points)
        x *= 0 if self.bumps else first_output / np.linalg.norm(plant.C @ x)
        for k in range(count):
            outputs = plant.C @ x
            angle = outputs[0] / self.radian
            if not outputs @ outputs < RUNAWAY**2 or (self.gravity and abs(angle) > FALLEN):
                return None
            y[k] += outputs
            if self.quantum:
                y[k] = self.quantum * np.round(y[k] / self.quantum)
            error = references[k] - y[k]
            u[k] = K.C @ state + K.D @ error + added[k]
            if abs(u[k]).max() <= self.limit:
                state = K.A @ state + K.B @ error
            u[k] = u[k].clip(-self.limit, self.limit)
            delivered[k + late + 1] = self._valve(u[k])
            loads[k, 0] += self.gravity * self.radian * (np.sin(angle) - angle)
            x = sampled.A @ x + of_newer @ delivered[k + 1] + of_older @ delivered[k] + sampled.B @ loads[k]
        return u, y, references, readings

    def _further_loads(self, count: int, step: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The white, periodic and measured ones together, and the readings of the last."""
        m, measured = self.plant.inputs, self.measured_load * _levels(count, 1, MEASURED_STEPS, rng)
        phases = 2 * np.pi * (self.cycles * np.arange(count)[:, None] / count + rng.random(m))
        loads = self.process_noise * rng.standard_normal((count, m)) + self.periodic_load * np.sin(phases)
        lag = np.exp(-MEASURED_RATE * self.plant.pace * step)
        loads[:, :1] += lfilter([1 - lag], [1, -lag], measured, axis=0)
        return loads, measured + self.noise * rng.standard_normal(measured.shape)

    def _valve(self, u: np.ndarray) -> np.ndarray:
        opening = np.sign(u) * np.minimum(np.maximum(abs(u) - self.dead_zone, 0), self.saturation)
        if self.bend:
            opening = np.expm1(np.minimum(self.bend * opening, STEEPEST)) / self.bend
        return opening + self.curvature * opening**2


def _bumps(count: int, inputs: int) -> np.ndarray:
    """A quarter of each input's turn passes before it moves."""
    levels = np.kron(np.eye(inputs), [0, 1, -1, 0]).T
    return levels[np.arange(count) * len(levels) // count]


def _levels(count: int, channels: int, changes: int, rng: np.random.Generator) -> np.ndarray:
    """From zero, steps to random levels within ±1 at random times."""
    levels = np.vstack([np.zeros(channels), rng.uniform(-1, 1, (changes, channels))])
    passed = (np.arange(count)[:, None, None] >= rng.integers(count, size=(changes, channels))).sum(axis=1)
    return np.take_along_axis(levels, passed, axis=0)
