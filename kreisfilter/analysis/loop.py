"""A controller around the plants of a model, in continuous time or behind a zero-order hold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.lti.loops import (
    PER_DECADE,
    frequency_points,
    input_sensitivity,
    loop_poles,
    resonant_frequencies,
    sampled_if_digital,
)
from kreisfilter.numerics.lti.systems import System

BEYOND = 100.0  # the grid passes the loop's slowest and fastest poles by this factor


@dataclass(frozen=True)
class Loop:
    """u = K y, in normalised units. With a `period`, the controller is a discrete-time system."""

    model: PlantModel
    controller: System
    period: float | None = None

    @classmethod
    def of(cls, model: PlantModel, controller: System, dt: float | None = None) -> Loop:
        """From a controller and its period in the user's units, so that a verdict is on the very matrices exported."""
        normalised = model.units.normalised_controller(controller, digital=dt is not None)
        return cls(model, normalised, None if dt is None else model.units.samples(dt))

    @cached_property
    def plant(self) -> System:
        """The fitted plant as the controller sees it."""
        return self.seen(self.model.nominal)

    @cached_property
    def poles(self) -> np.ndarray:
        """On the fitted plant. Those of a digital loop come as their continuous-time equivalents."""
        return loop_poles(self.plant, self.controller, self.period)

    @property
    def stable(self) -> bool:
        return bool(self.poles.real.max() < 0)

    @property
    def nyquist(self) -> float:
        """The highest frequency at which the controller acts."""
        return np.inf if self.period is None else np.pi / self.period

    @cached_property
    def frequencies(self) -> np.ndarray:
        """A grid on which a stable loop's responses are smooth."""
        sizes = abs(self.poles)
        highest = min(BEYOND * sizes.max(), self.nyquist)
        lowest = min(max(sizes.min(), 1e-10 * sizes.max()), highest) / BEYOND
        grid = np.geomspace(lowest, highest, int(PER_DECADE * np.log10(highest / lowest)) + 2)
        near = resonant_frequencies(self.poles)
        return np.unique(np.append(grid, near[(near > lowest) & (near < highest)]))

    def seen(self, plants: System) -> System:
        """A plant or a stack, sampled if the loop is digital."""
        return sampled_if_digital(plants, self.period)

    def poles_on(self, plants: System) -> np.ndarray:
        """`poles` for another plant, or for each of a stack."""
        return loop_poles(self.seen(plants), self.controller, self.period)

    def points(self, omega: np.ndarray) -> np.ndarray:
        """Where a transfer matrix of this loop is evaluated for these frequencies."""
        return frequency_points(omega, self.period)

    def sensitivity(self, omega: np.ndarray) -> np.ndarray:
        """At the plant's input, as (frequency, input, input)."""
        return self.sensitivity_system.response(self.points(omega))

    @cached_property
    def sensitivities(self) -> np.ndarray:
        """`sensitivity` at the `frequencies`."""
        return self.sensitivity(self.frequencies)

    @cached_property
    def noise_gains(self) -> np.ndarray:
        """K S at the `frequencies`, as (frequency, input, output)."""
        return self.sensitivities @ self.controller.response(self.points(self.frequencies))

    def gains_on_the_plant(self, omega: np.ndarray) -> np.ndarray:
        """K S as the continuous-time plant meets it: if digital, behind the hold and up to the Nyquist frequency."""
        gains = self.sensitivity(omega) @ self.controller.response(self.points(omega))
        if self.period is None:
            return gains
        hold = np.sinc(omega * self.period / (2 * np.pi)) * np.exp(-0.5j * omega * self.period)
        return gains * (hold * (omega <= self.nyquist))[:, None, None]

    @cached_property
    def sensitivity_system(self) -> System:
        return input_sensitivity(self.plant, self.controller)
