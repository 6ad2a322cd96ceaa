"""The plant as the log shows it, with the other plants that fit the log."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import control
import numpy as np

from kreisfilter.arguments import checked_generator, is_integer
from kreisfilter.data.dataset import Dataset, check_channels, whole_experiments
from kreisfilter.data.experiment import Experiment
from kreisfilter.data.ranges import Range
from kreisfilter.data.screening.screen import screen
from kreisfilter.data.statespace import statespace
from kreisfilter.data.units import Units
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.limits import MAX_SAMPLED_PLANTS
from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.model.free_run import free_run
from kreisfilter.numerics.dead_time import with_delays
from kreisfilter.numerics.guard import numerical
from kreisfilter.numerics.lti.loop_breaks import LoopBreaks
from kreisfilter.numerics.lti.systems import System

FINER = 3  # times the order of Padé's approximation
FURTHER = 1.25  # times the spread of a design's draws, so that what holds on those also holds on the verdict's own
DRAW_WIDTH = 2.0  # times the standard error: the farthest of 64 draws then lies near 4.5 of them in any direction


@dataclass(frozen=True, repr=False, eq=False)
class PlantModel:
    """The linear plant that fits a log, and how well the log determines it. It is a design's `model_`.

    What the reference lists is in the user's units. The fields are for the package's own use, and their
    systems and rates are normalised by `units`.

    Examples
    --------
    >>> from kreisfilter import DataDrivenStabilizer, plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
    >>> model = DataDrivenStabilizer().fit(log).model_
    >>> model.to_statespace().poles().real.max().round(2).item()
    1.99
    >>> (log.y - model.simulate(log)).std(axis=0).round(3)
    array([0.001, 0.001])
    """

    units: Units
    delay_free: System  # the best estimate, without its dead times
    delays: np.ndarray  # of each input, then of each output
    pade_orders: np.ndarray  # of their approximations
    # These have their dead times as `nominal` has.
    draws: System  # a stack of plants that fit the data as well, spread by at least `DRAW_WIDTH`
    design_draws: System  # more of them, whatever the user's seed. A design sees these, and the verdict the others
    rivals: list[System]  # plants of higher order, alone or in stacks, that the data allow or the errors point to
    output_sizes: np.ndarray  # of each output's response to the experiment, with any growth discounted
    slowest_rate: float  # the lowest that the log resolves
    operating_input: np.ndarray  # an equilibrium, in the user's units
    operating_output: np.ndarray
    logged_inputs: Range  # in the user's units
    logged_outputs: Range
    running_controller: System | None  # from y to u with the log's period, if the log shows one
    diagnosis: Diagnosis

    def __repr__(self) -> str:
        inputs, outputs = list(self.units.inputs.names), list(self.units.outputs.names)
        return f"PlantModel(order {self.order}, inputs {inputs}, outputs {outputs})"

    @property
    def order(self) -> int:
        """The number of states, apart from the dead times."""
        return self.delay_free.order

    @cached_property
    def nominal(self) -> System:
        """The best estimate with Padé's approximation of its dead times, which is what a controller is designed for."""
        return with_delays(self.delay_free, self.delays, self.pade_orders)

    @cached_property
    def with_fine_delays(self) -> System:
        """The same with approximations that hold to far higher frequencies."""
        return with_delays(self.delay_free, self.delays, FINER * self.pade_orders)

    @property
    def breaks(self) -> LoopBreaks:
        """For the usual sensitivity, with each output at its size in the log."""
        return LoopBreaks.at_all_outputs(self.output_sizes, self.delay_free.inputs)

    @cached_property
    def growth(self) -> float:
        """The rate of the plant's least stable mode, which is negative for a stable plant."""
        return float(np.linalg.eigvals(self.delay_free.A).real.max())

    def grows_within(self, samples: float) -> bool:
        """Whether an unstable mode grows by a factor e in this time."""
        return bool(self.growth * samples > 1)

    def spread_by(self, factor: float, draws: System) -> System:
        """A stack of draws, this many times as far from the estimate."""
        return System(*(own + factor * (drawn - own) for own, drawn in zip(self.nominal, draws, strict=True)))

    @property
    def delay(self) -> dict[str, float]:
        """Seconds of dead time apart from the states, by name. From an input to an output, it is the sum of theirs."""
        names = self.units.inputs.names + self.units.outputs.names
        return dict(zip(names, self.units.seconds(self.delays).tolist(), strict=True))

    @property
    def longest_delay(self) -> float:
        """From any input to any output, in samples."""
        inputs, outputs = np.split(self.delays, [self.delay_free.inputs])
        return float(inputs.max() + outputs.max())

    def to_statespace(self) -> control.StateSpace:
        """The continuous-time plant, for deviations from the operating point. Dead times add Padé's states."""
        return self._statespace(self.nominal)

    def sample(self, count: int, random_state: Any = 0) -> list[control.StateSpace]:
        """Plants of the model's order that fit the log too, for a Monte Carlo study of any controller.

        They spread by twice the estimate's standard error, and more if the model's errors are not white. The first
        64 are those that the verdict tries; further ones are Gaussian with their covariance, seeded by `random_state`.
        """
        if not is_integer(count) or not 1 <= count <= MAX_SAMPLED_PLANTS:
            raise ParameterError(f"count must be a whole number from 1 to {MAX_SAMPLED_PLANTS}; got {count!r}.")
        known = len(self.draws.B)
        further = checked_generator(random_state).standard_normal((max(count - known, 0), known)) / np.sqrt(known)
        mixes = np.vstack([np.eye(known), further])[:count]  # (plant, draw)
        stacks = [
            nominal + np.tensordot(mixes, drawn - nominal, 1)
            for nominal, drawn in zip(self.nominal, self.draws, strict=True)
        ]
        return [self._statespace(System(*matrices)) for matrices in zip(*stacks, strict=True)]

    @numerical
    def simulate(self, data: Any) -> np.ndarray | list[np.ndarray]:
        """The model's outputs under an experiment's inputs alone: a free run, shaped like the experiment's `y`.

        The measured outputs only set the initial state and the offsets, by least squares. A list of experiments gives
        a list. Over a long closed-loop log, an unstable model is fitted as well: its growing modes are run backwards.
        """
        dataset = whole_experiments(data)
        self.check_channels(dataset)
        outputs = [self._simulate(experiment) for experiment in dataset]
        return outputs if isinstance(data, list | tuple) else outputs[0]

    def check_channels(self, dataset: Dataset) -> None:
        """Refuse data with other signals than the model's."""
        check_channels(dataset[0], self.units.inputs.names, self.units.outputs.names, "The log")

    def _simulate(self, log: Experiment) -> np.ndarray:
        if log.y.size <= 2 * (self.order + self.delay_free.inputs + self.delay_free.outputs):
            raise DataError(f"Too few samples: {len(log.t)} would only fix the initial state. Pass a longer log.")
        hold = self.diagnosis.hold if log.hold == "auto" else log.hold
        t = self.units.samples(log.t - log.t[0])
        u, y = self.units.inputs.normalised(log.u), self.units.outputs.normalised(screen(log).y)
        return self.units.outputs.user(free_run(self.delay_free, self.delays, t, u, y, held=hold == "zoh"))

    def _statespace(self, plant: System) -> control.StateSpace:
        return statespace(self.units.user_plant(plant), self.units.inputs.names, self.units.outputs.names)
