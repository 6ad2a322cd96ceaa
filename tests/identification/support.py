"""Sampled plants and their records, simulated sample by sample and without any of the package's own filters."""

import numpy as np
import scipy.linalg as sl
from scipy.signal import lfilter

from kreisfilter.data.ranges import Range
from kreisfilter.data.record import ROUNDING, History, Record, Run
from kreisfilter.data.units import Scaling, Units
from kreisfilter.identification.prediction_error.predictor import Dynamics
from kreisfilter.identification.prediction_error.refinement import refine
from kreisfilter.identification.prediction_error.variable_projection import fit_predictor
from kreisfilter.numerics.lti.systems import System


def pair(radius, angle):
    """A state matrix with the poles radius exp(±i angle)."""
    return radius * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


SISO = System(pair(0.9, 0.25), np.array([[0.1], [0.3]]), np.array([[1.0, 0.2]]), np.zeros((1, 1)))
SISO_K = np.array([[0.6], [0.2]])
MIMO = System(
    sl.block_diag(pair(0.92, 0.3), 0.8),
    np.array([[0.2, 0.0], [0.1, -0.2], [0.1, 0.3]]),
    np.array([[1.0, 0.3, 0.5], [-0.2, 0.6, 1.0]]),
    np.zeros((2, 2)),
)
MIMO_K = np.array([[0.4, -0.1], [0.1, 0.2], [0.1, 0.3]])
UNSTABLE = MIMO._replace(A=sl.block_diag(pair(0.92, 0.3), 1.03))


def with_further_mode(plant, A, B, C):
    return System(sl.block_diag(plant.A, A), np.vstack([plant.B, B]), np.hstack([plant.C, C]), plant.D)


def steps(rng, inputs, samples, length=3):
    """Gaussian levels, each held for a few samples."""
    return rng.standard_normal((inputs, samples // length + 1)).repeat(length, axis=1)[:, :samples]


def lowpass(signal, pole):
    """Of the same variance, for a white signal."""
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], signal)


def simulate(plant, u, e, K=None, start=None, feedback=None):
    """x⁺ = A x + B u + K e, y = C x + D u + e. With `feedback`, u is the given one less feedback @ y."""
    x = np.zeros(plant.order) if start is None else start
    process = np.zeros((plant.order, u.shape[1])) if K is None else K @ e
    u = u.copy()
    y = e + plant.D @ u
    for t in range(u.shape[1]):
        y[:, t] += plant.C @ x
        if feedback is not None:
            u[:, t] -= feedback @ y[:, t]
        x = plant.A @ x + plant.B @ u[:, t] + process[:, t]
    return Run(
        u,
        y,
        0.0,
        0,
        np.zeros(y.shape, bool),
        np.zeros(y.shape, bool),
        np.zeros(u.shape, bool),
        np.full(y.shape, np.nan),
    )


def noisy_run(plant, rng, samples=1000, noise=0.05, **options):
    u = steps(rng, plant.inputs, samples)
    return simulate(plant, u, noise * rng.standard_normal((plant.outputs, samples)), **options)


def record_of(*runs, hold="zoh"):
    """A record whose normalised units are the given ones."""

    def unscaled(letter, count):
        return Scaling(tuple(f"{letter}{index}" for index in range(count)), np.zeros(count), np.ones(count))

    m, p = len(runs[0].u), len(runs[0].y)
    units = Units(1.0, unscaled("u", m), unscaled("y", p))
    history = History(0, 0, [], Range.covering([run.u.T for run in runs]), Range.covering([run.y.T for run in runs]))
    return Record(list(runs), hold, units, np.eye(p), np.full(p, ROUNDING), band=1.0, history=history)


def fit_at(record, plant, K=None, **structure):
    """The predictor with the plant's own A and C. A first fit supplies the estimate of the noise."""
    dynamics = Dynamics(plant.A, plant.C, K, **structure)
    return fit_predictor(record, dynamics, fit_predictor(record, dynamics, np.eye(plant.outputs)).noise)


def fit_from(record, plant, K=None):
    """The most likely predictor near the plant."""
    return refine(fit_at(record, plant, K))


def loop_predictor(run, system, K, start, offset):
    """The predictor's states (n, N) and errors (p, N)."""
    x = start
    states, errors = [], []
    for u, y in zip(run.u.T, run.y.T, strict=True):
        innovation = y - system.C @ x - system.D @ u
        states.append(x)
        errors.append(innovation - offset)
        x = system.A @ x + system.B @ u + K @ innovation
    return np.array(states).T, np.array(errors).T


def system_of(model):
    return System(model.A, model.B, model.C, model.D)


def response_error(system, plant):
    """The largest difference of two sampled frequency responses, over the plant's peak."""
    points = np.exp(1j * np.geomspace(0.01, 3, 60))
    return abs(system.response(points) - plant.response(points)).max() / abs(plant.response(points)).max()


def pole_error(A, true_A):
    return abs(np.sort_complex(np.linalg.eigvals(A)) - np.sort_complex(np.linalg.eigvals(true_A))).max()
