"""Every conversion between the user's units and normalised ones.

Normalised signals are centred and divided by their spread in the log, and time is counted in samples. Identification,
synthesis and analysis work on these alone, which is what makes a design independent of units and offsets.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from kreisfilter.numerics.lti.systems import System

Number = TypeVar("Number", float, np.ndarray)


@dataclass(frozen=True)
class Scaling:
    """Of the inputs, or of the outputs. Arrays have one entry a channel along their last axis."""

    names: tuple[str, ...]
    mean: np.ndarray
    scale: np.ndarray

    @property
    def unit(self) -> np.ndarray:
        """The size of one normalised unit."""
        return self.scale

    def chosen(self, channels: slice) -> Scaling:
        return Scaling(self.names[channels], self.mean[channels], self.scale[channels])

    def normalised(self, values: np.ndarray) -> np.ndarray:
        """Readings, which have an offset."""
        return (values - self.mean) / self.scale

    def user(self, values: np.ndarray) -> np.ndarray:
        return self.mean + self.scale * values

    def normalised_size(self, sizes: np.ndarray) -> np.ndarray:
        """Deviations, errors and amplitudes, which have none."""
        return sizes / self.scale

    def user_size(self, sizes: np.ndarray) -> np.ndarray:
        return self.scale * sizes

    def normalised_weight(self, weight: np.ndarray) -> np.ndarray:
        """The matrix of a quadratic cost on these signals."""
        return self.scale[:, None] * weight * self.scale

    def user_weights(self, diagonal: np.ndarray) -> np.ndarray:
        return diagonal / self.scale**2

    def normalised_covariance(self, covariance: np.ndarray) -> np.ndarray:
        return covariance / self.scale[:, None] / self.scale


@dataclass(frozen=True)
class Units:
    """The log's step in seconds, and the scaling of its signals."""

    step: float
    inputs: Scaling
    outputs: Scaling

    def stretched(self, factor: float) -> Units:
        """With a step this many times as long."""
        return replace(self, step=factor * self.step)

    def with_inputs(self, channels: slice) -> Units:
        """For some of the inputs."""
        return replace(self, inputs=self.inputs.chosen(channels))

    def seconds(self, samples: Number) -> Number:
        return samples * self.step

    def samples(self, seconds: Number) -> Number:
        return seconds / self.step

    def per_second(self, rates: Number) -> Number:
        """Poles, frequencies and decay rates."""
        return rates / self.step

    def per_sample(self, rates: Number) -> Number:
        return rates * self.step

    def user_plant(self, plant: System, digital: bool = False) -> System:
        """A system from u to y, or a stack of them."""
        return plant.rescaled(1.0 if digital else 1 / self.step, 1 / self.inputs.scale, self.outputs.scale)

    def normalised_controller(self, controller: System, digital: bool = False) -> System:
        """A system from y to u. A digital one's matrices do not depend on the unit of time."""
        return controller.rescaled(1.0 if digital else self.step, self.outputs.scale, 1 / self.inputs.scale)

    def user_controller(self, controller: System, digital: bool = False) -> System:
        """The inverse of `normalised_controller`."""
        return controller.rescaled(1.0 if digital else 1 / self.step, 1 / self.outputs.scale, self.inputs.scale)

    def user_controller_gains(self, gains: np.ndarray | float) -> np.ndarray:
        """Matrices from y to u."""
        return self.inputs.scale[:, None] * gains / self.outputs.scale

    def user_observer_gain(self, L: np.ndarray) -> np.ndarray:
        """The matrix through which y drives a state."""
        return L / self.outputs.scale / self.step

    def user_filter(self, system: System, digital: bool = False) -> System:
        """A system from (y, u) to u, as a controller is before its own output is fed back to it."""
        return system.rescaled(1.0 if digital else 1 / self.step, 1 / self._signal_scales, self.inputs.scale)

    def user_signals(self, signals: np.ndarray) -> np.ndarray:
        """Rows of (y, u) that are scaled but not centred."""
        return signals * self._signal_scales

    def user_cascade_states(self, states: np.ndarray) -> np.ndarray:
        """States (row, 1 + p + m, state) of the orthonormal filter on (y, u), after its free response χ."""
        root = np.sqrt(self.step)  # an orthonormal filter's input vector goes with the root of its poles
        return states * np.append(1 / root, root * self._signal_scales)[:, None]

    @property
    def signal_offsets(self) -> np.ndarray:
        """What to add to normalised (y, u) to undo the centring alone."""
        return np.append(self.outputs.mean, self.inputs.mean) / self._signal_scales

    @property
    def _signal_scales(self) -> np.ndarray:
        return np.append(self.outputs.scale, self.inputs.scale)
