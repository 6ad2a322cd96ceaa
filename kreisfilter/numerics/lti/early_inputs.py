"""The feedthrough that a sampled model has when its input starts to act before the sample.

Let X = A − I. Such an input gives the sampled model a feedthrough D = C φ B, in two cases:

- Under a linear (first-order) hold, φ = ∫ t (I + t X)⁻¹ dt over [0, 1].
- A held input may lead by g ≤ 1 samples, which is how a fractional dead time is modelled. With A^g B in the place of
  B, φ = (I − A^−g) / X exactly.

Either φ is computed as a weighted sum of the resolvents (I + t X)⁻¹ at the Gauss–Legendre nodes. Unlike a fractional
matrix power, these exist for poles of any sign.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from kreisfilter.numerics.lti.systems import System

NODES = 8  # for a lead, φ is right to 1e-9 for poles up to 0.3 per sample; for a ramp, to rounding


@cache
def quadrature(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre's points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return (points + 1) / 2, weights / 2


def resolvents(A: np.ndarray, nodes: int = NODES) -> np.ndarray:
    """(I + t X)⁻¹ as (..., node, n, n), for a matrix or a stack."""
    eye = np.eye(A.shape[-1])
    return np.linalg.inv(eye + quadrature(nodes)[0][:, None, None] * (A - eye)[..., None, :, :])


def ramp_weights() -> np.ndarray:
    """For an input that is joined by straight lines."""
    t, weights = quadrature(NODES)
    return t * weights


def lead_weights(leads: np.ndarray, derivative: int = 0) -> np.ndarray:
    """(..., node), or their derivative by the lead."""
    coefficients = polynomial.polyder(_lead_polynomials(), derivative)
    return leads[..., None] ** np.arange(len(coefficients)) @ coefficients


@cache
def _lead_polynomials() -> np.ndarray:
    """(power of g, node). Both sums then have the term g (g + 1) … (g + k) / (k + 1)! (−X)^k, for k below `NODES`."""
    terms = np.zeros((NODES, NODES + 1))
    for k in range(NODES):
        terms[k, : k + 2] = polynomial.polyfromroots(-np.arange(k + 1)) / math.factorial(k + 1)
    return np.linalg.solve(np.vander(quadrature(NODES)[0], increasing=True).T, terms).T


def feedthrough_per_B(A: np.ndarray, C: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """M with D[i, j] = Σ_s M[i, s, j] B[s, j], for weights (output, input, node)."""
    return np.einsum("ijn,nis->isj", weights, C @ resolvents(A))


def feedthrough(model: System, weights: np.ndarray) -> np.ndarray:
    """D, for weights (output, input, node)."""
    return np.einsum("isj,...sj->...ij", feedthrough_per_B(model.A, model.C, weights), model.B)


def feedthrough_changes(model: System, changes: System, weights: np.ndarray) -> np.ndarray:
    """The change of D for each of a stack of changes of A, B and C."""
    inverses, t = resolvents(model.A), quadrature(NODES)[0]
    left, right = (model.C @ inverses)[:, None], (inverses @ model.B)[:, None]
    by_node = changes.C @ right + left @ changes.B - t[:, None, None, None] * (left @ changes.A @ right)
    return np.einsum("ijn,ndij->dij", weights, by_node)  # node, direction, output, input


def without_leads(model: System, inputs: np.ndarray, outputs: np.ndarray) -> System:
    """A model or a stack with B and C of the plant itself: A^−g = I − X φ undoes each input's and output's lead."""
    if not (inputs.any() or outputs.any()):
        return model
    steps = (model.A - np.eye(model.order))[..., None, :, :] @ resolvents(model.A)
    B = model.B - np.einsum("jn,...nsj->...sj", lead_weights(inputs), steps @ model.B[..., None, :, :])
    C = model.C - np.einsum("in,...nis->...is", lead_weights(outputs), model.C[..., None, :, :] @ steps)
    return model._replace(B=B, C=C)
