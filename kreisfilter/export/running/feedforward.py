"""What the measured disturbances add to the inputs, and to the readings that are to be expected.

`synthesis.set_points.feedforward` explains the structure. The rest of the law works on the inputs and the readings less
these parts. They count from the disturbances at the last reset, whose own effect is then in the operator's inputs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.export.running.sensors import plausible_range
from kreisfilter.synthesis.set_points.feedforward import feedforward
from kreisfilter.synthesis.set_points.task import Task


@dataclass
class FeedforwardState:
    x: np.ndarray
    origin: np.ndarray  # the disturbances at the reset, less their operating point
    d: np.ndarray  # the last ones that were believed, less those
    awaited: np.ndarray  # whether a disturbance has had no good reading since the reset
    failed: np.ndarray  # whether its last reading was not believed
    u: np.ndarray  # the parts for this period
    y: np.ndarray
    steady_u: np.ndarray  # at which `u` would settle


@dataclass(frozen=True)
class Feedforward:
    """In the data's units. For a design without measured disturbances it has no states, and adds zeros."""

    increment: np.ndarray  # of x, on (x, d)
    parts: np.ndarray  # (u, y), on (x, d)
    steady: np.ndarray  # u under a constant d
    d0: np.ndarray  # the operating point
    plausible: Range  # of the readings that are believed

    @classmethod
    def of(cls, task: Task, reading_limits: Range) -> Feedforward:
        units, measured, m = task.model.units, task.model.disturbances, task.plant.inputs
        if measured is None:
            none = np.zeros(0)
            return cls(np.zeros((0, 0)), np.zeros((m + task.plant.outputs, 0)), np.zeros((m, 0)), none, reading_limits)
        per_d = 1 / measured.units.inputs.unit[measured.channels]
        system = feedforward(task).rescaled(1.0, per_d, np.append(units.inputs.unit, units.outputs.unit))
        return cls(
            increment=np.hstack([system.A - np.eye(system.order), system.B]),
            parts=np.hstack([system.C, system.D]),
            steady=system.response(np.ones(1))[0, :m],
            d0=measured.operating_point,
            plausible=plausible_range(measured.logged, measured.logged.span, reading_limits),
        )

    def at_the_operating_point(self) -> FeedforwardState:
        m, q = self.steady.shape
        x, d, none = np.zeros(len(self.increment)), np.zeros(q), np.zeros(q, bool)
        u, y = np.split(np.zeros(len(self.parts)), [m])
        return FeedforwardState(x, d, d, none, none, u, y, u)

    def restarted(self, state: FeedforwardState) -> FeedforwardState:
        """As if the plant had settled under the last readings. One that was not believed is awaited."""
        origin = state.origin + state.d
        return replace(self.at_the_operating_point(), origin=origin, awaited=state.failed, failed=state.failed)

    def advance(self, state: FeedforwardState, d: np.ndarray) -> None:
        """Work out this period's parts. For a reading that is not believed, the last good one stands in."""
        if not d.size:
            return
        state.failed = ~self.plausible.contains(d)
        state.origin = np.where(state.awaited & ~state.failed, d - self.d0, state.origin)
        state.awaited = state.awaited & state.failed
        state.d = np.where(state.failed, state.d, d - self.d0 - state.origin)
        signals = np.append(state.x, state.d)
        state.u, state.y = np.split(self.parts @ signals, [len(state.u)])
        state.steady_u = self.steady @ state.d
        state.x = state.x + self.increment @ signals
