"""From a model of the samples to the continuous-time plant, with one sample as the unit of time.

With X = A_d − I, the integrals ∫(I + tX)⁻¹ dt = log(A_d)/X and ∫t (I + tX)⁻¹ dt over [0, 1] undo a held or a
linearly interpolated input exactly. Gauss–Legendre quadrature evaluates them and their derivatives.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.systems import System

EXACT_NODES = 16  # rounding error for poles up to one per sample, 1e-5 at FAST
RAMP_NODES = 5  # 1e-10 for poles up to 0.3 per sample
FAST = 2.5  # per sample; the logarithm of such a pole says nothing, and the bilinear map stands in for it


def _resolvents(A: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    points, weights = _QUADRATURE[nodes]
    t, eye = (points + 1) / 2, np.eye(len(A))
    return t, weights / 2, np.linalg.inv(eye + t[:, None, None] * (A - eye))


_QUADRATURE = {nodes: np.polynomial.legendre.leggauss(nodes) for nodes in (1, RAMP_NODES, EXACT_NODES)}


def ramp(A: np.ndarray) -> np.ndarray:
    """φ such that an interpolated input gives the sampled model the feedthrough C φ B."""
    t, weights, inverses = _resolvents(A, RAMP_NODES)
    return np.tensordot(weights * t, inverses, 1)


def ramp_derivative(A: np.ndarray, B: np.ndarray, C: np.ndarray, dA: np.ndarray) -> np.ndarray:
    """The change of C φ B for each of a stack of changes dA."""
    t, weights, inverses = _resolvents(A, RAMP_NODES)
    return -np.tensordot(weights * t**2, (C @ inverses)[:, None] @ dA @ (inverses @ B)[:, None], 1)


def _inverse_hold(A: np.ndarray) -> np.ndarray:
    """log(A)/(A − I) on the poles that the samples resolve, and its bilinear approximation on the others."""
    T, U, slow = sl.schur(A, sort=lambda re, im: abs(np.log(complex(re, im) or 1e-300)) < FAST)
    blocks = [
        np.tensordot(*_resolvents(block, nodes)[1:], 1)
        for block, nodes in ((T[:slow, :slow], EXACT_NODES), (T[slow:, slow:], 1))
    ]
    result = sl.block_diag(*blocks)
    if 0 < slow < len(A):
        coupling = blocks[0] @ T[:slow, slow:] - T[:slow, slow:] @ blocks[1]
        result[:slow, slow:] = sl.solve_sylvester(T[:slow, :slow], -T[slow:, slow:], coupling)
    return U @ result @ U.T


def to_continuous(model: System, held: bool) -> System:
    """The plant whose samples obey the model, in the same state coordinates."""
    plant = _undo(model, _inverse_hold(model.A), held)
    return plant if held else plant._replace(D=model.D - model.C @ ramp(model.A) @ model.B)


def to_bilinear(models: System, held: bool) -> System:
    """`to_continuous` to second order in the step, for a stack of models. D is left as it is."""
    return _undo(models, 2 * np.linalg.inv(models.A + np.eye(models.order)), held)


def _undo(model: System, inverse: np.ndarray, held: bool) -> System:
    B = inverse @ model.B
    return System(inverse @ (model.A - np.eye(model.order)), B if held else inverse @ B, model.C, model.D)


def hold(plant: System, step: float) -> System:
    """The plant, or a stack of plants, sampled behind a zero-order hold."""
    n, m = plant.B.shape[-2:]
    joint = np.zeros((*plant.B.shape[:-2], n + m, n + m))
    joint[..., :n, :n], joint[..., :n, n:] = plant.A, plant.B
    joint = sl.expm(step * joint)
    return plant._replace(A=joint[..., :n, :n], B=joint[..., :n, n:])
