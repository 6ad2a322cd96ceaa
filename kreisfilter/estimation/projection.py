"""Algorithm 1 on noisy data: the n directions of the output's filter states that χ and the input's do not explain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.estimation.predictor import Guess, covariance_root, regress
from kreisfilter.numerics.basis import cascade, midpoint

NOISE_LEVEL = 3.0  # singular values of pure noise stay near 1
EVIDENT = 1e4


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
        """The geometric mean over the outputs."""
        return float(np.exp(np.log(np.diag(self.noise)).mean()))

    def count(self, noise_size: float) -> int:
        """The number of directions that stand out of noise of this size."""
        return max(int((self.singular_values * self.noise_size > NOISE_LEVEL * noise_size).sum()), 1)

    def is_evident(self, order: int) -> bool:
        """Whether this many directions stand far above what noise or rounding could give."""
        return bool(self.singular_values[order - 1] > EVIDENT)

    def span(self, order: int) -> np.ndarray:
        """l = k + k m + n vectors that span the states (χ, ξ_y, ξ_u), shaped (l, 1 + p + m, k)."""
        known, _, k = self.explained.shape
        rest = np.eye(known + order, known).reshape(known + order, -1, k)
        return np.concatenate([rest[:, :1], np.concatenate([self.explained, self.directions[:order]]), rest[:, 1:]], 1)

    def guess(self, order: int, poles: np.ndarray, sensors: np.ndarray) -> Guess:
        """The sampled plant: O A = F O + g C for each output, and the midpoint rule maps A back exactly."""
        F, g = cascade(poles)
        seen, C = self.directions[:order].transpose(1, 2, 0), self.readouts[:order].T
        A = np.linalg.lstsq(seen.reshape(-1, order), (F @ seen + g[:, None] * C[:, None]).reshape(-1, order))[0]
        return Guess(midpoint(A, np.zeros(order))[0], sensors.T @ C)


def project(runs: list[tuple[np.ndarray, np.ndarray, np.ndarray]], p: int, samples: int, floor: float) -> Projection:
    """Each run is rows of its states (χ, ξ_y, ξ_u), of the constant 1, and of (y, u)."""
    k = runs[0][0].shape[2]
    own = [
        regress(
            np.hstack([x[:, 0], one, x[:, 1 + p :].reshape(len(x), -1), x[:, 1 : 1 + p].reshape(len(x), -1), v[:, :p]]),
            k + 1,
        )
        for x, one, v in runs
    ]
    pooled = np.vstack([rest for _, rest in own])
    known = pooled.shape[1] - p * (k + 1)
    by_inputs, rest = regress(pooled, known)
    freedom = max(samples - known - len(runs) * (k + 1), 1)
    noise = covariance_root(regress(rest, p * k)[1], freedom / 2, np.full(p, floor))  # averaging y halves its noise
    states = np.linalg.solve(noise, rest[:, : p * k].reshape(-1, p, k)).reshape(-1, p * k)
    U, sizes, Vt = np.linalg.svd(states, full_matrices=False)
    by_chi = own[0][0][:k, known:] - own[0][0][:k, :known] @ by_inputs
    return Projection(
        singular_values=sizes / np.sqrt(freedom),
        noise=noise,
        directions=noise @ (np.sqrt(sizes)[:, None] * Vt).reshape(-1, p, k),
        readouts=U.T @ rest[:, p * k :] / np.sqrt(sizes + 1e-300)[:, None],
        explained=np.vstack([by_chi, by_inputs])[:, : p * k].reshape(-1, p, k),
    )
