"""The one-step predictor of a sampled model in innovations form, and its likelihood.

    x⁺ = F x + (B − K D) u + K y,    F = A − K C,
    e  = y − C x − D u − offset.

For Gaussian errors e of unknown covariance Σ, the likelihood is largest where log det Σ is least. This is the
prediction-error method of Ljung, System Identification: Theory for the User, 2nd edition, 1999.

The first states may be drifts: random walks that no input reaches, whose rows of A are those of I and of B are zero.
Through A they act as loads anywhere in the plant, and through C as the wander of a sensor. They also take up a steady
ramp, which leaves only a constant in e.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

from kreisfilter.data.record import Record
from kreisfilter.identification.constants import SLIGHT, SOME_SAMPLES
from kreisfilter.numerics.filter_bank.cascade import sections, with_conjugates
from kreisfilter.numerics.linalg.gramians import gramian_root
from kreisfilter.numerics.linalg.matrices import eigenvalues, largest_singular_values, ordered_schur
from kreisfilter.numerics.lti.recursion import free_responses, respond_each
from kreisfilter.numerics.lti.systems import System


@dataclass(frozen=True)
class Dynamics:
    """The matrices that a predictor depends on nonlinearly, and which of its linear parameters are free."""

    A: np.ndarray
    C: np.ndarray
    K: np.ndarray | None = None  # None for an output-error model: the only noise is the sensors', and it is white
    feedthrough: bool = False
    one_offset: bool = False
    drifts: int = 0

    @property
    def order(self) -> int:
        return len(self.A)


class Resolvent(NamedTuple):
    """(zI − F)⁻¹ = Σ_a terms[a] φ_a(z), where φ is the orthonormal filter with the poles of F."""

    poles: np.ndarray  # as `filter_poles` gives them
    terms: np.ndarray  # (basis function, state, state)


@dataclass(frozen=True, eq=False)
class Predictor:
    """A model, with the linear parameters that fit a record best."""

    record: Record
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    K: np.ndarray
    resolvent: Resolvent
    coloured: bool  # K is estimated, not merely the least gain that makes the predictor stable
    feedthrough: bool  # D is estimated, not merely what the hold and the dead times imply
    one_offset: bool  # all runs share their offsets
    drifts: int
    starts: np.ndarray  # (run, n): the initial states
    offsets: np.ndarray  # (run, p)
    noise: np.ndarray  # the lower Cholesky factor of Σ
    # R'R is the inverse covariance of B without the drifts' rows, then D if it is estimated, for this A, C and K.
    information: np.ndarray

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def dynamics(self) -> Dynamics:
        K = self.K if self.coloured else None
        return Dynamics(self.A, self.C, K, self.feedthrough, self.one_offset, self.drifts)

    @property
    def modal_order(self) -> int:
        """The number of states that are not drifts."""
        return self.order - self.drifts

    @property
    def modal(self) -> slice:
        """Those states."""
        return slice(self.drifts, None)

    @property
    def modal_A(self) -> np.ndarray:
        return self.A[self.modal, self.modal]

    @property
    def system(self) -> System:
        return System(self.A, self.B, self.C, self.D)

    @cached_property
    def F(self) -> np.ndarray:
        return self.A - self.K @ self.C

    @property
    def input_gain(self) -> np.ndarray:
        """The matrix through which u drives the predictor's state."""
        return self.B - self.K @ self.D

    @property
    def parameter_count(self) -> int:
        """Apart from the dead times."""
        n, m, p = self.order, self.record.inputs, self.record.outputs
        runs = len(self.starts)
        count = self.modal_order * (m + p)  # A, B and C, less the n² of a change of coordinates
        count += self.drifts * (p - self.drifts)  # the directions in which they show
        count += 0 if self.record.at_rest else n * runs
        count += p if self.one_offset else p * runs
        if self.coloured:
            count += n * p
        if self.feedthrough:
            count += m * p
        return count

    @cached_property
    def cost(self) -> float:
        """N log det Σ: twice the negative log-likelihood, up to a constant."""
        cost = 2 * self.record.samples * np.log(np.diag(self.noise)).sum()
        if self.coloured:
            cost += len(self.starts) * self._initial_state_cost()
        return float(cost)

    def _initial_state_cost(self) -> float:
        """log det(I + P W), the term that the exact likelihood has for a run's random initial state.

        P is the covariance that the noise gives the state, and W the observability Gramian of the whitened errors.
        Without this term, the fitted initial state lets a noise model with many poles near the unit circle appear
        to predict even white noise.
        """
        least_gain = mirroring_gain(self.A, self.C, self.noise, slowest_pole(self.record))
        P_root = gramian_root((self.A - least_gain @ self.C).T, ((self.K - least_gain) @ self.noise).T)
        return float(np.log1p(np.linalg.svd(self.observability_root @ P_root.T, compute_uv=False) ** 2).sum())

    @cached_property
    def observability_root(self) -> np.ndarray:
        """(row, n): rows whose inner products are the observability Gramian of the whitened errors."""
        return (np.linalg.solve(self.noise, self.C) @ self.resolvent.terms).reshape(-1, self.order)

    def noise_over(self, floor: np.ndarray) -> float:
        """The errors' largest standard deviation in any direction, in units of a floor for each output."""
        return float(largest_singular_values(self.noise / floor[:, None]))

    @cached_property
    def exact(self) -> bool:
        """Whether the errors are down at the record's floor, so that no model could do better."""
        return self.noise_over(self.record.floor) < 1 + SLIGHT

    @cached_property
    def plant_has_feedthrough(self) -> bool:
        """Whether D is estimated, and is more than half a sample's error in timing would give."""
        if not self.feedthrough:
            return False
        half_step = np.linalg.norm(self.C @ self.B, axis=1) / 2
        D = self.D if self.record.held else self.D - self.C @ self.B / 2
        return bool((np.linalg.norm(D, axis=1) > half_step + SLIGHT * half_step.max()).any())

    def states(self) -> list[np.ndarray]:
        """x over each run, as (n, N)."""
        return self._from_state(np.eye(self.order))

    @cached_property
    def centred_states(self) -> np.ndarray:
        """(n, sample): the first part of each run, less its mean."""
        runs = self._from_state(np.eye(self.order), SOME_SAMPLES)
        return np.hstack([x - x.mean(axis=1, keepdims=True) for x in runs])

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        """e over each run, as (p, N)."""
        parts = zip(self.record.runs, self._from_state(self.C), self.offsets[..., None], strict=True)
        return [run.y - from_state - self.D @ run.u - offset for run, from_state, offset in parts]

    def run_effects(self, count: int) -> np.ndarray:
        """(n + p, output, sample): what each unit of a run's initial state, and then of its offsets, adds to ŷ."""
        offsets = np.eye(self.record.outputs)[..., None].repeat(count, axis=2)
        return np.concatenate([free_responses(self.F, self.C, count), offsets])

    def _from_state(self, C: np.ndarray, count: int | None = None) -> list[np.ndarray]:
        signals = [np.concatenate([run.u[:, :count], run.y[:, :count]]) for run in self.record.runs]
        return respond_each(self.F, np.hstack([self.input_gain, self.K]), C, signals, self.starts)


