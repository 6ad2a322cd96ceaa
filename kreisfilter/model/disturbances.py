"""The measured disturbances in a plant's model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.data.units import Units
from kreisfilter.numerics.lti.systems import System


@dataclass(frozen=True)
class Disturbances:
    """The whole plant, from the inputs and then the disturbances. Levels and ranges are in the user's units."""

    units: Units
    delay_free: System  # the modes that the inputs reach, and then those that only a disturbance does
    # For each disturbance:
    delays: np.ndarray  # in samples
    operating_point: np.ndarray
    logged: Range
    noise: np.ndarray  # the rms of a reading's white noise
    visible: np.ndarray  # whether its effect stands out of the outputs' noise

    @property
    def channels(self) -> slice:
        """Their places among the inputs."""
        return slice(-len(self.delays), None)

    @property
    def names(self) -> tuple[str, ...]:
        return self.units.inputs.names[self.channels]
