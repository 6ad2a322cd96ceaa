"""The plants that agree with a log and a bound on its noise.

After Bosso, Borghesi, Iannelli, Yi and Notarstefano (arXiv 2511.11417): y = H ξ + Γ χ + d with Σ d d' ⪯ Δ leaves
(H − Ĥ) Z (H − Ĥ)' ⪯ Δ − R, where Ĥ is the least-squares estimate, R its residual, and Z the Gram matrix of ξ.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from kreisfilter.estimation.disturbance import Separation, separate
from kreisfilter.estimation.predictor import Predictor, mirroring_gain, regress, slowest_pole
from kreisfilter.numerics.basis import at_midpoints, cascade, expand_continuous
from kreisfilter.numerics.factor import factor, triangle
from kreisfilter.numerics.observer import similarity
from kreisfilter.numerics.recursion import respond
from kreisfilter.numerics.systems import System, frequency_grid
from kreisfilter.record import Record
from kreisfilter.synthesis.lmi import Uncertainty

SAMPLING_SAFETY = 2.0  # the sampling error is computed for the fitted plant, and must cover its neighbours too
UNDO = 0.95  # 1 would undo the averaging exactly, with a pole on the unit circle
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

    def uncertainty(self, bound: np.ndarray) -> Uncertainty | None:
        """H = Ĥ + left E right with |E| ≤ 1, for sensors whose rms errors v are within `bound`.

        In units of the bound, d = (I − H_y(s)) v + sampling error, and |d|² = tr R + ρ², where ρ bounds
        |(H − Ĥ) Z^½|. The gain of I − H_y is unknown, but exceeds that of I − Ĥ_y by at most c ρ, where c is the
        peak gain from v to Z^(−½) ξ. So √(tr R + ρ²) ≤ (gain + c ρ) |v| + sampling error, which limits ρ.

        None if that leaves the set unbounded, or empty since the data break the bound.
        """
        p, points = len(bound), 1j * np.append(frequency_grid(self.poles, 400), [0, 1e3 * abs(self.poles).max()])
        F, right = self.model.A - self.L @ self.model.C, np.linalg.inv(self.gram.T)
        noise = System(F, self.L * bound, np.eye(len(F)), np.zeros((len(F), p))).response(points)
        v, residual = np.sqrt(p * self.samples), np.linalg.norm(self.residual / bound)
        known = _peak(np.eye(p) - (self.model.C / bound[:, None]) @ noise) * v
        known += SAMPLING_SAFETY * np.linalg.norm(self.sampling / bound)
        slope = _peak(right @ noise) * v
        room = known**2 - (1 - slope**2) * residual**2
        if slope >= 1 or room <= 0:
            return None
        return Uncertainty(np.diag(bound) * (known * slope + np.sqrt(room)) / (1 - slope**2), right)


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
    """Rows with the inner products of (ξ, y), with each run's transients and offset projected out.

    Averaging over a step hides half of the noise from the residual, and the bound would grant that half again. So
    every signal passes a filter that nearly undoes the averaging; together the two have a gain of at most 1.
    """
    runs = []
    for run in record.runs:
        signals = lfilter([1 + UNDO], [1, UNDO], record.averaged(run))
        runs.append(([signals], [signals, (-UNDO) ** np.arange(signals.shape[1])[None]]))
    data, rows = factor(poles, runs), []
    for R in data.runs:
        signals, transient = np.split(data.plain(R), [-1], axis=1)
        states = at_midpoints(data.F, data.g, data.states(R), signals).reshape(len(R), -1)
        nuisance = np.hstack([R[:, : data.order + 1], transient])
        rows.append(regress(np.hstack([nuisance, states, signals[:, : record.shape[1]]]), nuisance.shape[1])[1])
    return np.vstack(rows)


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
