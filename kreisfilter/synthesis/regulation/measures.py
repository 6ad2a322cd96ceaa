"""A regulator's integrated error and peak gains from its frequency response K, and their derivatives.

Under u = K y, with S_u = (I − K G)⁻¹: the noise gain is N = S_u K, the sensitivity S = I + G N, and a load reaches the
outputs through G S_u. A change of the controller gives dN = S_u dK S, from which all the others follow.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.linalg.matrices import inverses, largest_singular_values, singular_vectors
from kreisfilter.numerics.lti.loop_breaks import largest_gain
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


class Derivatives(NamedTuple):
    """K changes by `left` dΘ `right` at each frequency. The parameters are these entries of Θ."""

    left: np.ndarray
    right: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


class SingularValues(NamedTuple):
    """The leading ones, as (place, value). Each changes by the real part of `before` dK `after`."""

    values: np.ndarray
    before: np.ndarray  # (place, value, input)
    after: np.ndarray  # (place, value, output)
    frequencies: np.ndarray

    def slopes(self, dK: Derivatives) -> np.ndarray:
        """(place, value, parameter)."""
        by_row, by_column = self.before @ dK.left[self.frequencies], self.after @ dK.right[self.frequencies].mT
        return (by_row[..., dK.rows] * by_column[..., dK.columns]).real


@dataclass(frozen=True)
class Measures:
    """K is shaped (frequency, input, output)."""

    sweep: Sweep
    aim: Aim

    def gains(self, K: np.ndarray, plants: slice = slice(None)) -> np.ndarray:
        """(kind, frequency, plant): the largest singular values behind `Peaks`."""
        G = self.sweep.plants[:, plants]
        N = inverses(np.eye(K.shape[1]) - K[:, None] @ G) @ K[:, None]
        gains, unseen = np.zeros((len(Peaks._fields), *G.shape[:2])), self.sweep.omega >= UNSEEN_BAND[0]
        for kind, band in (SENSITIVITY, slice(None)), (NOISE_GAIN, slice(None)), (UNSEEN_GAIN, unseen):
            gains[kind, band] = largest_gain(self._judged(kind, G[band], N[band]))
        return gains

    def gains_at(self, K: np.ndarray, places: np.ndarray) -> SingularValues:
        """At rows of (kind, frequency, plant)."""
        count = min(WATCHED, *K.shape[1:])  # at each break of the loop
        values = np.zeros((len(places), count * (1 + self.aim.breaks.at_inputs)))
        before, after = (np.zeros((*values.shape, size), complex) for size in K.shape[1:])
        for kind in np.unique(places[:, 0]):
            rows = places[:, 0] == kind
            _, frequencies, plants = places[rows].T
            for index, gain in enumerate(self._gains(kind, self.sweep.plants[frequencies, plants], K[frequencies])):
                U, singular, Vh = singular_vectors(gain.value)
                columns = slice(index * count, index * count + min(count, singular.shape[1]))
                values[rows, columns] = singular[:, :count]
                before[rows, columns] = U[..., :count].conj().mT @ gain.left
                after[rows, columns] = Vh[:, :count].conj() @ gain.right.mT
        return SingularValues(values, before, after, places[:, 1])

    def error(self, K: np.ndarray) -> float:
        """∫|e| on the fitted plant, summed over the regulated outputs and a step at each input.

        If loads enter at the states too, it is the mean for both kinds.
        """
        return float(abs(self._areas(self._load(K).value)).sum())

    def smooth_error(self, K: np.ndarray, dK: Derivatives) -> tuple[float, np.ndarray]:
        """The same, rounded off at 0, with its derivatives."""
        load = self._load(K)
        areas = self._areas(load.value)
        rounded = np.hypot(areas, ROUNDED * abs(areas).sum() / areas[0].size)
        by_spectrum = np.tensordot(self.sweep.to_areas.T, areas / rounded, 1) * self._to_spectrum
        by_entry = ((load.left @ dK.left).mT @ by_spectrum @ (dK.right @ load.right).mT).sum(axis=0)
        return float(rounded.sum()), by_entry[dK.rows, dK.columns].real

    def metric(self, K: np.ndarray, dK: Derivatives) -> np.ndarray:
        """How far a change of the parameters moves the measures, as a quadratic form. It scales the search."""
        load, weights = self._load(K), abs(self._to_spectrum)  # at each frequency, a column times a row
        sides = [(load.left * weights[..., :1] / weights[:, :1, :1], load.right * weights[:, :1] / self.error(K))]
        for kind in SENSITIVITY, NOISE_GAIN:
            for gain in self._gains(kind, self.sweep.plants[:, 0], K):
                size = min(self.aim.limits[kind], 3 * largest_singular_values(gain.value).max())
                sides.append((gain.left, gain.right / size))
        metric = np.zeros((len(dK.rows),) * 2)
        for left, right in ((left @ dK.left, dK.right @ right) for left, right in sides):
            products = np.einsum("fik,fjl->ijkl", left.mT @ left.conj(), right @ right.conj().mT, optimize=True)
            metric += products[dK.rows, dK.columns][:, dK.rows, dK.columns].real
        return metric

    def _judged(self, kind: int, G: np.ndarray, N: np.ndarray) -> list[np.ndarray]:
        """The matrices whose gain is limited."""
        aim = self.aim
        if kind == NOISE_GAIN:
            return [N * aim.noise / aim.travel[:, None]]
        return aim.breaks.sensitivities(G, N) if kind == SENSITIVITY else aim.breaks.complementary(G, N)

    def _gains(self, kind: int, G: np.ndarray, K: np.ndarray) -> list[Gain]:
        aim = self.aim
        S_u = inverses(np.eye(K.shape[1]) - K @ G)
        N = S_u @ K
        if kind == NOISE_GAIN:
            derivatives = [(S_u / aim.travel[:, None], (np.eye(K.shape[2]) + G @ N) * aim.noise)]
        else:
            derivatives = aim.breaks.derivatives(G, N)
        return [Gain(value, *sides) for value, sides in zip(self._judged(kind, G, N), derivatives, strict=True)]

    def _load(self, K: np.ndarray) -> Gain:
        """From each load to the held outputs.

        Where other sensors help, a load may also enter at each of the plant's states. A current sensor shows a load at
        a motor's input at once, but not a torque on its shaft, and tuning for the first alone would neglect the second.
        """
        G, held = self.sweep.plants[:, 0], self.aim.regulated
        at_inputs = response = G @ inverses(np.eye(K.shape[1]) - K @ G)
        if self.aim.breaks.at_inputs:
            S = np.eye(K.shape[2]) + at_inputs @ K
            response = np.concatenate([at_inputs, S @ self.sweep.from_states], axis=2)
        return Gain(response[:, held], at_inputs[:, held], response)

    @cached_property
    def _to_spectrum(self) -> np.ndarray:
        """For the columns of `_load`. A load at a state is as large as the loads at the inputs are there."""
        aim, sweep = self.aim, self.sweep
        steps = sweep.to_step_response * aim.steps
        if aim.breaks.at_inputs:
            at_states = sweep.to_step_response_of_states * (abs(sweep.model.delay_free.B) @ aim.steps)
            steps = np.concatenate([steps, at_states], axis=2) / 2
        return (steps / aim.sizes[:, None])[:, aim.regulated]

    def _areas(self, load: np.ndarray) -> np.ndarray:
        return np.tensordot(self.sweep.to_areas, (load * self._to_spectrum).real, 1)
