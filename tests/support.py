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
