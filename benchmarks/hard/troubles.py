"""The hard cases. Each changes a rig by a random amount, and they combine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.hard.rig import Rig

Trouble = Callable[[Rig, np.random.Generator], Rig]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _load(rig: Rig, rng: np.random.Generator) -> Rig:
    size = log_uniform(rng, 0.2, 2)
    return replace(rig, wandering_load=size) if rng.random() < 0.5 else replace(rig, load_steps=size)


def _valve(rig: Rig, rng: np.random.Generator) -> Rig:
    faulty = (
        replace(rig, dead_zone=rng.uniform(0.05, 0.3)),
        replace(rig, saturation=rng.uniform(1.2, 2.5)),
        replace(rig, curvature=rng.uniform(-0.1, 0.1)),
    )
    return faulty[rng.integers(len(faulty))]


def _pendulum(rig: Rig, rng: np.random.Generator) -> Rig:
    """Its swings reach about 0.3 to 1 radians, as a trial run without gravity tells."""
    rig = replace(rig, closed=True)
    trial = rig.log(rng)
    swing = np.quantile(abs(trial.y[:, 0]), 0.98) if trial else 1.0  # the largest may be spikes
    return replace(rig, gravity=rng.uniform(-1, 1), radian=swing / rng.uniform(0.3, 1))


def _quantised_pid(rig: Rig, rng: np.random.Generator) -> Rig:
    """Steps of the set point, from a start far away, with limits that cut off the larger kicks."""
    rig = replace(rig, closed=True, excitation=0.0, set_points=1.0, first_output=rng.uniform(2, 5))
    rig = replace(rig, quantum=rig.noise * rng.uniform(0.5, 4), logs_set_points=rng.random() < 0.5)
    trial = rig.log(rng)
    return replace(rig, limit=1.5 * np.quantile(abs(trial.u), 0.98)) if trial else rig


def _idle(rig: Rig, rng: np.random.Generator) -> Rig:
    """Only noise moves the loop."""
    return replace(rig, closed=True, excitation=0.0, process_noise=rig.noise * log_uniform(rng, 1, 100))


def _periodic_load(rig: Rig, rng: np.random.Generator) -> Rig:
    return replace(rig, periodic_load=log_uniform(rng, 0.1, 1.5), cycles=log_uniform(rng, 3, 100))


BASIC_TROUBLES: dict[str, Trouble] = {
    "PID loop": lambda rig, rng: replace(rig, closed=True),
    "weak excitation": lambda rig, rng: replace(rig, closed=True, excitation=rig.noise * log_uniform(rng, 0.3, 20)),
    "set points only": lambda rig, rng: replace(rig, closed=True, excitation=0.0, set_points=1.0),
    "bump test": lambda rig, rng: replace(rig, bumps=True),
    "load": _load,
    "spikes": lambda rig, rng: replace(rig, spikes=log_uniform(rng, 0.001, 0.01)),
    "lost rows": lambda rig, rng: replace(rig, lost_rows=log_uniform(rng, 0.005, 0.05)),
    "dead time": lambda rig, rng: replace(rig, delay=log_uniform(rng, 0.05, 0.7) / rig.plant.pace),
    "nonlinear valve": _valve,
    "nonlinear dynamics": _pendulum,
}
FIELD_TROUBLES: dict[str, Trouble] = {
    "quantised PID": _quantised_pid,
    "idle loop": _idle,
    "curved actuator": lambda rig, rng: replace(rig, bend=rng.choice([-1, 1]) * rng.uniform(0.05, 0.3)),
    "periodic load": _periodic_load,
    "measured load": lambda rig, rng: replace(rig, measured_load=log_uniform(rng, 0.3, 3)),
}
TROUBLES = BASIC_TROUBLES | FIELD_TROUBLES
