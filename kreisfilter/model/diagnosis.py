"""What a fit has found in its log that bears on trust, whatever the controller."""

from __future__ import annotations

from dataclasses import dataclass, field

CLEAR_SIGNAL = 3.0  # rms effect of an input over the noise, about 10 dB, below which feedback can hide a mode
VISIBLE = 25.0  # noise variances for each state or parameter: an effect with less energy is within five standard errors


@dataclass(frozen=True)
class Diagnosis:
    """In the user's units. A default stands for nothing found."""

    samples: int
    duration: float
    hold: str
    noise: list[float]  # rms of each output's prediction error
    sensor_noise: list[float]  # the part of that which is white; the rest is the model's misfit
    bands: list[list[float]]  # in rad/s, of the part of each input that the noise does not explain
    amplitudes: list[float]  # half of each input's range
    signal_to_noise: list[float]  # rms effect of that part on the outputs, over the noise
    unused: int = 0  # samples left out after an unstable plant had grown too far
    rows_averaged: int = 1  # into each sample, if the log was oversampled; otherwise 1
    exact: bool = False  # the errors are only rounding
    coloured: bool = False  # the model has a noise model
    feedthrough: bool = False  # or anything else that passes the inputs on within a sample
    lack_of_fit: float = 0.0  # the share of the errors' energy that past inputs explain, beyond chance
    feedback: float = 0.0  # the largest share of an input that only answers the noise, through feedback
    outlier: str = ""  # where the worst one is, if there is any
    order_known: bool = False  # the model has as many states as the user gave
    needed_order: int = 0  # more than the given one if that is too low, and otherwise 0
    may_be_fed_back: bool = False  # some input may carry the noise of the outputs
    findings: list[str] = field(default_factory=list)  # readings that were set aside or unwrapped
    fit: list[float] = field(default_factory=list)  # of each output in a free run, in per cent; empty if not known
    slow_noise: bool = False  # the log is too brief to tell whether a drift is a disturbance or a mode of the plant
    drifts: int = 0  # the number of wandering loads or sensors' drifts
    stable: bool = False  # as the user has stated, and the log allows
    rest_assumed: bool = False  # the estimate takes the log to start at rest, which the user has not stated
    contradicted: list[str] = field(default_factory=list)  # the names of stated facts that the log contradicts
    failure: str = ""  # why no model could be fitted, if the plant is only a stand-in
