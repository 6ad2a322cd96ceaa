"""All that a running controller remembers. With every number zero, it is running at rest at the operating point."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, fields, is_dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from kreisfilter.export.running.feedforward import FeedforwardState
from kreisfilter.export.running.servo import ServoState
from kreisfilter.export.running.takeover import TakeoverState
from kreisfilter.export.running.watchdog import WatchdogState


class Condition(IntEnum):
    RUNNING = 0
    HOLDING = 1  # the inputs stay, over a short gap in the readings
    ESTIMATING = 2  # the model stands in for the sensors that have failed
    MANUAL = 3  # the operator has the inputs, and the controller follows the plant
    STOPPED = 4  # until the next reset


@dataclass
class State:
    """Signals are deviations from the operating point, in the data's units."""

    servo: ServoState
    takeover: TakeoverState
    watchdog: WatchdogState
    feedforward: FeedforwardState
    estimate: np.ndarray  # the observer's
    set_points: np.ndarray
    provisional: np.ndarray  # whether a set point only stands in for a reading that was bad at the reset
    failed: np.ndarray  # for each sensor
    condition: Condition = Condition.RUNNING
    has_estimate: bool = False  # the controller has seen the plant
    starting: bool = False  # a reset is waiting for good readings
    gap: int = 0  # steps in a row with a bad reading
    held: int = 0  # steps for which the inputs were held, less the good steps since

    def as_vector(self) -> np.ndarray:
        return np.hstack([getattr(owner, name) for owner, name in _leaves(self)]).astype(float)

    def with_vector(self, vector: np.ndarray) -> State:
        """A new state of this one's shape, from `as_vector`."""
        state, start = deepcopy(self), 0
        for owner, name in _leaves(state):
            old = getattr(owner, name)
            numbers = vector[start : start + np.size(old)]
            setattr(owner, name, numbers.astype(old.dtype) if isinstance(old, np.ndarray) else type(old)(numbers[0]))
            start += np.size(old)
        return state


def _leaves(owner: Any) -> Iterator[tuple[Any, str]]:
    for field in fields(owner):
        value = getattr(owner, field.name)
        yield from _leaves(value) if is_dataclass(value) else [(owner, field.name)]
