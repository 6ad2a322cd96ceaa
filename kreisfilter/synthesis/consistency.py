"""The plants that agree with a log and a bound on its noise.

After Bosso, Borghesi, Iannelli, Yi and Notarstefano (arXiv 2511.11417): y = H ξ + Γ χ + d with Σ d d' ⪯ Δ leaves
(H − Ĥ) Z (H − Ĥ)' ⪯ Δ − R, where Ĥ is the least-squares estimate, R its residual, and Z the Gram matrix of ξ.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.estimation.disturbance import Separation, separate
from kreisfilter.estimation.predictor import Predictor, mirroring_gain, regress, slowest_pole
from kreisfilter.filtered import FilteredData
from kreisfilter.numerics.basis import cascade, expand_continuous
from kreisfilter.numerics.canonical import Canonical
from kreisfilter.numerics.factor import triangle
from kreisfilter.numerics.observer import similarity
from kreisfilter.numerics.recursion import respond
from kreisfilter.numerics.systems import System, frequency_grid, matrix_power
from kreisfilter.record import Record
from kreisfilter.synthesis.lmi import Uncertainty

SAMPLING_SAFETY = 2.0  # the sampling error is computed for the fitted plant, and must cover its neighbours too
GRID_SAFETY = 1.01  # on a peak gain that is read off a fine grid


@dataclass(frozen=True)
class Consistency:
    """One filter's regression, which serves every bound. ξ holds the filtered outputs, then the filtered inputs."""

    poles: np.ndarray
    model: System  # the non-minimal realization with H = Ĥ
    L: np.ndarray
    gram: np.ndarray  # upper triangular, with Z = gram' gram
    residual: np.ndarray  # R = residual' residual
    sampling: np.ndarray  # likewise, for the d that sampling alone causes
    samples: int

    @classmethod
    def of(cls, predictor: Predictor, poles: np.ndarray) -> Consistency:
        """Filter the log, and a noise-free replay of it."""
        record, parts, (F, g) = predictor.record, separate(predictor), cascade(poles)
        m, p = record.shape
        size, eye = len(g) * (m + p), np.eye(m + p)
        rows = _regressors(record, poles)
        H, residual = regress(rows.copy(), size)
        L, B = np.split(np.kron(eye, g[:, None]), [p], axis=1)
        model = System(np.kron(eye, F) + L @ H.T, B, H.T, np.zeros((p, m)))
        replay = _regressors(_replay(parts), poles)
        sampling = replay[:, size:] - replay[:, :size] @ output_map(parts.plant(), poles).T
        return cls(poles, model, L, triangle(rows[:, :size].copy()), residual, sampling, record.samples)

    def energy_bound(self, bound: np.ndarray) -> float:
        """δ with Δ = δ² diag(bound²), for sensors whose rms errors v are within `bound`; inf if there is none.

        d = (I − H_y(s)) v + sampling error. The gain of I − H_y is unknown, but differs from that of I − Ĥ_y by at
        most c δ, where c is the peak gain from v to Z^(−1/2) ξ. So δ ≤ (gain + c δ) |v| + sampling error.
        """
        p, points = len(bound), 1j * np.append(frequency_grid(self.poles, 400), [0, 1e3 * abs(self.poles).max()])
        F = self.model.A - self.L @ self.model.C
        noise = System(F, self.L * bound, np.eye(len(F)), np.zeros((len(F), p))).response(points)
        gain = max(_peak(np.eye(p) - (self.model.C / bound[:, None]) @ noise), 1.0)
        feedback = _peak(np.linalg.inv(self.gram.T) @ noise)
        v = np.sqrt(p * self.samples)
        sampling = SAMPLING_SAFETY * np.linalg.norm(self.sampling / bound, 2)
        return float((gain * v + sampling) / (1 - feedback * v)) if feedback * v < 1 else np.inf

    def uncertainty(self, bound: np.ndarray) -> Uncertainty | None:
        """H = Ĥ + left E right with |E| ≤ 1; None if the set is unbounded, or empty since the data break the bound."""
        delta, residual = self.energy_bound(bound), self.residual / bound
        if not np.linalg.norm(residual, 2) < delta < np.inf:
            return None
        room = matrix_power(delta**2 * np.eye(len(bound)) - residual.T @ residual, 0.5)
        return Uncertainty(bound[:, None] * room, np.linalg.inv(self.gram.T))


def output_map(plant: System, poles: np.ndarray) -> np.ndarray:
    """The H with y = H ξ, which is unique when the filter's order times p is n."""
    (F, g), eye = cascade(poles), np.eye(len(plant.C))
    F, G = np.kron(eye, F), np.kron(eye, g[:, None])
    T = similarity(plant.A, plant.C, F, G)
    terms = np.linalg.solve(T.T, plant.C.T).T @ expand_continuous(poles, F) @ np.hstack([G, T @ plant.B])
    return terms.transpose(1, 2, 0).reshape(len(eye), -1)


def _peak(responses: np.ndarray) -> float:
    return GRID_SAFETY * float(np.linalg.norm(responses, 2, axis=(1, 2)).max())


def _regressors(record: Record, poles: np.ndarray) -> np.ndarray:
    """Rows with the inner products of (ξ, y), with each run's χ and offset projected out."""
    m, p = record.shape
    data = FilteredData([], [record], Canonical.of(poles / record.units.step, False, m, p))
    return np.vstack(
        [
            regress(np.hstack([x[:, 0], one, x[:, 1:].reshape(len(x), -1), signals[:, :p]]), len(poles) + 1)[1]
            for x, one, signals in data._compressed
        ]
    )


def _replay(parts: Separation) -> Record:
    """An exact trajectory of the fitted plant, which a little feedback keeps near the logged one."""
    model, record, runs = parts.model, parts.model.record, []
    A, B, C, D = parts.strip(System(model.A, parts.B, model.C, model.D))
    K = mirroring_gain(A.T, B.T, np.eye(record.shape[0]), slowest_pole(record)).T
    for index, run in enumerate(record.runs):
        drive = run.u + K @ parts.left @ model.states(index)
        x = respond(A - B @ K, B, np.eye(len(A)), drive, parts.left @ model.starts[index])
        u = drive - K @ x
        runs.append(replace(run, u=u, y=C @ x + D @ u))
    return replace(record, runs=runs)
