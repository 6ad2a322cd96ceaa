"""The plant as the log shows it, with the other plants that fit the log."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import control
import numpy as np

from kreisfilter.arguments import checked_generator, is_integer
from kreisfilter.data.dataset import Dataset, check_channels, whole_experiments
from kreisfilter.data.experiment import Experiment
from kreisfilter.data.input_curve import InputCurve
from kreisfilter.data.ranges import Range
from kreisfilter.data.screening.screen import screen
from kreisfilter.data.statespace import statespace
from kreisfilter.data.units import Units
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.limits import MAX_SAMPLED_PLANTS
from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.model.disturbances import Disturbances
from kreisfilter.model.free_run import free_run
from kreisfilter.model.plant_set import PlantSet
from kreisfilter.numerics.dead_time import pade_orders, with_delays
from kreisfilter.numerics.guard import numerical
from kreisfilter.numerics.lti.loop_breaks import LoopBreaks
from kreisfilter.numerics.lti.systems import System

FINER = 3  # times the order of Padé's approximation
FURTHER = 1.25  # times the spread of the draws, so that what holds on those also holds on the plants between them
EXACT_CONTROLLER = 0.02  # of an input's changes: a controller that leaves less unexplained is the one that ran
DRAW_WIDTH = 2.0  # times the standard error: the farthest of 64 draws then lies near the edge of the set


class LoggedController(NamedTuple):
    """The controller that was running while the log was taken."""

    system: System  # from y to u in normalised units, with the log's period
    unexplained: float  # the typical error in an input's change from row to row, as a share of that change
    reliable: bool  # it is near enough to the real one for the true plant to be stable under it

    @property
    def exact(self) -> bool:
        """Any other is a fit to the inputs' changes, which says little of how the real one acts on a slow mode."""
        return self.unexplained < EXACT_CONTROLLER


class _Whole(NamedTuple):
    """The plant with any measured disturbances after its inputs."""

    units: Units
    delay_free: System
    delays: np.ndarray


