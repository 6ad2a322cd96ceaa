"""How the whitened prediction errors answer a change of the log.

They are linear in it. Changes δy and δu add Σ^(−½) ((I − G K) δy − (G (B − K D) + D) δu), with G = C (zI − F)⁻¹.
"""

from __future__ import annotations

import numpy as np

from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.numerics.linalg.gramians import gramian_root
from kreisfilter.numerics.lti.recursion import Recursion


class Whitening:
    """That map T and its adjoint, for changes (p + m, N) of the outputs and then the inputs."""

    def __init__(self, model: Predictor) -> None:
        p = model.record.outputs
        self._whiten = np.linalg.inv(model.noise)
        self._direct = self._whiten @ np.hstack([np.eye(p), -model.D])
        gains, C = np.hstack([model.K, model.input_gain]), -self._whiten @ model.C
        self._forwards = Recursion(model.F, gains, C)
        self._backwards = Recursion(model.F.T, C.T, gains.T)
        self._rest = np.zeros((1, model.order))

        columns = np.vstack([self._direct, gramian_root(model.F, C) @ gains])  # with the inner products of T's own
        self.lengths = np.linalg.norm(columns, axis=0)[:, None]  # of T's column for one value of each signal
        self._of_readings = columns[:, :p].T / self.lengths[:p]

    def apply(self, change: np.ndarray) -> np.ndarray:
        return self._direct @ change + self._forwards.run(change[None], self._rest)[0][0]

    def adjoint(self, errors: np.ndarray) -> np.ndarray:
        return self._direct.T @ errors + self._backwards.run(errors[None, :, ::-1], self._rest)[0][0, :, ::-1]

    def along_readings(self, errors: list[np.ndarray]) -> list[np.ndarray]:
        """For each run (p, N): the errors' component along each reading's column."""
        p = len(self._whiten)
        from_later = self._backwards.run_each([e[:, ::-1] for e in errors])
        pairs = zip(errors, from_later, strict=True)
        return [(self._whiten.T @ e + later[:p, ::-1]) / self.lengths[:p] for e, later in pairs]

    def joint_sizes(self, components: np.ndarray) -> np.ndarray:
        """From those, the length of the errors' projection on the columns of all of one sample's readings."""
        return np.linalg.norm(np.linalg.pinv(self._of_readings) @ components, axis=0)

    def whitened(self, residuals: np.ndarray) -> np.ndarray:
        return self._whiten @ residuals
