"""Monte Carlo samples of the set of plants, as plants of the model's own order.

A design keeps its limits on these, the plots show them, and `PlantModel.sample` gives them to the user. The verdict
does not use them. They are linear in the parameters, which is poor along a weak mode or a dead time, so priors keep
those near the estimate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg as sl

from kreisfilter.identification.constants import PRECISION, WELL_RESOLVED
from kreisfilter.identification.prediction_error.delayed_log import by_sensor, leads
from kreisfilter.identification.prediction_error.local_coordinates import Change, LocalCoordinates
from kreisfilter.identification.prediction_error.modes import Modes, pole_rates
from kreisfilter.identification.prediction_error.plant_part import PlantPart
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.model.plant_model import DRAW_WIDTH
from kreisfilter.numerics.linalg.regression import triangle
from kreisfilter.numerics.lti.early_inputs import without_leads
from kreisfilter.numerics.lti.inverse_holds import to_bilinear
from kreisfilter.numerics.lti.systems import System

DRAWS = 64  # Monte Carlo samples, in opposite pairs so that their mean is the estimate
SEED = 2**40
POLE_SPREAD = 0.2  # the prior's standard deviation for a clearly decaying pole, as a share of its decay rate
DELAY_SPREAD = 0.3  # the same for a dead time, as a share of itself or of the fastest lag, whichever is less
LEAST_DELAY_SPREAD = 0.5  # samples
SHORTEST_DRAWN_DELAY = 0.1  # of the estimate


class Draws(NamedTuple):
    plants: System  # a stack, without the dead times
    delays: np.ndarray  # (draw, input and then sensor)


def draw_plants(part: PlantPart, coordinates: LocalCoordinates, information: np.ndarray, further: np.ndarray) -> Draws:
    """Continuous-time plants, spread about the estimate by `DRAW_WIDTH` standard errors.

    `information` has the leading rows of the regression's triangular factor, for the coordinates' parameters, and a
    column for each spare lag too. The `further` axes are those that do not come from the noise.
    """
    directions, count = coordinates.directions, len(information)
    prior = np.vstack([_stable_pole_prior(part.model, directions.A), _delay_prior(part, directions.delays)])
    # The prior does not widen with the draws. The last columns give the model of this order nearest to each axis.
    table = np.hstack([information[:, :count], information @ further.T])
    R = triangle(np.vstack([table, np.pad(DRAW_WIDTH * prior, ((0, 0), (0, len(further))))]))[:count]
    R *= np.copysign(1, np.diag(R))[:, None]  # the signs are left to rounding, and must not decide the draws
    # Among so few random numbers the spread would be off by a fifth, so they are made orthogonal and of equal size.
    random = np.random.default_rng(SEED).standard_normal((R.shape[1], DRAWS // 2))
    white = DRAW_WIDTH * np.sqrt(max(random.shape)) * sl.polar(random)[0]
    half = sl.solve_triangular(R[:, :count] + PRECISION * np.eye(count), white[:count] + R[:, count:] @ white[count:])
    return _changed(part, coordinates.change(np.hstack([half, -half]).T))


def _changed(part: PlantPart, change: Change) -> Draws:
    model = part.model
    record = model.record

    # The exact map to continuous time is slow for a stack. The bilinear one is accurate enough for the differences.
    def continuous(sampled: System) -> System:
        return to_bilinear(without_leads(part.strip(sampled), *leads(record)), record.held)

    nominal = part.plant()
    centre = continuous(model.system._replace(B=part.B))
    moved = continuous(System(model.A + change.A, part.B + change.B, model.C + change.C, change.D))
    A = nominal.A + moved.A - centre.A
    B = nominal.B + moved.B - centre.B
    C = nominal.C + record.sensors @ (moved.C - centre.C)
    D = nominal.D + record.sensors @ change.D * model.feedthrough

    # The model's B and C hold the leads, so with the same ones a longer dead time goes with a later state.
    delays = np.maximum(record.delays + change.delays, SHORTEST_DRAWN_DELAY * record.delays)
    of_inputs, of_sensors = np.split(by_sensor(record, delays - record.delays), [record.inputs], axis=1)
    later = System(A, B + A @ B * of_inputs[:, None], C + of_sensors[..., None] * C @ A, D)
    return Draws(later, by_sensor(record, delays))


def _delay_prior(part: PlantPart, changes: np.ndarray) -> np.ndarray:
    """A prior on the dead times, as rows to add to the Jacobian.

    To first order, a zero of the plant can cancel any change of a dead time, so the Jacobian alone allows far too much.
    """
    record = part.model.record
    channels = record.estimated_delays
    shortest_lag = 1 / max(pole_rates(part.sampled_plant().A).max(), 1 / record.longest)
    spreads = DELAY_SPREAD * np.minimum(record.delays[channels], shortest_lag)
    return changes.T[channels] / np.maximum(spreads, LEAST_DELAY_SPREAD)[:, None]


def _stable_pole_prior(model: Predictor, dA: np.ndarray) -> np.ndarray:
    """Rows to add to the Jacobian, which keep clearly decaying modes from being drawn as growing.

    The Gaussian is symmetric about a weak mode's pole, and the likelihood is not: had the mode grown at such a
    rate, it would dominate the log. `dA` is the change of A for each parameter.

    To first order, two poles that nearly meet fly apart at the least change, so to hold each alone would pin every
    parameter that bears on them. A pole's shift is therefore averaged with those of the poles within its spread.
    """
    modes = Modes(model.modal_A)
    decay = 1 - abs(modes.poles)
    stable = decay * model.record.longest > WELL_RESOLVED
    # To first order a pole moves by (its left eigenvector) dA (its right one). k: pole, d: parameter, i: state.
    own_shifts = np.einsum("ki,dik->kd", modes.left, dA[:, model.modal, model.modal] @ modes.right)
    nearness = np.exp(-abs(modes.poles[stable, None] - modes.poles) / (POLE_SPREAD * decay[stable, None]))
    shifts = nearness @ own_shifts / nearness.sum(axis=1, keepdims=True)
    relative_real = shifts.real / decay[stable, None]
    relative_imaginary = shifts.imag / abs(1 - modes.poles[stable, None])
    return np.vstack([relative_real, relative_imaginary]) / POLE_SPREAD
