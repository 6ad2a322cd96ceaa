"""What is left in a predictor's errors that a better model could explain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.special import chdtri

from kreisfilter.identification.predictor import Predictor
from kreisfilter.numerics.cascade import spread
from kreisfilter.numerics.filter_pass import Signals, filter_pass
from kreisfilter.numerics.regression import regress

FALSE_ALARM = 1e-3  # of each test, when the model is right
TEST_STATES = 8  # of the filter that the errors are regressed on
FITTED_BAND = 150  # in inverse lengths of a run: the fit leaves the errors white above this
GROSS = 0.3  # of an output's error energy, explained by past inputs
DELAY_LIKE = 0.5  # radius of a discrete pole
WHITE = 0.45  # correlation of the errors with the present input
SCAN_SAMPLES = 1 << 16  # of a run, scanned for a missing resonance


@dataclass(frozen=True)
class Statistic:
    """Energy that a regression explains, in units of the noise variance: chi-square if there is nothing to find."""

    energy: float
    freedom: int

    @property
    def significant(self) -> bool:
        return self.energy > chdtri(self.freedom, FALSE_ALARM)

    @property
    def excess(self) -> float:
        """The energy beyond what chance allows."""
        return max(self.energy - float(chdtri(self.freedom, FALSE_ALARM)), 0.0)


@dataclass(frozen=True)
class Misfit:
    """The whitened errors regressed on past inputs (dynamics) and on their own past (colour)."""

    dynamics: Statistic
    colour: Statistic
    drift: float  # how many times more power than white noise the errors have in some band, beyond chance
    poles: np.ndarray
    coefficients: np.ndarray  # (output, input, state): the missing dynamics, shrunk where the data say little

    @property
    def significant(self) -> bool:
        return self.dynamics.significant or self.colour.significant


def whitened(model: Predictor) -> list[np.ndarray]:
    """Each run's errors in units of their standard deviation, without the directions that are down at the floor."""
    _, sizes, directions = np.linalg.svd(model.noise / model.record.floor[:, None])
    above = directions[sizes > 1 + 1e-6]
    whiten = above.T @ above @ np.linalg.inv(model.noise)
    return [whiten @ errors for errors in model.residuals]


def probe_poles(model: Predictor) -> np.ndarray:
    """A short filter that spans the log's band, fastest pole first."""
    record = model.record
    count = int(np.clip(record.samples // len(record.runs) // (8 * (record.inputs + record.outputs)), 1, TEST_STATES))
    return np.sort(spread(min(20 / record.longest, 0.3), 1.5, count))


def misfit(model: Predictor) -> Misfit:
    """Test the errors. Only past inputs take part, so the tests hold in closed loop."""
    (m, p), poles = (model.record.inputs, model.record.outputs), probe_poles(model)
    data = filter_pass(
        poles, (Signals([run.u, e], [e]) for run, e in zip(model.record.runs, whitened(model), strict=True))
    )
    R, k = data.stacked(), len(poles)  # projecting out χ would make white errors look coloured
    inputs, past, errors = data.states(R)[:, :m].reshape(len(R), -1), data.states(R)[:, m:], data.plain(R)
    # Fitting takes the slowest noise out of the errors. Slow filter states would report that hole as colour.
    fast = max(int((-poles.real * model.record.longest > FITTED_BAND).sum()), 1)
    after_inputs = (regress(inputs, errors)[1] ** 2).sum()
    both = np.hstack([inputs, past[..., :fast].reshape(len(R), -1)])
    colour = Statistic(float(after_inputs - (regress(both, errors)[1] ** 2).sum()), p * fast * p)
    dynamics = Statistic(float((errors**2).sum() - after_inputs), m * k * p)
    freedom = np.maximum(-poles.real * model.record.samples / (1 + abs(poles) ** 2 / 4), 1)
    power = (past**2).sum(axis=0) / model.record.samples  # 1 for white errors, in every state
    drift = float(max((power * freedom / chdtri(freedom, FALSE_ALARM / power.size)).max(), 1))
    U, sizes, Vt = np.linalg.svd(inputs, full_matrices=False)
    along = U.T @ errors
    shrunk = along * np.maximum(1 - chdtri(p, FALSE_ALARM) / ((along**2).sum(axis=1, keepdims=True) + 1e-300), 0)
    coefficients = (Vt.T @ (shrunk / (sizes[:, None] + 1e-6 * sizes[0]))).T.reshape(p, m, k)
    return Misfit(dynamics, colour, drift, poles, coefficients)


def hints_at_feedthrough(model: Predictor, tests: Misfit) -> bool:
    """Whether anything but the present input calls for one.

    Under a running controller the present input carries the present noise, and a feedthrough would fit the
    controller's inverse. A true one also leaves a gross misfit or a pole near a plain delay, unless the input is white.
    """
    if tests.dynamics.excess > GROSS * model.record.samples or abs(np.linalg.eigvals(model.A)).min() < DELAY_LIKE:
        return True
    pairs = zip(model.record.runs, whitened(model), strict=True)
    return bool(np.linalg.norm(sum(errors @ run.u.T for run, errors in pairs), 2) > WHITE * model.record.samples)


def strongest_mode(model: Predictor) -> tuple[float, complex, np.ndarray]:
    """The single mode that would explain most of the errors: that energy, its discrete pole and its output direction.

    The correlation of errors and past inputs, under a decaying window and Fourier transformed, tries every
    frequency at once. It finds weak, lightly damped modes, which no short filter sees.
    """
    count = min(model.record.longest, SCAN_SAMPLES)
    size = scipy.fft.next_fast_len(count + count // 2, real=True)
    cross, own = np.zeros((1, 1, 1)), np.zeros((1, 1))
    for run, errors in zip(model.record.runs, whitened(model), strict=True):
        u = run.u[:, :count]
        u = np.vstack([u - u.mean(axis=1, keepdims=True), np.eye(1, u.shape[1])])  # an impulse stands for x(0)
        U, E = scipy.fft.rfft(u, size), scipy.fft.rfft(errors[:, :count], size)
        cross, own = cross + E[:, None] * U.conj(), own + abs(U) ** 2
    cross, own = scipy.fft.irfft(cross, size)[..., 1:], scipy.fft.irfft(own, size)
    best: tuple[float, complex, np.ndarray] = (0.0, 0j, np.zeros(len(model.C)))
    for decay in np.geomspace(4 / count, 1.0, max(int(np.log(count / 4) / np.log(3)), 2)):
        lags = min(int(8 / decay), count // 2)
        window, points = np.exp(-decay * np.arange(lags)), scipy.fft.next_fast_len(max(2 * lags, 32), real=True)
        match = scipy.fft.rfft(cross[..., :lags] * window, points)
        power = 2 * scipy.fft.rfft(own[:, :lags] * window, points).real - own[:, :1]
        power = np.maximum(power, 1e-6 * power.max(axis=1, keepdims=True)) / -np.expm1(-2 * decay)
        match = match / np.sqrt(power)
        energy = (abs(match) ** 2).sum(axis=(0, 1))
        at = int(energy.argmax())
        angle = 2 * np.pi * at / points
        oscillates = decay / 2 < angle < 3
        U, sizes, _ = np.linalg.svd(match[..., at] if oscillates else match[..., at].real)
        gain = float(sizes[0] ** 2 * (1 + oscillates))
        if gain > best[0]:
            best = gain, np.exp(-decay + 1j * angle * oscillates), model.noise @ U[:, 0]
    return best
