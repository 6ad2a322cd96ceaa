"""The signals that drive a simulated loop from outside."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Instant(NamedTuple):
    """The external signals at one time."""

    excitation: np.ndarray
    disturbance: np.ndarray
    noise: np.ndarray


@dataclass(frozen=True)
class ExternalSignals:
    """One row a sample. The excitation e, the disturbance d and the noise v enter the loop as

    u = e − K y,   y = P (u + d) + v.
    """

    t: np.ndarray
    excitation: np.ndarray  # (N, m)
    disturbance: np.ndarray  # (N, m)
    noise: np.ndarray  # (N, p)
    hold: str  # "zoh" or "linear"

    def table(self) -> np.ndarray:
        """The rows w = (e, d, v)."""
        return np.hstack([self.excitation, self.disturbance, self.noise])

    def changes(self) -> np.ndarray:
        """How far w moves in a straight line during each of the N − 1 steps."""
        w = self.table()
        return np.diff(w, axis=0) if self.hold == "linear" else np.zeros_like(w[1:])

    def at_sample(self, k: int) -> Instant:
        return Instant(self.excitation[k], self.disturbance[k], self.noise[k])

    def within_step(self, k: int, time: float) -> Instant:
        """At a time between the samples k and k + 1."""
        if self.hold == "zoh":
            return self.at_sample(k)
        elapsed = time - self.t[k]
        step = self.t[k + 1] - self.t[k]
        ends = zip(self.at_sample(k), self.at_sample(k + 1), strict=True)
        return Instant(*(start + (end - start) * elapsed / step for start, end in ends))
