"""From a model of the samples to the continuous-time plant, with one sample as the unit of time.

With X = A_d − I, the integrals ∫(I + tX)⁻¹ dt = log(A_d)/X and ∫t (I + tX)⁻¹ dt over [0, 1] undo a held or a
linearly interpolated input exactly. Gauss–Legendre quadrature evaluates them.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.linalg.matrices import block_diagonal
from kreisfilter.numerics.lti.early_inputs import feedthrough, quadrature, ramp_weights, resolvents
from kreisfilter.numerics.lti.systems import System

EXACT_NODES = 16  # rounding error for poles up to one per sample, 1e-5 at FAST
BILINEAR_NODES = 1  # the midpoint rule, which gives the bilinear map
FAST = 2.5  # per sample; the logarithm of such a pole says nothing, and the bilinear map stands in for it


def _log_ratio(A: np.ndarray, nodes: int) -> np.ndarray:
    """log(A)/(A − I)."""
    return np.tensordot(quadrature(nodes)[1], resolvents(A, nodes), 1)


def _inverse_hold(A: np.ndarray) -> np.ndarray:
    """log(A)/(A − I) on the poles that the samples resolve, and its bilinear approximation on the others."""

    def resolved(real: float, imaginary: float) -> bool:
        return abs(np.log(complex(real, imaginary) or 1e-300)) < FAST

    T, U, count = sl.schur(A, sort=resolved)
    slow, fast, coupling = T[:count, :count], T[count:, count:], T[:count, count:]
    of_slow, of_fast = _log_ratio(slow, EXACT_NODES), _log_ratio(fast, BILINEAR_NODES)
    result = block_diagonal(of_slow, of_fast)
    if coupling.size:  # Parlett's recurrence: a function of T commutes with T
        result[:count, count:] = sl.solve_sylvester(slow, -fast, of_slow @ coupling - coupling @ of_fast)
    return U @ result @ U.T


def to_continuous(model: System, held: bool) -> System:
    """The plant whose samples obey the model, in the same state coordinates."""
    plant = _undo(model, _inverse_hold(model.A), held)
    return plant if held else plant._replace(D=model.D - feedthrough(model, ramp_weights()[None, None]))


def to_bilinear(models: System, held: bool) -> System:
    """`to_continuous` to second order in the step, for a stack of models. D is left as it is."""
    return _undo(models, 2 * np.linalg.inv(models.A + np.eye(models.order)), held)


def _undo(model: System, inverse: np.ndarray, held: bool) -> System:
    B = inverse @ model.B
    return System(inverse @ (model.A - np.eye(model.order)), B if held else inverse @ B, model.C, model.D)
