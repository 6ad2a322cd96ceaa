"""Experiments as the numerics want them: on one even grid, centred, scaled, and with time counted in samples.

Everything after this point is free of the user's units and offsets, which is what makes a design invariant to them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kreisfilter.experiment import Experiment
from kreisfilter.numerics.factor import triangle
from kreisfilter.numerics.grid import (
    MIN_STRETCH,
    SMOOTH,
    before_blowup,
    common_step,
    resample,
    sharpen,
    stretches,
    top_frequency,
)

ROUNDING = 1e-10  # of an output's spread: what double precision leaves after filtering and regression
INTERPOLATION = 1e-2  # of an output's fourth differences: the error of guessing a signal between samples
CONSTANT = 1e-14  # of a channel's size: a spread this small is rounding


@dataclass(frozen=True)
class Run:
    """An unbroken stretch of one experiment, as (channels, N) arrays."""

    u: np.ndarray
    y: np.ndarray
    start: float  # the time of its first sample, in the user's units
    experiment: int


@dataclass(frozen=True)
class Units:
    """What maps the normalised signals back to the user's."""

    step: float
    u_mean: np.ndarray
    u_scale: np.ndarray
    y_mean: np.ndarray
    y_scale: np.ndarray
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]


@dataclass(frozen=True)
class Record:
    """The runs under one assumption about the input between samples."""

    runs: list[Run]
    hold: str  # "zoh", "linear", or "smooth": read as linear after `sharpen`
    units: Units
    sensors: np.ndarray  # the scaled outputs are sensors @ y: dead and duplicated sensors are not in y
    floor: np.ndarray  # for each row of y, an error below this says nothing about the plant
    band: float  # the highest frequency in the input, in radians a sample, and at most 1
    unused: int  # samples left out after an unstable plant had grown too far

    @property
    def held(self) -> bool:
        return self.hold == "zoh"

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of independent outputs."""
        return len(self.runs[0].u), len(self.runs[0].y)

    def averaged(self, run: Run) -> np.ndarray:
        """The mean of every sensor's output, then of the inputs, over each step of a run."""
        u = run.u[:, :-1] if self.held else (run.u[:, 1:] + run.u[:, :-1]) / 2
        return np.vstack([self.sensors @ (run.y[:, 1:] + run.y[:, :-1]) / 2, u])

    @cached_property
    def samples(self) -> int:
        return sum(run.u.shape[1] for run in self.runs)

    @cached_property
    def longest(self) -> int:
        return max(run.u.shape[1] for run in self.runs)


def spread_of(tables: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation over all tables; the latter is 0 for a constant column."""
    joined = np.vstack(tables) if len(tables) > 1 else tables[0]
    size = np.maximum(abs(joined).max(axis=0), np.finfo(float).tiny)
    relative = joined / size
    varies = np.ptp(relative, axis=0) > CONSTANT
    return np.where(varies, size * relative.mean(axis=0), joined[0]), varies * size * relative.std(axis=0)


def readings(experiments: Sequence[Experiment], like: Record | None = None) -> list[Record]:
    """One record for each way in which the input may have moved between samples, the likeliest first.

    With `like`, the one record that has its grid, units and hold.
    """
    logged = sum(len(experiment.t) for experiment in experiments)
    experiments = [_cut(experiment) for experiment in experiments]
    unused = logged - sum(len(experiment.t) for experiment in experiments)
    units, sensors = (like.units, like.sensors) if like else _units(experiments)
    held, joined, even = [], [], True
    for index, experiment in enumerate(experiments):
        u = ((experiment.u - units.u_mean) / units.u_scale).T
        y = np.linalg.pinv(sensors) @ ((experiment.y - units.y_mean) / units.y_scale).T
        for part in stretches(experiment.t):
            if_held, if_joined = resample(experiment.t[part], u[:, part], y[:, part], units.step)
            even &= if_held is if_joined
            held.append(Run(*if_held, experiment.t[part.start], index))
            joined.append(Run(*if_joined, experiment.t[part.start], index))
    enough = min(MIN_STRETCH, max(run.u.shape[1] for run in held))
    held, joined = ([run for run in runs if run.u.shape[1] >= enough] for runs in (held, joined))
    exact = np.full(sensors.shape[1], ROUNDING)
    roughness = np.hstack([np.diff(run.y[:, :100_000], 4) for run in held])
    inexact = exact + INTERPOLATION * np.sqrt((roughness**2).sum(axis=1) / max(roughness.shape[1], 1))
    band = top_frequency([run.u for run in joined])
    smooth = like.hold == "smooth" if like else band < SMOOTH
    floor = exact if even and not smooth else inexact
    zoh = Record(held, "zoh", units, sensors, floor, min(1.5 * band, 1.0), unused)
    records = [zoh, replace(zoh, runs=joined, hold="linear")]
    if smooth:
        runs = [replace(run, u=sharpen(run.u)) for run in joined]
        records = [replace(zoh, runs=runs, hold="smooth"), *records[::-1]]
    if like:
        return [record for record in records if record.hold == like.hold]
    stated = next((experiment.hold for experiment in experiments if experiment.hold != "auto"), None)
    return [record for record in records if stated is None or record.held == (stated == "zoh")]


def _cut(log: Experiment) -> Experiment:
    rows = before_blowup(log.y)
    if rows >= len(log.t):
        return log
    return Experiment(log.u[:rows], log.y[:rows], log.t[:rows], None, log.hold, log.input_names, log.output_names)


def _units(experiments: Sequence[Experiment]) -> tuple[Units, np.ndarray]:
    u_mean, u_scale = spread_of([experiment.u for experiment in experiments])
    y_mean, y_scale = spread_of([experiment.y for experiment in experiments])
    u_scale, y_scale = np.where(u_scale > 0, u_scale, 1.0), np.where(y_scale > 0, y_scale, 1.0)
    scaled = np.vstack([(experiment.y - y_mean) / y_scale for experiment in experiments])
    _, sizes, directions = np.linalg.svd(triangle(scaled) / np.sqrt(len(scaled)))
    rank = max(int((sizes > ROUNDING).sum()), 1)
    sensors = np.eye(rank) if rank == len(sizes) else directions[:rank].T
    first, step = experiments[0], common_step([experiment.t for experiment in experiments])
    return Units(step, u_mean, u_scale, y_mean, y_scale, first.input_names, first.output_names), sensors
