"""Experiments as the numerics want them: normalised, on one even grid, and cut into unbroken runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kreisfilter.data.input_curve import InputCurve
from kreisfilter.data.ranges import Range
from kreisfilter.data.units import Number, Units

ROUNDING = 1e-10  # of an output's spread: what double precision leaves after filtering and regression


@dataclass(frozen=True)
class Run:
    """An unbroken stretch of one experiment, as (channels, N) arrays."""

    u: np.ndarray  # the inputs and then the measured disturbances, which a model treats alike
    y: np.ndarray
    start: float  # the time of its first sample, in the user's units
    experiment: int
    missing: np.ndarray  # for each value of y, whether it is a guess in place of a bad reading
    spikes: np.ndarray  # those of them that only a model's errors have shown
    lost: np.ndarray  # for each value of u, whether the logger lost its row
    set_points: np.ndarray  # of each sensor, or NaN. They stay on the rows as logged when dead times move the others

    @property
    def samples(self) -> int:
        return int(self.u.shape[1])


@dataclass(frozen=True)
class History:
    """What was done to the log on its way to a record."""

    logged: int  # rows
    unused: int  # those left out after an unstable plant had grown too far
    findings: list[str]  # readings that were set aside or unwrapped
    inputs: Range  # of the rows that are used, in the user's units
    outputs: Range
    interpolated: bool = False  # to an even grid
    block: int = 1  # rows of that grid whose means make one sample


@dataclass(frozen=True)
class Alignment:
    """How a record's signals have been moved to take dead times out."""

    delays: np.ndarray  # in samples: of each input, then of each output
    given: bool  # by the user, and not to be estimated
    skipped: int  # rows left out at the start of each run
    room: int  # and at its end, which is the most that an output can be moved
    logged: list[Run]  # as they were before


@dataclass(frozen=True)
class Feedback:
    """What the signals alone show of a running controller, before any plant is fitted."""

    possible: bool = False  # some input may carry the noise of the outputs
    shown: bool = False  # and the outputs do explain it
    share: float = 0.0  # the most that they explain of an input, of what its own past and the set points leave


@dataclass(frozen=True)
class Tone:
    """A periodic disturbance, as the outputs show it with the inputs held still: Re(amplitude × exp(j frequency k))."""

    frequency: float  # radians a sample
    amplitudes: Mapping[tuple[int, float], np.ndarray]  # of each output, by a run's experiment and start as logged

    def amplitude_in(self, run: Run) -> np.ndarray:
        return self.amplitudes.get((run.experiment, run.start), np.zeros(len(run.y)))

    def over(self, run: Run) -> np.ndarray:
        """In a run as it was logged."""
        return np.outer(self.amplitude_in(run), np.exp(1j * self.frequency * np.arange(run.samples))).real


@dataclass(frozen=True, eq=False)
class Record:
    """The runs under one assumption about the input between samples."""

    runs: list[Run]
    hold: str  # "zoh", "linear", or "smooth": read as linear after `sharpen`
    units: Units
    sensors: np.ndarray  # the normalised outputs are sensors @ y: dead and duplicated sensors are not in y
    floor: np.ndarray  # for each row of y, an error below this says nothing about the plant
    band: float  # the highest frequency in the input, in radians a sample, and at most 1
    history: History
    disturbances: int = 0  # how many of the inputs, the last ones, are measured disturbances
    alignment: Alignment | None = None
    feedback: Feedback = field(default_factory=Feedback)
    curves: Mapping[int, InputCurve] = field(default_factory=dict)  # that these inputs have been passed through
    tones: tuple[Tone, ...] = ()  # that have been taken off the outputs
    at_rest: bool = False  # before each run, the plant had settled under the run's first inputs
    stable: bool = False  # the plant is known to be

    @cached_property
    def delays(self) -> np.ndarray:
        """In samples: of each input, then of each output."""
        return np.zeros(self.inputs + self.outputs) if self.alignment is None else self.alignment.delays

    @cached_property
    def estimated_delays(self) -> np.ndarray:
        """The indices of those that are parameters of a model."""
        given = self.alignment is not None and self.alignment.given
        return np.flatnonzero((self.delays > 0) & (not given))

    @property
    def has_lost_rows(self) -> bool:
        return any(run.lost.any() for run in self.runs)

    @property
    def outputs_can_lag(self) -> bool:
        """Whether they can have dead times of their own: there are several, and none is a mix of sensors."""
        return self.outputs > 1 and np.count_nonzero(self.sensors) == self.outputs

    @property
    def held(self) -> bool:
        return self.hold == "zoh"

    @property
    def inputs(self) -> int:
        return len(self.runs[0].u)

    @property
    def commanded(self) -> int:
        """The number of inputs that a controller moves."""
        return self.inputs - self.disturbances

    @property
    def commanded_units(self) -> Units:
        """Without the measured disturbances."""
        return self.units.with_inputs(slice(self.commanded))

    @property
    def outputs(self) -> int:
        """The number of independent outputs."""
        return len(self.runs[0].y)

    @property
    def dead_sensors(self) -> np.ndarray:
        """For each logged output, whether it never moves."""
        return abs(self.sensors).max(axis=1) < 10 * ROUNDING

    @cached_property
    def samples(self) -> int:
        return sum(run.samples for run in self.runs)

    @cached_property
    def longest(self) -> int:
        """The samples of the longest run."""
        return max(run.samples for run in self.runs)

    def departures(self, u: np.ndarray) -> np.ndarray:
        """A run's inputs less their level before it, which for a run that is not at rest is taken to be their mean."""
        return u - (u[:, :1] if self.at_rest else u.mean(axis=1, keepdims=True))

    def averaged(self, run: Run) -> np.ndarray:
        """The mean of every sensor's output, then of the inputs, over each step of a run."""
        u = run.u[:, :-1] if self.held else (run.u[:, 1:] + run.u[:, :-1]) / 2
        return np.vstack([self.sensors @ (run.y[:, 1:] + run.y[:, :-1]) / 2, u])

    def time_at(self, run: Run, samples: Number) -> Number:
        """The user's times at these places in a run."""
        return run.start + self.units.seconds(samples)
