"""What a fit has found in its log that bears on trust, whatever the controller."""

from __future__ import annotations

from dataclasses import dataclass

CLEAR_SIGNAL = 3.0  # rms effect of an input over the noise, about 10 dB, below which feedback can hide a mode
VISIBLE = 25.0  # noise variances for each state: an input whose effect has less energy is within five standard errors


@dataclass(frozen=True)
class Diagnosis:
    """In the user's units. Energies are in units of the noise variance."""

    samples: int
    unused: int  # samples left out after an unstable plant had grown too far
    rows_averaged: int  # into each sample, if the log was oversampled; otherwise 1
    duration: float
    hold: str
    noise: list[float]  # rms of each output's prediction error
    sensor_noise: list[float]  # the part of that which is white; the rest is the model's misfit
    exact: bool  # the errors are only rounding
    coloured: bool  # the model has a noise model
    feedthrough: bool  # or anything else that passes the inputs on within a sample
    bands: list[list[float]]  # in rad/s, of the part of each input that the noise does not explain
    amplitudes: list[float]  # half of each input's range
    signal_to_noise: list[float]  # rms effect of that part on the outputs, over the noise
    lack_of_fit: float  # the share of the errors' energy that past inputs explain, beyond chance
    feedback: float  # the largest share of an input's power that the errors explain
    outlier: str  # where the worst one is, if there is any
    order_known: bool  # the model has as many states as the user gave
    needed_order: int  # more than the given one if that is too low, and otherwise 0
    may_be_fed_back: bool  # some input may carry the noise of the outputs
    findings: list[str]  # readings that were set aside or unwrapped
    fit: list[float]  # of each output in a free run over the log, in per cent; empty if it is not known
    slow_noise: bool  # the log is too brief to tell whether a drift is a disturbance or a mode of the plant
    drifts: int  # the number of wandering loads or sensors' drifts
    stable: bool  # as the user has stated, and the log allows
    rest_assumed: bool  # the estimate takes the log to start at rest, which the user has not stated
    contradicted: list[str]  # the names of stated facts that the log contradicts
