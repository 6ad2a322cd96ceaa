"""The plants that agree with a log and a bound on its noise.

After Bosso, Borghesi, Iannelli, Yi and Notarstefano (arXiv 2511.11417): y = H ξ + Γ χ + d with Σ d d' ⪯ Δ leaves
(H − Ĥ) Z (H − Ĥ)' ⪯ Δ − R, where Ĥ is the least-squares estimate, R its residual, and Z the Gram matrix of ξ.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.filter_bank.filter_gains import filter_bank, minimal_plant, non_minimal_plant, output_gain
from kreisfilter.numerics.lti.holds import midpoint_equivalent
from kreisfilter.numerics.lti.norms import peak_gain
from kreisfilter.numerics.lti.systems import System

SAMPLING_SAFETY = 2.0  # the sampling error is computed for the set's centre, and is assumed to cover the rest so


class NormBounded(NamedTuple):
    """The matrices left E right, for every E with a norm of at most 1."""

    left: np.ndarray
    right: np.ndarray


class SamplingError(NamedTuple):
    """The samples of a plant y = H ξ obey y = H̃ ξ + D̃ u. These are the sizes of the two differences over the log."""

    shift: float  # of (H̃ − H) ξ
    feedthrough: float  # of D̃ u


@dataclass(frozen=True)
class ConsistentSet:
    """One filter's regression, which serves every bound. ξ holds the filtered outputs, then the filtered inputs."""

    poles: np.ndarray
    H: np.ndarray  # the least-squares estimate Ĥ
    regressors: np.ndarray  # the triangular factor of (ξ, u); its leading block is a root of Z
    residual: np.ndarray  # R = residual' residual
    samples: int  # over which the bound holds
    interpolation: np.ndarray  # an estimate of the rms error that the even grid has added to each output
    held: bool

    @cached_property
    def centre(self) -> System:
        """The non-minimal realization with H = Ĥ."""
        return non_minimal_plant(self.H, self.poles)

    @cached_property
    def L(self) -> np.ndarray:
        """Through which y drives ξ."""
        _, G = filter_bank(self.poles, self.centre.outputs + self.centre.inputs)
        return G[:, : self.centre.outputs]

    def deviations(self, bound: np.ndarray) -> NormBounded | None:
        """The possible H − Ĥ, for sensors whose rms errors v are within `bound`.

        In units of the bound, d = (I − H̃_y(s)) v + D̃ u, and |d|² = tr R + ρ², where ρ bounds |(H̃ − Ĥ) Z^½|. The
        gain of I − H̃_y is unknown, but exceeds that of I − Ĥ_y by at most c ρ, where c is the peak gain from v to
        Z^(−½) ξ. So √(tr R + ρ²) ≤ (gain + c ρ) |v| + |D̃ u|, which limits ρ. H lies within the shift of H̃.

        None if that leaves the set unbounded, or empty since the data break the bound.
        """
        p, size = self.H.shape
        bound = bound + self.interpolation
        F, driven = self.centre.A - self.L @ self.H, self.L * bound
        right = np.linalg.inv(self.regressors[:size, :size].T)
        noise = np.sqrt(p * self.samples)  # |v|
        sampling = self.sampling_error(self.H, bound)
        known = peak_gain(System(F, driven, -self.H / bound[:, None], np.eye(p))) * noise
        known += SAMPLING_SAFETY * sampling.feedthrough
        slope = peak_gain(System(F, driven, right, np.zeros((size, p)))) * noise
        room = known**2 - (1 - slope**2) * np.linalg.norm(self.residual / bound) ** 2
        if slope >= 1 or room <= 0:
            return None
        radius = (known * slope + np.sqrt(room)) / (1 - slope**2) + SAMPLING_SAFETY * sampling.shift
        return NormBounded(radius * np.diag(bound), right)

    def sampling_error(self, H: np.ndarray, bound: np.ndarray) -> SamplingError:
        """For the plant y = H ξ, in units of the bound."""
        sampled, size = midpoint_equivalent(minimal_plant(H, self.poles), self.held), H.shape[1]
        shift = self.regressors[:, :size] @ (output_gain(sampled, self.poles) - H).T
        feedthrough = self.regressors[:, size:] @ sampled.D.T
        return SamplingError(float(np.linalg.norm(shift / bound)), float(np.linalg.norm(feedthrough / bound)))
