"""Plants, logs and judgements that the tests share. A design is always judged on the true plant."""

import warnings

import control as ct
import numpy as np
import scipy.linalg as sl

from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisselmeierFilter,
    UntrustedDesignWarning,
    multisine,
    plants,
    prbs,
    run_experiment,
)

PAPER = plants.paper_example()
REACTOR = plants.batch_reactor()
PAPER_POLES = [-20, -36, -40]
LAG = ct.ss(ct.tf([4], [1, 2.4, 4]))
# (s + 3) / ((s - 1)(s + 2)), written out since the coordinates of ct.ss(tf), and so x0, depend on slycot.
UNSTABLE_SISO = ct.ss([[-1, -2], [-1, 0]], [[1], [0]], [[1, -3]], 0)


def paper_design(**params):
    return DataDrivenStabilizer(3, filter=KreisselmeierFilter(poles=PAPER_POLES), objective="stabilize", **params)


def paper_log(seed=0):
    """3 s at 100 Hz of four sinusoids a channel, simulated 20 times finer so that the input is smooth."""
    t = np.arange(6001) / 2000
    u = multisine(t, 2, order=3, tones=4, band=(2, 30), random_state=seed)
    fine = run_experiment(PAPER, t, u, x0=np.random.default_rng(seed).standard_normal(3), hold="linear")
    return Experiment(fine.u[::20], fine.y[::20], fine.t[::20])


def steps_log(plant, noise=0.0, seed=0, samples=1000, step=0.003, **options):
    """Held steps of several lengths from a random state. The log does not say how the input was held."""
    t, m = np.arange(samples) * step, plant.ninputs
    bands = [(0.01 / step, top / step) for top in (max(0.1, 50 * (m + 1) / samples), 1.2)]
    u = sum(prbs(t, m, order=2, band=band, random_state=2 * seed + i) for i, band in enumerate(bands))
    x0 = 0.3 * np.random.default_rng(seed).standard_normal(plant.nstates)
    log = run_experiment(plant, t, u, x0=x0, noise=noise, random_state=seed, **options)
    return Experiment(log.u, log.y, log.t, input_names=log.input_names, output_names=log.output_names)


def random_plant(indices, inputs, seed):
    """A plant with these observability indices, in observer form under a random change of coordinates."""
    rng, n = np.random.default_rng(seed), sum(indices)
    C = np.eye(n)[np.cumsum(indices) - 1]
    A = sl.block_diag(*(np.eye(index, k=-1) for index in indices)) + 0.7 * rng.standard_normal(C.T.shape) @ C
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return ct.ss(Q @ A @ Q.T, rng.standard_normal((n, inputs)), C @ Q.T, 0)


def quiet_fit(design, *data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UntrustedDesignWarning)
        return design.fit(*data, **options)


def loop_poles(plant, design, **options):
    return ct.feedback(plant, design.to_statespace(**options)).poles()


def stabilises(design, plant):
    return loop_poles(plant, design).real.max() < 0


def lqg(plant):
    """The optimum for unit weights and noises, for ct.feedback."""
    A, B, C = plant.A, plant.B, plant.C
    K, L = ct.lqr(A, B, C.T @ C, np.eye(B.shape[1]))[0], ct.lqr(A.T, C.T, B @ B.T, np.eye(len(C)))[0].T
    return ct.ss(A - B @ K - L @ C, L, K, 0)


def cost_ratio(plant, design):
    """The mean of |y|² + |u|² under unit noises, over the least possible."""

    def cost(K):
        A = np.block([[plant.A, -plant.B @ K.C], [K.B @ plant.C, K.A]])
        noise, seen = sl.block_diag(plant.B, K.B), sl.block_diag(plant.C, K.C)
        stable = np.linalg.eigvals(A).real.max() < 0
        return np.trace(seen @ sl.solve_continuous_lyapunov(A, -noise @ noise.T) @ seen.T) if stable else np.inf

    return cost(design.to_statespace()) / cost(lqg(plant))


def responses(system, omega=(0.3, 2.0, 11.0)):
    points = [np.exp(1j * w * system.dt) if system.isdtime(strict=True) else 1j * w for w in omega]
    return np.array([system(point, squeeze=False) for point in points])


