"""Plants that the data cannot tell from the fitted one."""

from __future__ import annotations

import numpy as np
import scipy.linalg as sl

from kreisfilter.identification.disturbance import Separation
from kreisfilter.identification.predictor import Predictor
from kreisfilter.identification.refinement import attempt
from kreisfilter.identification.reshaping import with_spare_modes
from kreisfilter.identification.residuals import Misfit
from kreisfilter.identification.sensitivity import linearise
from kreisfilter.model.plant_model import DRAW_WIDTH
from kreisfilter.numerics.cascade import cascade, midpoint
from kreisfilter.numerics.inverse_holds import to_bilinear
from kreisfilter.numerics.regression import triangle
from kreisfilter.numerics.systems import System

DRAWS = 64  # in opposite pairs
CLEARLY_DECAYS = 10  # time constants in a run
POLE_SPREAD = 0.2  # of such a mode's decay rate: the most that its draws spread
MISFIT_FACTOR = 2.0  # times the dynamics left in the errors, since a short filter finds only part of them


def widening(drift: float, excess: float) -> float:
    """How many standard errors the draws spread.

    Errors with `drift` times the power of white noise in some band have that much more variance. A regression
    cannot see bias, but errors that hold `excess` energy of structure can have moved the estimate by about its
    square root, in standard errors, so that much is added.
    """
    return float(np.sqrt(DRAW_WIDTH**2 * drift + excess))


def _gaussian(R: np.ndarray, width: float, rng: np.random.Generator) -> np.ndarray:
    """Rows with the covariance width² (R'R)⁻¹."""
    noise = width * rng.standard_normal((len(R), DRAWS // 2))
    return sl.solve_triangular(R + np.diag(np.copysign(1e-15, np.diag(R))), np.hstack([noise, -noise])).T


def draw(parts: Separation, width: float, rng: np.random.Generator) -> System:
    """A stack of plants from the estimate's Gaussian (Laplace) distribution."""
    model, record = parts.model, parts.model.record
    m, n, local = record.inputs, model.order, linearise(model)
    R = triangle(np.vstack([local.R[:-1, :-1], width * _pole_prior(model, local.directions[:, :n, :n])]))
    change = np.tensordot(_gaussian(R, width, rng), local.directions, 1)
    dA, dB, dC, dD = change[:, :n, :n], change[:, :n, n : n + m], change[:, n:, :n], change[:, n:, n : n + m]
    centre, fitted = to_bilinear(parts.strip(System(model.A, parts.B, model.C, model.D)), record.held), parts.plant()
    moved = to_bilinear(parts.strip(System(model.A + dA, parts.B + dB, dC, dD)), record.held)
    A, B = fitted.A + moved.A - centre.A, fitted.B + moved.B - centre.B
    return System(A, B, fitted.C + record.sensors @ moved.C, fitted.D + record.sensors @ dD * model.direct)


def draw_larger(parts: Separation, width: float, rng: np.random.Generator) -> System | None:
    """Plants with slow spare modes of any size that fits the data, as one A and C with a stack of B.

    The order is uncertain too. In a short log the fitted modes can stand in for others, with the right fit and the
    wrong gain at low frequencies.
    """
    larger = attempt(parts.model.record, with_spare_modes(parts.model), parts.model.noise)
    if larger is None:
        return None
    basis = np.kron(sl.block_diag(parts.right, np.eye(larger.order - parts.model.order)), np.eye(larger.B.shape[1]))
    basis = sl.block_diag(basis, np.eye(len(larger.information) - larger.B.size))  # no input reaches the noise's modes
    R = triangle(larger.information @ np.column_stack([basis, np.eye(len(basis), larger.B.size) @ larger.B.ravel()]))
    free = sl.solve_triangular(R[:-1, :-1], R[:-1, -1]) + _gaussian(R[:-1, :-1], width, rng)
    B = (free @ basis[: larger.B.size].T).reshape(-1, *larger.B.shape)
    return parts.plant(System(larger.A, B, larger.C, larger.D))._replace(D=parts.plant().D)


def _pole_prior(model: Predictor, dA: np.ndarray) -> np.ndarray:
    """Rows that keep clearly decaying modes from being drawn as growing.

    The Gaussian is symmetric about a weak mode's pole, and the likelihood is not: had the mode grown at such a
    rate, it would dominate the log.
    """
    poles, right = np.linalg.eig(model.A)
    decay = 1 - abs(poles)
    bound = decay * model.record.longest > CLEARLY_DECAYS
    moves = np.einsum("ki,dik->kd", np.linalg.pinv(right)[bound], dA @ right[:, bound])
    return np.vstack([moves.real / decay[bound, None], moves.imag / abs(1 - poles[bound, None])]) / POLE_SPREAD


def with_misfit(parts: Separation, tests: Misfit) -> System:
    """The plant with the dynamics that are left in the errors added, through the noise model as they were seen."""
    model = parts.model
    m, n = model.record.inputs, model.order
    F, g = midpoint(*cascade(tests.poles))
    missing = MISFIT_FACTOR * model.noise @ tests.coefficients.reshape(len(model.C), -1)
    A = sl.block_diag(model.A, np.kron(np.eye(m), F))
    A[:n, n:] = model.K @ missing
    B = np.vstack([model.B, np.kron(np.eye(m), g[:, None])])
    return parts.plant(System(A, B, np.hstack([model.C, missing]), model.D))
