"""Plants in absolute units that a running controller is tried on, one period at a time."""

import control as ct
import numpy as np

from kreisfilter import DataDrivenStabilizer, Experiment, prbs, run_experiment
from tests.support import delayed_response, random_steps

# Two heaters in per cent, and two temperatures above 20 °C that warm each other.
OVENS = ct.ss(
    [[-0.008, 0.002, 0, 0], [0.002, -0.008, 0, 0], [0.05, 0, -0.05, 0], [0, 0.05, 0, -0.05]],
    [[0.004, 0], [0, 0.003], [0, 0], [0, 0]],
    np.eye(4)[2:],
    0,
)
AMBIENT = 20
CART_PERIOD = 0.01
BLOCK, BLOCK_DELAY = ct.ss(ct.tf(0.9, np.polymul([110, 1], [12, 1]))), 10  # a heater
DRIVE, DRIVE_PERIOD = ct.ss([[0, 5], [-50, -200]], [[0], [1000]], np.eye(2), 0), 1e-3  # volts to speed and current


def ovens_design(**params):
    u = 25 * random_steps(1500, 40, 2)
    y = AMBIENT + OVENS.dcgain() @ [40, 40] + delayed_response(OVENS, u, noise=0.05)
    log = Experiment(40 + u, y, dt=1, input_names=["left", "right"], output_names=["T1", "T2"])
    return DataDrivenStabilizer(**params).fit(log)


def run_ovens(step, r, dt=2.0, start=(30, 30), load=0.0):
    """y and u under `step(y, r)`, from rest under the inputs `start`."""
    sampled = ct.c2d(OVENS, dt)
    x = np.linalg.solve(OVENS.A, -OVENS.B @ start)
    y, u = np.empty((len(r), 2)), np.empty((len(r), 2))
    for k, set_points in enumerate(r):
        y[k] = AMBIENT + sampled.C @ x
        u[k] = step(y[k], set_points)
        x = sampled.A @ x + sampled.B @ (u[k] + load)
    return y, u


def ovens_at_rest(u=(30, 30)):
    return np.array(u, float), AMBIENT + OVENS.dcgain() @ u


def heater_design(**params):
    """In per cent, and in degrees above the room."""
    u = 30 + 20 * random_steps(1500, 60)
    log = Experiment(u, delayed_response(BLOCK, u, BLOCK_DELAY, noise=0.08), dt=1, output_names=["T"])
    return DataDrivenStabilizer(**{"objective": "regulate"} | params).fit(log)


def run_plant(plant, law, steps, dt=1, delay=0, noise=0.0):
    """y and u under u = law(k, reading), from rest at zero. The dead time is in periods."""
    sampled, rng = ct.c2d(plant, dt), np.random.default_rng(1)
    x, y, u = np.zeros(plant.nstates), np.empty((steps, plant.noutputs)), np.zeros((steps, plant.ninputs))
    for k in range(steps):
        y[k] = sampled.C @ x
        u[k] = law(k, y[k] + noise * rng.standard_normal(plant.noutputs))
        x = sampled.A @ x + (sampled.B @ u[k - delay] if k >= delay else 0)
    return y, u


def run_heater(law, steps, noise=0.08):
    return (signal[:, 0] for signal in run_plant(BLOCK, law, steps, delay=BLOCK_DELAY, noise=noise))


def drive_design():
    u = 0.5 * random_steps(3000, 12)
    log = run_experiment(DRIVE, DRIVE_PERIOD * np.arange(3000), u, noise=[0.01, 0.02])
    log = Experiment(log.u, log.y, log.t, output_names=["speed", "current"])
    return DataDrivenStabilizer(objective="regulate").fit(log)


def cart_motion(t, state, force, params=None):
    M, m, b, l, J, g = 0.5, 0.2, 0.1, 0.3, 0.006, 9.8
    _, speed, angle, spin = state
    coupling, lean = m * l * np.cos(angle), m * l * np.sin(angle)
    inertia = [[M + m, -coupling], [-coupling, J + m * l**2]]
    acceleration = np.linalg.solve(inertia, [force[0] - b * speed - lean * spin**2, g * lean])
    return np.array([speed, acceleration[0], spin, acceleration[1]])


def cart_design(**params):
    cart = ct.nlsys(cart_motion, lambda t, x, u, _: x[[0, 2]], states=4, inputs="force", outputs=["position", "angle"])
    P, D = np.array([[-1, 15]]), np.array([[-0.5, 1]]) / CART_PERIOD
    poor, t = ct.ss(np.zeros((2, 2)), np.eye(2), -D, P + D, CART_PERIOD), np.arange(1500) * CART_PERIOD
    log = run_experiment(cart, t, prbs(t, order=4, band=(0.5, 30), amplitude=0.3), controller=poor, noise=1e-3)
    return DataDrivenStabilizer(order=4, **params).fit(log)


def run_cart(step, r, angle):
    """The nonlinear plant with noisy sensors, by the midpoint rule."""
    x, rng = np.array([0, 0, angle, 0.0]), np.random.default_rng(0)
    y, u = np.empty((len(r), 2)), np.empty((len(r), 1))
    for k, set_points in enumerate(r):
        y[k] = x[[0, 2]]
        u[k] = step(y[k] + 1e-3 * rng.standard_normal(2), set_points)
        x = x + CART_PERIOD * cart_motion(0, x + CART_PERIOD / 2 * cart_motion(0, x, u[k]), u[k])
    return y, u