def assert_same_response(ours, theirs, tolerance=1e-6):
    ours, theirs = (x if isinstance(x, np.ndarray) else responses(x) for x in (ours, theirs))
    assert abs(ours - theirs).max() <= tolerance * abs(theirs).max()


HEATER = ct.ss(ct.tf(2, np.polymul([40, 1], [8, 1])))
ONE_LAG = ct.ss(ct.tf(2, [20, 1]))


def random_steps(samples, hold, inputs=1, seed=0):
    levels = np.random.default_rng(seed).choice([-1.0, 1.0], (samples // hold + 1, inputs))
    return levels.repeat(hold, axis=0)[:samples]


def delayed_response(plant, u, inputs=0.0, outputs=0.0, noise=0.0, seed=0, fine=10):
    """From rest, with a step of 1 s. The delays are simulated on a finer grid, so they count in tenths of a step."""

    def late(table, delays):
        shifts = np.rint(np.broadcast_to(delays, table.shape[1]) * fine).astype(int)
        return np.column_stack([np.pad(x, (shift, 0))[: len(x)] for x, shift in zip(table.T, shifts, strict=True)])

    t = np.arange(len(u) * fine) / fine
    y = late(run_experiment(plant, t, late(u.repeat(fine, axis=0), inputs)).y, outputs)[::fine]
    return y + noise * np.random.default_rng(seed + 100).standard_normal(y.shape)


def loop_gain(plant, K, delay, omega):
    """G K at each frequency, with the exact dead time: one for all paths, or an (output, input) array."""
    G, C = (np.moveaxis(system(1j * omega, squeeze=False), 2, 0) for system in (plant, K))
    return G * np.exp(-1j * omega[:, None, None] * np.asarray(delay)) @ C


def stabilises_with_delay(K, plant, delay):
    """By the argument principle, on the characteristic function over a stable polynomial of the same degree."""
    omega = np.geomspace(1e-7, 1e4, 6000)
    poles = np.append(plant.poles(), K.poles())
    difference = np.linalg.det(np.eye(plant.noutputs) + loop_gain(plant, K, delay, omega))
    ratios = (1j * omega[:, None] - poles) / (1j * omega[:, None] + 1)
    phase = np.unwrap(np.angle(difference) + np.angle(ratios).sum(axis=1))
    return abs(phase[-1] - phase[0]) < 1


COOLING = ct.ss(ct.tf(-1.5, np.polymul([40, 1], [15, 1])))  # of the heater, by a measured flow


def under_a_pid(plant, set_points, Kp, Ti, Td=0.0, noise=0.02, load=None, added=None, valve=np.positive, seed=0):
    """u and y from rest, with a period of 1 s. The `load` adds to the output, and `added` to the input."""
    sampled, rng, zeros = ct.c2d(plant, 1), np.random.default_rng(seed), np.zeros(len(set_points))
    x, integral, last, rows = np.zeros(plant.nstates), 0.0, 0.0, []
    for r, on_y, on_u in zip(
        set_points, zeros if load is None else load, zeros if added is None else added, strict=True
    ):
        y = (sampled.C @ x).item() + on_y + noise * rng.standard_normal()
        integral += (r - y) / Ti
        rows.append([Kp * (r - y + integral - Td * (y - last)) + on_u, y])
        x, last = sampled.A @ x + sampled.B[:, 0] * valve(rows[-1][0]), y
    return np.array(rows).T


def cooled_heater_log(delay=6, curvature=0.0, flow_noise=0.0):
    """`HEATER` under a PI with steps of the set point, while a flow cools it."""
    rng = np.random.default_rng(0)
    r, flow = rng.uniform(-10, 10, 20).repeat(120), rng.uniform(-4, 4, 32).repeat(75)
    cooling = delayed_response(COOLING, flow[:, None], inputs=delay)[:, 0]
    u, y = under_a_pid(HEATER, r, Kp=1, Ti=40, load=cooling, valve=lambda u: u + curvature * u**2)
    measured = {"flow": 10 + flow + flow_noise * rng.standard_normal(len(flow))}
    return Experiment(u, y, dt=1, input_names=["heat"], output_names=["T"], set_points=r, disturbances=measured)
