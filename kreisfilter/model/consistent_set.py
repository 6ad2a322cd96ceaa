"""The plants that agree with a log and a bound on its noise.

After Bosso, Borghesi, Iannelli, Yi and Notarstefano (arXiv 2511.11417): y = H ξ + Γ χ + d with Σ d d' ⪯ Δ leaves
(H − Ĥ) Z (H − Ĥ)' ⪯ Δ − R, where Ĥ is the least-squares estimate, R its residual, and Z the Gram matrix of ξ.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.loops import frequency_grid
from kreisfilter.numerics.systems import System

SAMPLING_SAFETY = 2.0  # the sampling error is computed for the fitted plant, and must cover its neighbours too
GRID_SAFETY = 1.01  # on a peak gain that is read off a fine grid


class NormBounded(NamedTuple):
    """The matrices left E right, for every E with a norm of at most 1."""

    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True)
class ConsistentSet:
    """One filter's regression, which serves every bound. ξ holds the filtered outputs, then the filtered inputs."""

    poles: np.ndarray
    centre: System  # the non-minimal realization with H = Ĥ
    L: np.ndarray  # through which y drives ξ
    gram: np.ndarray  # upper triangular, with Z = gram' gram
    residual: np.ndarray  # R = residual' residual
    sampling: np.ndarray  # likewise, for the d that sampling alone causes
    samples: int

    def deviations(self, bound: np.ndarray) -> NormBounded | None:
        """The possible H − Ĥ, for sensors whose rms errors v are within `bound`.

        In units of the bound, d = (I − H_y(s)) v + sampling error, and |d|² = tr R + ρ², where ρ bounds
        |(H − Ĥ) Z^½|. The gain of I − H_y is unknown, but exceeds that of I − Ĥ_y by at most c ρ, where c is the
        peak gain from v to Z^(−½) ξ. So √(tr R + ρ²) ≤ (gain + c ρ) |v| + sampling error, which limits ρ.

        None if that leaves the set unbounded, or empty since the data break the bound.
        """
        p, H = len(bound), self.centre.C
        F = self.centre.A - self.L @ H
        right = np.linalg.inv(self.gram.T)
        points = 1j * np.append(frequency_grid(self.poles, 400), [0, 1e3 * abs(self.poles).max()])
        noise_to_state = System(F, self.L * bound, np.eye(len(F)), np.zeros((len(F), p))).response(points)
        noise = np.sqrt(p * self.samples)  # |v|
        residual = np.linalg.norm(self.residual / bound)
        known = _peak(np.eye(p) - (H / bound[:, None]) @ noise_to_state) * noise
        known += SAMPLING_SAFETY * np.linalg.norm(self.sampling / bound)
        slope = _peak(right @ noise_to_state) * noise
        room = known**2 - (1 - slope**2) * residual**2
        if slope >= 1 or room <= 0:
            return None
        radius = (known * slope + np.sqrt(room)) / (1 - slope**2)
        return NormBounded(radius * np.diag(bound), right)


def _peak(responses: np.ndarray) -> float:
    return GRID_SAFETY * float(np.linalg.norm(responses, 2, axis=(1, 2)).max())
