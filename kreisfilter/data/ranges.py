"""The interval that each of several signals covers, or is held to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Range(NamedTuple):
    """One entry for each signal, infinite where there is no bound."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def covering(cls, tables: Sequence[np.ndarray]) -> Range:
        """Of tables with one column a signal."""
        columns = [np.hstack(pieces) for pieces in zip(*(table.T for table in tables), strict=True)]
        return cls(np.array([column.min() for column in columns]), np.array([column.max() for column in columns]))

    @classmethod
    def around(cls, centre: np.ndarray, distance: np.ndarray) -> Range:
        return cls(centre - distance, centre + distance)

    @property
    def span(self) -> np.ndarray:
        return self.high - self.low

    def chosen(self, channels: slice) -> Range:
        return Range(self.low[channels], self.high[channels])

    def contains(self, values: np.ndarray) -> np.ndarray:
        """For each signal."""
        return (self.low <= values) & (values <= self.high)

    def widened(self, by: np.ndarray | float) -> Range:
        """On both sides."""
        return Range(self.low - by, self.high + by)

    def relative_to(self, origin: np.ndarray) -> Range:
        return Range(self.low - origin, self.high - origin)
