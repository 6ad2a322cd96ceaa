"""Readings that only repeat the last one: a sensor that is frozen, at its limit, or slower than the logger.

A quantised signal repeats too, and rightly so. It then moves by single quanta, which a stale one does not.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

ROUNDING = 1e-9  # of a signal's range: the finest quantum, since a simulation settles to within its rounding
SLOW_SHARE = 0.1  # of the readings must be repeats in short stretches for the sensor to count as slow
MIN_UPDATES = 10  # such stretches
LONGEST_HOLD = 4  # times the usual stretch of a slow sensor; a longer one is a freeze
LONG_REST = 4  # readings, after which a stale signal would have far to go
EXCESS = 3  # times the repeats that the quantum explains
NEIGHBOURS = 3  # changes on either side of a stretch, which show how fast the signal was moving
CATCH_UP = 10  # times the changes around it: such a jump after a stretch makes up for what the sensor missed
CHANCE = 1e-3  # of finding a frozen stretch in a sound signal


@dataclass(frozen=True)
class Stretches:
    """A signal as stretches of equal readings."""

    starts: np.ndarray
    lengths: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Stretches:
        is_edge = np.ones(len(values) + 1, bool)
        is_edge[1:-1] = values[1:] != values[:-1]
        edges = np.flatnonzero(is_edge)
        starts, ends = edges[:-1], edges[1:]
        return cls(starts, ends - starts, values[starts])

    @property
    def inside(self) -> np.ndarray:
        """Whether each stretch lies between the extreme values. One at an extreme may be at the sensor's limit."""
        return (self.values.min() < self.values) & (self.values < self.values.max())

    def rows(self, chosen: np.ndarray) -> np.ndarray:
        """Whether each reading lies in one of the chosen stretches."""
        return np.repeat(chosen, self.lengths)

    def repeats(self, chosen: np.ndarray) -> np.ndarray:
        """The same without each stretch's first reading, which was fresh."""
        rows = self.rows(chosen)
        rows[self.starts] = False
        return rows


def really_stands_still(signal: Stretches) -> bool:
    """Whether the signal itself often rests, as a simulated integrator does.

    It then moves on by a step of the usual size, whereas a stale reading catches up with a jump. A sensor leaves its
    limit just as smoothly.
    """
    changes, lengths = abs(np.diff(signal.values)), signal.lengths[:-1]
    usual, after_rests = changes[lengths == 1], changes[signal.inside[:-1] & (lengths >= LONG_REST)]
    return bool(
        min(len(usual), len(after_rests)) >= MIN_UPDATES and np.median(after_rests) < LONG_REST / 2 * np.median(usual)
    )


def held_by_slow_sensor(signal: Stretches) -> np.ndarray:
    """For each stretch, whether it is the wait of a slow sensor for its next reading."""
    repeated = signal.lengths > 1
    if repeated.sum() < MIN_UPDATES:
        return np.zeros(len(repeated), bool)
    waits = repeated & (signal.lengths <= LONGEST_HOLD * np.median(signal.lengths[repeated]))
    changes = abs(np.diff(signal.values))
    by_one_quantum = np.count_nonzero(changes < 1.5 * _quantum(signal))
    # A change of zero is about as likely as one of a quantum up, or one of a quantum down.
    finely_quantised = EXCESS * by_one_quantum < min(len(changes), waits.sum())
    common = (signal.lengths[waits & signal.inside] - 1).sum() > SLOW_SHARE * signal.lengths.sum()
    return waits & (finely_quantised and common)


def frozen(signal: Stretches) -> np.ndarray:
    """For each stretch, whether the signal stood still for longer than its motion on both sides makes likely.

    The first one is passed over: a log often starts at rest, and a simulation then has no noise to show it.
    """
    found = np.zeros(len(signal.starts), bool)
    candidates = np.flatnonzero(signal.lengths[1:] > 2) + 1
    if not len(candidates):
        return found
    changes, quantum = abs(np.diff(signal.values)), _quantum(signal)
    padded = np.pad(changes, NEIGHBOURS + 1, mode="symmetric")
    around = padded[candidates[:, None] + 1 + np.arange(2 * NEIGHBOURS + 1)]  # the middle one ends the stretch
    before, leaving, after = np.split(around, [NEIGHBOURS, NEIGHBOURS + 1], axis=1)
    speed = np.minimum(np.median(before, axis=1), np.median(after, axis=1))
    # Each repeat has the chance quantum / speed, and any repeat is likely where the signal moves by a few quanta.
    chance_of_repeat = np.minimum(EXCESS * quantum / speed, 1)
    unlikely = (signal.lengths[candidates] - 1) * np.log(chance_of_repeat) < np.log(CHANCE / signal.lengths.sum())
    catches_up = leaving[:, 0] > CATCH_UP * np.maximum(before.max(axis=1), after.max(axis=1))
    found[candidates] = unlikely | (catches_up & (after.min(axis=1) * CATCH_UP > before.min(axis=1)))
    return found


def clipped(signal: Stretches, stuck: np.ndarray) -> np.ndarray:
    """For each stretch, whether it lies at an end of the sensor's range: an extreme value at which it was `stuck`.

    There not even the first reading is right, and however brief a stretch is, the signal may have gone beyond it. The
    first stretch is passed over, as in `frozen`.
    """
    return np.isin(signal.values, signal.values[stuck & ~signal.inside]) & (signal.starts > 0)


def _quantum(signal: Stretches) -> float:
    spread = np.ptp(np.quantile(signal.values, [0.1, 0.9]))
    return float(max(abs(np.diff(signal.values)).min(), ROUNDING * spread))
