"""State-space matrices, alone or stacked, and the loop u = K y."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg as sl


class System(NamedTuple):
    """A, B, C, D. For a stack of systems, B and any of the others carry one leading axis."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    @property
    def order(self) -> int:
        return int(self.A.shape[-1])

    def response(self, points: np.ndarray) -> np.ndarray:
        """The transfer matrix at each complex point, which becomes the first axis."""
        shifted = np.multiply.outer(points, np.eye(self.order)).reshape(
            -1, *[1] * (self.B.ndim - 2), *self.A.shape[-2:]
        )
        return self.C @ np.linalg.solve(shifted - self.A, self.B[None]) + self.D

    def rescaled(self, rate: float, inputs: np.ndarray, outputs: np.ndarray) -> System:
        """`rate` times as fast, with the inputs and the outputs multiplied by these factors."""
        rows = outputs[:, None]
        return System(rate * self.A, rate * self.B * inputs, rows * self.C, rows * self.D * inputs)


def sensitivity(plant: System, controller: System) -> System:
    """The loop u = K y + d from d to u, for a strictly proper K. The plant may be a stack."""
    n, k, m = plant.order, controller.order, len(controller.C)
    stack = plant.B.shape[:-2]
    A = np.empty((*stack, n + k, n + k))
    A[..., :n, :n], A[..., :n, n:] = plant.A, plant.B @ controller.C
    A[..., n:, :n], A[..., n:, n:] = controller.B @ plant.C, controller.A + controller.B @ plant.D @ controller.C
    B = np.concatenate([plant.B, np.broadcast_to(controller.B @ plant.D, (*stack, k, m))], axis=-2)
    return System(A, B, np.hstack([np.zeros((m, n)), controller.C]), np.eye(m))


def loop_poles(plant: System, controller: System, step: float | None = None) -> np.ndarray:
    """The loop's poles. Those of a loop sampled with `step` come as their continuous-time equivalents."""
    poles = np.linalg.eigvals(sensitivity(plant, controller).A).astype(complex)
    return poles if step is None else np.log(poles + 1e-300) / step


def frequency_grid(poles: np.ndarray, count: int = 60) -> np.ndarray:
    """Frequencies that span these poles and hit each resonance."""
    sizes = np.maximum(abs(poles), 1e-8 * abs(poles).max())
    return np.unique(np.append(np.geomspace(sizes.min() / 5, 10 * sizes.max(), count), poles.imag[poles.imag > 0]))


def modulus_margin(plant: System, controller: System, step: float | None = None) -> float:
    """1 over the peak of the input sensitivity: for one input, the Nyquist curve's distance from −1."""
    omega = frequency_grid(loop_poles(plant, controller, step))
    points = 1j * omega if step is None else np.exp(1j * np.minimum(omega * step, np.pi))
    return float(1 / np.linalg.norm(sensitivity(plant, controller).response(points), 2, axis=(1, 2)).max())


def has_lyapunov_function(A: np.ndarray) -> bool:
    """Whether a P is found for which P ≻ 0 and A P + P A' ≺ 0 both hold in floating point."""
    if not np.isfinite(A).all() or np.linalg.eigvals(A).real.max() >= 0:
        return False
    T = sl.matrix_balance(sl.schur(sl.matrix_balance(A)[0])[0], permute=False)[0]
    P = sl.lapack.dtrsyl(T, T, -np.eye(len(T)), tranb="T")[0]
    P = (P + P.T) / 2
    return is_positive(P) and is_positive(-T @ P - P @ T.T)


def is_positive(matrix: np.ndarray) -> bool:
    """Whether a symmetric matrix is positive definite."""
    return bool(np.isfinite(matrix).all() and sl.lapack.dpotrf(matrix)[1] == 0)


def matrix_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    """A power of a symmetric positive semidefinite matrix; negative powers clip its smallest eigenvalues."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.maximum(values, 1e-15 * values.max() * (exponent < 0)) ** exponent) @ vectors.T
