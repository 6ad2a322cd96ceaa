"""What a regulator is judged by, in normalised units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kreisfilter.data.units import Units
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.lti.loop_breaks import LoopBreaks
from kreisfilter.synthesis.internal_model import check_zeros, free_outputs
from kreisfilter.synthesis.specification import Specification

SENSITIVITY = 1.6  # a gain margin of 2.7 and a phase margin of 36°, at least
NOISE_SHARE = 0.05  # of an input's amplitude in the log: the most rms that the sensors' noise may cause in it
LEAST_NOISE = 1e-3  # of an output's size: a simulation may have none, but the plant's sensors will
UNSEEN_GAIN = 0.45  # of the complementary sensitivity near the log's Nyquist frequency; the verdict fails from 0.5 on


class Peaks(NamedTuple):
    """Largest singular values over frequency, or limits on them."""

    sensitivity: float
    noise_gain: float
    unseen_gain: float


@dataclass(frozen=True)
class Aim:
    """S counts with each output divided by its size, and K S from each sensor's `noise` to each input's `travel`."""

    regulated: list[int]  # the outputs whose error is integrated
    tones: np.ndarray  # the frequencies that are rejected on them
    sizes: np.ndarray
    steps: np.ndarray  # of the load at each input
    noise: np.ndarray
    travel: np.ndarray
    limits: Peaks
    # A limit that the user stated must hold. One that was not stated is a default, and may be raised.
    sensitivity_stated: bool
    noise_gain_stated: bool
    sizes_stated: bool  # by output_weight

    @classmethod
    def of(cls, model: PlantModel, spec: Specification) -> Aim:
        """A stated noise gain is in the data's units, and so then is any side that has no weight."""
        units, diagnosis = model.units, model.diagnosis
        if spec.max_noise_gain is None:
            sizes, steps = model.output_sizes, np.ones(model.delay_free.inputs)
            noise = np.maximum(units.outputs.normalised_size(np.array(diagnosis.sensor_noise)), LEAST_NOISE * sizes)
            travel = units.inputs.normalised_size(np.array(diagnosis.amplitudes))
        else:
            sizes = noise = units.outputs.normalised_size(np.ones(model.delay_free.outputs))
            steps = travel = units.inputs.normalised_size(np.ones(model.delay_free.inputs))
        if spec.output_weight is not None:
            sizes = np.diag(spec.output_weight) ** -0.5
        if spec.disturbance_intensity is not None:
            steps = np.diag(spec.disturbance_intensity) ** 0.5
        elif spec.input_weight is not None:
            steps = np.diag(spec.input_weight) ** -0.5
        limits = Peaks(spec.max_sensitivity or SENSITIVITY, spec.max_noise_gain or NOISE_SHARE, UNSEEN_GAIN)
        integrator, *oscillators = spec.internal_modes
        regulated = integrator.outputs or free_outputs(model) or [0]  # which is then refused, with the reason
        check_zeros(model, [mode._replace(outputs=regulated) for mode in spec.internal_modes])
        return cls(
            regulated,
            np.array([mode.frequency for mode in oscillators]),
            sizes,
            steps,
            noise,
            travel,
            limits,
            sensitivity_stated=spec.max_sensitivity is not None,
            noise_gain_stated=spec.max_noise_gain is not None,
            sizes_stated=spec.output_weight is not None,
        )

    @cached_property
    def breaks(self) -> LoopBreaks:
        """An output with no set point counts in S only if the user has stated its size."""
        outputs = list(range(len(self.sizes))) if self.sizes_stated else self.regulated
        return LoopBreaks(outputs, self.sizes, self.steps)

    def within(self, **limits: float) -> Aim:
        return replace(self, limits=self.limits._replace(**limits))

    def stated_limits_broken_by(self, limits: Peaks) -> list[str]:
        """The names of the user's arguments."""
        broken = {
            "max_sensitivity": self.sensitivity_stated and limits.sensitivity > self.limits.sensitivity,
            "max_noise_gain": self.noise_gain_stated and limits.noise_gain > self.limits.noise_gain,
        }
        return [name for name in broken if broken[name]]

    def max_noise_gain(self, units: Units) -> float:
        """The limit in the data's units. Where the signals' sizes differ, it is the bound that the limit implies."""
        travel, noise = units.inputs.user_size(self.travel), units.outputs.user_size(self.noise)
        return float(self.limits.noise_gain * travel.max() / noise.min())