@dataclass(frozen=True, repr=False, eq=False)
class PlantModel:
    """The linear plant that fits a log, and how well the log determines it. It is a design's `model_`.

    A loaded design has it too. Its documented members are in the data's units.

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

    # The fields are for the package's own use. Their systems and rates are normalised by `units`.
    units: Units
    delay_free: System  # the best estimate, without its dead times
    delays: np.ndarray  # of each input, then of each output
    pade_orders: np.ndarray  # of their approximations
    plants: PlantSet  # that the log allows
    draws: System  # a stack of samples of them, which spread by `DRAW_WIDTH` and have dead times as `nominal` has
    output_sizes: np.ndarray  # of each output's response to the experiment, with any growth discounted
    slowest_rate: float  # the lowest that the log resolves
    operating_input: np.ndarray  # an equilibrium, in the user's units
    operating_output: np.ndarray
    logged_inputs: Range  # in the user's units
    logged_outputs: Range
    curves: dict[int, InputCurve]  # of the inputs that act through one, in normalised units
    logged_controller: LoggedController | None
    disturbances: Disturbances | None
    diagnosis: Diagnosis

    def __repr__(self) -> str:
        inputs, outputs = list(self.units.inputs.names), list(self.units.outputs.names)
        return f"PlantModel(order {self.order}, inputs {inputs}, outputs {outputs})"

    @property
    def order(self) -> int:
        """The number of states, apart from the dead times."""
        return self.delay_free.order

    @property
    def whole_order(self) -> int:
        """With those that only a measured disturbance reaches."""
        return self._whole.delay_free.order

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

    @property
    def reliable_controller(self) -> LoggedController | None:
        """The controller that ran, if the log reveals it well enough to judge other plants by."""
        return self.logged_controller if self.logged_controller and self.logged_controller.reliable else None

    def grows_within(self, samples: float) -> bool:
        """Whether an unstable mode grows by a factor e in this time."""
        return bool(self.growth * samples > 1)

    def spread_by(self, factor: float, draws: System) -> System:
        """A stack of draws, this many times as far from the estimate."""
        return System(*(own + factor * (drawn - own) for own, drawn in zip(self.nominal, draws, strict=True)))

    @property
    def delay(self) -> dict[str, float]:
        """Seconds of dead time apart from the states, by name. From an input to an output, it is the sum of theirs."""
        names = self._whole.units.inputs.names + self.units.outputs.names
        return dict(zip(names, self.units.seconds(self._whole.delays).tolist(), strict=True))

    @property
    def input_curves(self) -> dict[str, InputCurve]:
        """By name, for each input that acts through a curve. The linear model has its mean slope in the log."""
        scalings = {channel: self.units.inputs.chosen(slice(channel, channel + 1)) for channel in self.curves}
        return {each.names[0]: InputCurve(*map(each.user, self.curves[channel])) for channel, each in scalings.items()}

    @property
    def disturbance_names(self) -> tuple[str, ...]:
        """Of the measured disturbances."""
        return () if self.disturbances is None else self.disturbances.names

    @cached_property
    def _whole(self) -> _Whole:
        if self.disturbances is None:
            return _Whole(self.units, self.delay_free, self.delays)
        delays = np.insert(self.delays, self.delay_free.inputs, self.disturbances.delays)
        return _Whole(self.disturbances.units, self.disturbances.delay_free, delays)

    @cached_property
    def with_disturbances(self) -> System:
        """`nominal`, with the measured disturbances as further inputs."""
        _, plant, delays = self._whole
        return with_delays(plant, delays, pade_orders(plant, delays))

    @property
    def longest_delay(self) -> float:
        """From any input to any output, in samples."""
        inputs, outputs = np.split(self.delays, [self.delay_free.inputs])
        return float(inputs.max() + outputs.max())

    def to_statespace(self, disturbances: bool = False) -> control.StateSpace:
        """The continuous-time plant, for deviations from the operating point. Dead times add Padé's states.

        With `disturbances`, the measured ones are further inputs.
        """
        if disturbances and self.disturbances is not None:
            return _statespace(self.with_disturbances, self.disturbances.units)
        return _statespace(self.nominal, self.units)

    def sample(self, count: int, random_state: Any = 0) -> list[control.StateSpace]:
        """Plants of the model's order that fit the log too, for a Monte Carlo study of any controller.

        They spread by twice the estimate's standard error, and keep to `stable=True`. The first 64 are those on which a
        regulator keeps its limits; further ones are Gaussian with their covariance, seeded by `random_state`.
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
        plants = System(*stacks).mirrored() if self.plants.stable else System(*stacks)
        return [_statespace(System(*matrices), self.units) for matrices in zip(*plants, strict=True)]

    @numerical
    def simulate(self, data: Any) -> np.ndarray | list[np.ndarray]:
        """The model's outputs under an experiment's inputs and disturbances alone: a free run, shaped like its `y`.

        The measured outputs only set the initial state and the offsets, by least squares. A list of experiments gives
        a list. Over a long closed-loop log, an unstable model is fitted as well: its growing modes are run backwards.
        """
        dataset = whole_experiments(data)
        self.check_channels(dataset)
        outputs = [self._simulate(experiment) for experiment in dataset]
        return outputs if isinstance(data, list | tuple) else outputs[0]

    def check_channels(self, dataset: Dataset) -> None:
        """Refuse data with other signals than the model's."""
        check_channels(dataset[0], self.units.inputs.names, self.units.outputs.names, self.disturbance_names, "The log")

    def _simulate(self, log: Experiment) -> np.ndarray:
        if log.y.size <= 2 * (self.order + self.delay_free.inputs + self.delay_free.outputs):
            raise DataError(f"Too few samples: {len(log.t)} would only fix the initial state. Pass a longer log.")
        hold = self.diagnosis.hold if log.hold == "auto" else log.hold
        t = self.units.samples(log.t - log.t[0])
        units, plant, delays = self._whole
        u, y = units.inputs.normalised(log.model_inputs), units.outputs.normalised(screen(log).y)
        return units.outputs.user(free_run(plant, delays, t, u, y, held=hold == "zoh"))


def _statespace(plant: System, units: Units) -> control.StateSpace:
    return statespace(units.user_plant(plant), units.inputs.names, units.outputs.names)
