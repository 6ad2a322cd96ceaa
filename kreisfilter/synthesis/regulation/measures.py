"""A regulator's integrated error and peak gains from its frequency response K, and their derivatives.

Under u = K y, with S_u = (I − K G)⁻¹: the noise gain is N = S_u K, the sensitivity S = I + G N, and a load reaches the
outputs through G S_u. A change of the controller gives dN = S_u dK S, from which all the others follow.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.linalg.matrices import largest_singular_values
from kreisfilter.numerics.lti.loops import UNSEEN_BAND
from kreisfilter.synthesis.regulation.aim import Aim, Peaks
from kreisfilter.synthesis.regulation.sweep import Sweep

SENSITIVITY, NOISE_GAIN, UNSEEN_GAIN = range(len(Peaks._fields))
ROUNDED = 1e-4  # of the whole error: |e| is rounded off where an interval has less, so that it has a derivative
WATCHED = 2  # singular values. At the optimum the largest ones meet, where the first alone has a kink


class Gain(NamedTuple):
    """A stack of matrices, whose change is `left` dK `right`."""

    value: np.ndarray
    left: np.ndarray
    right: np.ndarray


class SingularValues(NamedTuple):
    """The leading ones, as (place, value)."""

    values: np.ndarray
    by_entry: np.ndarray  # (place, value, input, output): the derivative by K
    frequencies: np.ndarray

    def slopes(self, dK: np.ndarray) -> np.ndarray:
        """(place, value, parameter)."""
        by_entry, entries = self.by_entry.reshape(*self.values.shape, -1), dK.reshape(*dK.shape[:2], -1)
        return (by_entry @ entries[self.frequencies].mT).real


@dataclass(frozen=True)
class Measures:
    """K is shaped (frequency, input, output), and its derivatives (frequency, parameter, input, output)."""

    sweep: Sweep
    aim: Aim

    def gains(self, K: np.ndarray, plants: slice = slice(None)) -> np.ndarray:
        """(kind, frequency, plant): the largest singular values behind `Peaks`."""
        G = self.sweep.plants[:, plants]
        N = np.linalg.solve(np.eye(K.shape[1]) - K[:, None] @ G, K[:, None])
        gains = np.array([largest_singular_values(self._judged(kind, G, N)) for kind in range(len(Peaks._fields))])
        gains[UNSEEN_GAIN, self.sweep.omega < UNSEEN_BAND[0]] = 0
        return gains

    def gains_at(self, K: np.ndarray, places: np.ndarray) -> SingularValues:
        """At rows of (kind, frequency, plant)."""
        count = min(WATCHED, *K.shape[1:])
        values = np.empty((len(places), count))
        by_entry = np.empty((*values.shape, *K.shape[1:]), complex)
        for kind in np.unique(places[:, 0]):
            rows = places[:, 0] == kind
            _, frequencies, plants = places[rows].T
            gain = self._gain(kind, self.sweep.plants[frequencies, plants], K[frequencies])
            U, singular, Vh = np.linalg.svd(gain.value, full_matrices=False)
            before, after = U[..., :count].conj().mT @ gain.left, Vh[:, :count].conj() @ gain.right.mT
            values[rows], by_entry[rows] = singular[:, :count], before[..., None] * after[..., None, :]
        return SingularValues(values, by_entry, places[:, 1])

    def error(self, K: np.ndarray) -> float:
        """∫|e| on the fitted plant, summed over the regulated outputs and a step at each input."""
        return float(abs(self._areas(self._load(K).value)).sum())

    def smooth_error(self, K: np.ndarray, dK: np.ndarray) -> tuple[float, np.ndarray]:
        """The same, rounded off at 0, with its derivatives."""
        load = self._load(K)
        areas = self._areas(load.value)
        rounded = np.hypot(areas, ROUNDED * abs(areas).sum() / areas[0].size)
        by_spectrum = np.tensordot(self.sweep.to_areas.T, areas / rounded, 1) * self._to_spectrum
        by_entry = load.left.mT @ by_spectrum @ load.right.mT
        return float(rounded.sum()), (dK.reshape(*dK.shape[:2], -1) @ by_entry.reshape(len(dK), -1, 1)).sum(
            axis=(0, 2)
        ).real

    def metric(self, K: np.ndarray, dK: np.ndarray) -> np.ndarray:
        """How far a change of the parameters moves the measures, as a quadratic form. It scales the search."""
        G, limits = self.sweep.plants[:, 0], self.aim.limits
        load = self._load(K)
        changes = [load.left[:, None] @ dK @ load.right[:, None] * self._to_spectrum[:, None] / self.error(K)]
        for kind in SENSITIVITY, NOISE_GAIN:
            gain = self._gain(kind, G, K)
            size = min(limits[kind], 3 * largest_singular_values(gain.value).max())
            changes.append(gain.left[:, None] @ dK @ gain.right[:, None] / size)
        rows = np.hstack([change.swapaxes(0, 1).reshape(dK.shape[1], -1) for change in changes])
        return (rows @ rows.conj().T).real

    def _judged(self, kind: int, G: np.ndarray, N: np.ndarray) -> np.ndarray:
        aim = self.aim
        if kind == NOISE_GAIN:
            return N * aim.noise / aim.travel[:, None]
        complementary = G @ N * aim.sizes / aim.sizes[:, None]
        return complementary + np.eye(len(aim.sizes)) if kind == SENSITIVITY else complementary

    def _gain(self, kind: int, G: np.ndarray, K: np.ndarray) -> Gain:
        aim = self.aim
        S_u = np.linalg.inv(np.eye(K.shape[1]) - K @ G)
        N = S_u @ K
        S = np.eye(K.shape[2]) + G @ N
        if kind == NOISE_GAIN:
            return Gain(self._judged(kind, G, N), S_u / aim.travel[:, None], S * aim.noise)
        return Gain(self._judged(kind, G, N), G @ S_u / aim.sizes[:, None], S * aim.sizes)

    def _load(self, K: np.ndarray) -> Gain:
        G = self.sweep.plants[:, 0]
        response = G @ np.linalg.inv(np.eye(K.shape[1]) - K @ G)
        return Gain(response[:, self.aim.regulated], response[:, self.aim.regulated], response)

    @property
    def _to_spectrum(self) -> np.ndarray:
        aim = self.aim
        return (self.sweep.to_step_response * aim.steps / aim.sizes[:, None])[:, aim.regulated]

    def _areas(self, load: np.ndarray) -> np.ndarray:
        return np.tensordot(self.sweep.to_areas, (load * self._to_spectrum).real, 1)
