"""State-space matrices, alone or stacked."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.linalg.matrices import complex_schur


class System(NamedTuple):
    """A, B, C, D. For a stack of systems, B and any of the others carry one leading axis."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    @property
    def order(self) -> int:
        return int(self.A.shape[-1])

    @property
    def inputs(self) -> int:
        return int(self.B.shape[-1])

    @property
    def outputs(self) -> int:
        return int(self.C.shape[-2])

    @property
    def is_stack(self) -> bool:
        return self.B.ndim == 3

    def response(self, points: np.ndarray) -> np.ndarray:
        """The transfer matrix at each complex point, which becomes the first axis."""
        shifts = points[:, None, None] * np.eye(self.order)
        if self.is_stack:
            shifts = shifts[:, None]
        return self.C @ np.linalg.solve(shifts - self.A, self.B[None]) + self.D

    def swept(self, points: np.ndarray) -> np.ndarray:
        """`response` for many points: after one Schur decomposition, each costs a triangular solve."""
        stack = self.B.shape[:-2]
        forms = [complex_schur(A) for A in self.A.reshape(-1, self.order, self.order)]
        T, U = (np.reshape(each, self.A.shape) for each in zip(*forms, strict=True))
        x = np.zeros((*stack, self.order, len(points) * self.inputs), complex)
        drive, shifts = np.tile(U.conj().mT @ self.B, len(points)), points.repeat(self.inputs)
        for row in reversed(range(self.order)):
            coupled = (T[..., row : row + 1, row + 1 :] @ x[..., row + 1 :, :])[..., 0, :]
            x[..., row, :] = (drive[..., row, :] + coupled) / (shifts - T[..., row, row, None])
        outputs = (self.C @ U @ x).reshape(*stack, self.outputs, len(points), self.inputs)
        return np.moveaxis(outputs, -2, 0) + self.D

    def chosen(self, indices: np.ndarray) -> System:
        """Some systems of a stack."""
        return System(*(matrix[indices] if matrix.ndim == 3 else matrix for matrix in self))

    def transposed(self) -> System:
        """The dual system."""
        return System(self.A.T, self.C.T, self.B.T, self.D.T)

    def rescaled(self, rate: float, inputs: np.ndarray, outputs: np.ndarray) -> System:
        """`rate` times as fast, with the inputs and the outputs multiplied by these factors."""
        rows = outputs[:, None]
        return System(rate * self.A, rate * self.B * inputs, rows * self.C, rows * self.D * inputs)

    def mirrored(self) -> System:
        """A continuous-time system or a stack, with every unstable pole mirrored in the imaginary axis."""
        poles, vectors = np.linalg.eig(self.A)
        growth = (vectors * np.maximum(poles.real, 0)[..., None, :]) @ np.linalg.pinv(vectors)
        return self._replace(A=self.A - 2 * growth.real)
