"""Algorithm 1 on noisy data: the n directions of the output's filter states that χ and the input's do not explain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.identification.subspace import NOISE_LEVEL
from kreisfilter.numerics.filter_bank.cascade import cascade, midpoint
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.linalg.regression import Regression, covariance_root, regress
from kreisfilter.paper.filtered_data import FilteredData, Rows

EVIDENT = 1e4  # times the noise: a singular value that neither noise nor rounding could give


@dataclass(frozen=True)
class Projection:
    """The filtered outputs are ξ_y = O x + (a map of χ and ξ_u), for some state x of the plant."""

    singular_values: np.ndarray  # in units of the noise
    noise: np.ndarray  # a root of its covariance
    directions: np.ndarray  # (direction, output, state): the columns of O
    readouts: np.ndarray  # (direction, output): the columns of C
    explained: np.ndarray  # (χ and ξ_u, output, state), in the first run

    @property
    def order(self) -> int:
        return self.count(self.noise_size)

    @property
    def noise_size(self) -> float:
        return geometric_mean(np.diag(self.noise))

    def count(self, noise_size: float) -> int:
        """The number of directions that stand out of noise of this size."""
        return max(int((self.singular_values * self.noise_size > NOISE_LEVEL * noise_size).sum()), 1)

    def is_evident(self, order: int) -> bool:
        """Whether this many directions stand far above the noise."""
        return bool(self.singular_values[order - 1] > EVIDENT)

    def span(self, order: int) -> np.ndarray:
        """l = k + k m + n vectors that span the states (χ, ξ_y, ξ_u), shaped (l, 1 + p + m, k)."""
        known, _, k = self.explained.shape
        free = np.eye(known + order, known).reshape(known + order, -1, k)  # χ and ξ_u take any value
        outputs = np.concatenate([self.explained, self.directions[:order]])
        return np.concatenate([free[:, :1], outputs, free[:, 1:]], axis=1)

    def sampled_dynamics(self, order: int, poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A and C of the sampled plant: O A = F O + g C for each output, and the midpoint rule maps A back exactly."""
        F, g = cascade(poles)
        observed = self.directions[:order].transpose(1, 2, 0)  # (output, filter's state, plant's state)
        C = self.readouts[:order].T
        moved = F @ observed + g[:, None] * C[:, None]
        A = np.linalg.lstsq(observed.reshape(-1, order), moved.reshape(-1, order))[0]
        return midpoint(A, np.zeros(order))[0], C


def project(data: FilteredData) -> Projection:
    """Regress (ξ_y, y) on each run's χ and offset and on ξ_u, and take the singular values of what is left of ξ_y."""
    k, p = data.form.order, data.form.outputs
    size_u, size_y = k * data.form.inputs, k * p
    on_transient, pooled = _on_transient(data.compressed[0], p)  # columns: ξ_u, ξ_y, y
    on_inputs, rest = regress(pooled[:, :size_u], pooled[:, size_u:])
    filtered_y, y = rest[:, :size_y], rest[:, size_y:]
    freedom = max(data.record.samples - size_u - len(data.record.runs) * (k + 1 + 2 * len(data.tones)), 1)
    floor = np.full(p, data.record.floor.min())
    noise = covariance_root(regress(filtered_y, y).residual, freedom / 2, floor)  # averaging y halves its variance
    whitened = np.linalg.solve(noise, filtered_y.reshape(-1, p, k)).reshape(-1, size_y)
    U, sizes, Vt = np.linalg.svd(whitened, full_matrices=False)
    first = on_transient[:k]
    on_chi = first[:, size_u:] - first[:, :size_u] @ on_inputs
    return Projection(
        singular_values=sizes / np.sqrt(freedom),
        noise=noise,
        directions=noise @ (np.sqrt(sizes)[:, None] * Vt).reshape(-1, p, k),
        readouts=U.T @ y / np.sqrt(sizes + 1e-300)[:, None],
        explained=np.vstack([on_chi, on_inputs])[:, :size_y].reshape(-1, p, k),
    )


def _on_transient(rows: Rows, p: int) -> Regression:
    """(ξ_u, ξ_y, y) on χ and the disturbances."""
    count = len(rows.states)
    chi, filtered_y, filtered_u = np.split(rows.states, [1, 1 + p], axis=1)
    targets = np.hstack([filtered_u.reshape(count, -1), filtered_y.reshape(count, -1), rows.signals[:, :p]])
    return regress(np.hstack([chi[:, 0], rows.disturbances]), targets)