def slowest_pole(record: Record) -> float:
    """The largest radius of a predictor's pole, which keeps it off the unit circle.

    Moving a pole inside the circle biases every error a little. The radius depends on the samples of all runs together,
    since over many short runs that bias would add up to significant colour.
    """
    return float(np.exp(-1 / record.samples))


def filter_poles(F: np.ndarray) -> np.ndarray:
    """The continuous-time poles that the midpoint rule maps to the eigenvalues of F, fastest first."""
    z = eigenvalues(F)
    poles = sections(2 * (z - 1) / (z + 1))
    if not (poles.real < 0).all():
        raise np.linalg.LinAlgError("the predictor is not stable")
    return with_conjugates(poles[np.argsort(poles.real)])


def mirroring_gain(F: np.ndarray, C: np.ndarray, noise: np.ndarray, radius: float) -> np.ndarray:
    """The Kalman gain without process noise: F − K C has the poles beyond `radius` mirrored into that circle."""
    T, U, outside = ordered_schur(F / radius, first=lambda real, imaginary: math.hypot(real, imaginary) > 1)
    if not outside:
        return np.zeros(C.T.shape)
    T = T[:outside, :outside]
    U = U[:, :outside]
    whiten = np.linalg.inv(noise)
    H = whiten @ C @ U
    # The gain is T P H'(I + H P H')⁻¹, where P⁻¹ = root' root is the observability Gramian of (T⁻¹, H T⁻¹).
    inverse = np.linalg.inv(T)
    root = gramian_root(inverse, H @ inverse)
    half = sl.blas.dtrsm(1.0, root, H.T, trans_a=True)  # H P H' = half' half
    gain = sl.blas.dtrsm(1.0, root, half) @ np.linalg.inv(np.eye(len(C)) + half.T @ half)
    return radius * U @ T @ gain @ whiten
