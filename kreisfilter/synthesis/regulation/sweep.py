"""The frequency responses of the plants that a regulator must serve."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.dead_time import pade_errors
from kreisfilter.numerics.linalg.matrices import largest_singular_values
from kreisfilter.numerics.lti.loops import (
    PER_DECADE,
    UNSEEN_BAND,
    frequency_points,
    loop_poles,
    resonant_frequencies,
    sampled_if_digital,
)
from kreisfilter.numerics.lti.systems import System

BELOW_THE_LOG = 300  # the grid starts this many times below the lowest rate that the log resolves
DELAY_PHASES = np.arange(3, 12, 0.3)  # radians of the longest dead time; a logarithmic grid would step over its turns
ANY_PHASE = 6.0  # radians of a dead time, past which a small change of it gives any phase, and so do the draws
BESIDE_TONE = 0.5 ** np.arange(2, 9, 0.5)  # shares of a rejected frequency, on either side of it
ANY_PHASE_ABOVE = 1.0  # radians a sample: likewise for the lags of about a sample that any model leaves out
TIMES_PER_DECADE = 40
# A draw is Gaussian in the parameters. Along a weak mode the response is far from linear in those, and some draws then
# lie this many times as far out as the median, which a Gaussian response all but never does. They do not fit the log.
OUTLYING = 4.5
NEGLIGIBLE = 0.01  # of the plant's gain: a draw this near is never outlying


@dataclass(frozen=True)
class Sweep:
    """With a `period`, the loop is digital.

    A `coverage` from 1 spreads the model's draws by that factor. A lower one is the share of them that counts, the
    nearest to the fitted plant first.
    """

    model: PlantModel
    tones: np.ndarray  # the rejected frequencies, at which the controller's gain is infinite
    coverage: float = 1.0
    period: float | None = None

    @cached_property
    def omega(self) -> np.ndarray:
        model = self.model
        highest = UNSEEN_BAND[-1] if self.period is None else np.pi / self.period
        lowest = min(model.slowest_rate, highest) / BELOW_THE_LOG
        grid = np.geomspace(lowest, highest, int(PER_DECADE * np.log10(highest / lowest)))
        further = [resonant_frequencies(np.linalg.eigvals(model.delay_free.A))]
        further.append(np.outer(self.tones, 1 + np.append(BESIDE_TONE, -BESIDE_TONE)).ravel())
        if model.delays.any():
            further.append(DELAY_PHASES / model.longest_delay)
        omega = np.unique(np.hstack([grid, *further]))
        apart = np.append(True, np.diff(np.log(abs(omega))) > 1e-6) & ~np.isin(omega, self.tones)
        return omega[apart & (omega >= lowest) & (omega <= highest)]

    @cached_property
    def points(self) -> np.ndarray:
        return frequency_points(self.omega, self.period)

    @cached_property
    def fitted(self) -> System:
        return sampled_if_digital(self.model.nominal, self.period)

    @cached_property
    def draws(self) -> System:
        model = self.model
        fitted = model.nominal.response(1j * self.omega)[:, None]
        distances = largest_singular_values(model.draws.swept(1j * self.omega) - fitted)  # (frequency, draw)
        typical = np.median(distances, axis=1, keepdims=True) + NEGLIGIBLE / OUTLYING * largest_singular_values(fitted)
        ratios = (distances / typical)[self.omega > model.slowest_rate].max(axis=0)
        count = max(min(np.count_nonzero(ratios < OUTLYING), round(self.coverage * len(ratios))), len(ratios) // 4)
        nearest = model.draws.chosen(np.sort(np.argsort(ratios)[:count]))
        return sampled_if_digital(model.spread_by(max(self.coverage, 1) if self.coverage else 0, nearest), self.period)

    @cached_property
    def plants(self) -> np.ndarray:
        """(frequency, plant, output, input): the fitted plant, then the draws, each with its exact dead times.

        The last is the fitted plant with Padé's approximation, on which the verdict and users close the loop.
        """
        approximate = self.fitted.response(self.points)[:, None]
        drawn = self.draws.swept(self.points)
        delays, count = self.model.delays, drawn.shape[1]
        errors = pade_errors(delays, self.model.pade_orders, self.omega)[:, None]
        turns = np.random.default_rng(0).permuted(np.outer(np.arange(count) / count, np.ones(len(delays))), axis=0)
        unknown = (np.outer(self.omega, delays) > ANY_PHASE) | (self.omega[:, None] > ANY_PHASE_ABOVE)
        shifts = np.exp(2j * np.pi * turns * unknown[:, None])
        exact = approximate * self._paths(errors), drawn * self._paths(errors * shifts)
        return np.concatenate([*exact, approximate], axis=1)

    @cached_property
    def to_step_response(self) -> np.ndarray:
        """(frequency, output, input): turns a transfer function into the spectrum of its step response.

        The response is moved ahead by the dead time. That changes no integral of it, and makes the spectrum smooth.
        """
        ahead = np.exp(1j * np.outer(self.omega, self.model.delays))
        return self._paths(ahead) / (1j * self.omega[:, None, None])

    @cached_property
    def from_states(self) -> np.ndarray:
        """(frequency, output, state): the fitted plant's response to a load at each state. They are balanced ones."""
        A, _, C, _ = self.model.delay_free
        loaded = System(A, np.eye(len(A)), C, np.zeros(C.shape))
        return sampled_if_digital(loaded, self.period).response(self.points) * self._output_delays

    @cached_property
    def to_step_response_of_states(self) -> np.ndarray:
        """(frequency, output, 1): `to_step_response` for those loads."""
        return 1 / (1j * self.omega[:, None, None] * self._output_delays)

    @property
    def _output_delays(self) -> np.ndarray:
        return np.exp(-1j * np.outer(self.omega, self.model.delays[self.model.delay_free.inputs :]))[..., None]

    @cached_property
    def to_areas(self) -> np.ndarray:
        """(time, frequency): from the real part of a causal signal's spectrum to its integral over each interval.

        The signal is (2/π) ∫ Re E(ω) cos ωt dω. That is exact for a spectrum of straight lines between the frequencies.
        """
        omega = np.append(0, self.omega)
        first, last = 1 / min(omega[-1], np.pi), 1 / omega[1]
        edges = np.append(0, np.geomspace(first, last, int(TIMES_PER_DECADE * np.log10(last / first))))
        t = (edges[1:] + edges[:-1])[:, None] / 2
        middles, widths = (omega[1:] + omega[:-1]) / 2, np.diff(omega)
        slopes = np.sin(middles * t) * np.sinc(widths * t / (2 * np.pi)) / t  # of each segment, by parts
        weights = np.pad(slopes, ((0, 0), (0, 1))) - np.pad(slopes, ((0, 0), (1, 0)))
        weights[:, 1] += weights[:, 0]  # the spectrum is flat below the grid
        return 2 / np.pi * np.diff(edges)[:, None] * weights[:, 1:]

    def holds_fitted(self, controller: System) -> bool:
        return self._stable(self.fitted, controller)

    def holds_all(self, controller: System) -> bool:
        return self.holds_fitted(controller) and self._stable(self.draws, controller)

    def _stable(self, plants: System, controller: System) -> bool:
        finite = all(np.isfinite(matrix).all() for matrix in controller)
        return finite and bool(loop_poles(plants, controller, self.period).real.max() < 0)

    def _paths(self, factors: np.ndarray) -> np.ndarray:
        """From a factor for each input and then each output, to their products as (..., output, input)."""
        of_inputs, of_outputs = np.split(factors, [self.model.delay_free.inputs], axis=-1)
        return of_outputs[..., :, None] * of_inputs[..., None, :]
