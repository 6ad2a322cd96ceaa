"""The one-step predictor of a sampled model, and its likelihood.

    x⁺ = A x + B u + K e,    y = C x + D u + offset + e.

By Lemma 1 the predictor is the filter with the poles of A − K C and a gain on its state. So, for given A, C and K,
one pass of that filter and a linear regression give B, D, and each run's initial state and offset.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as sl

from kreisfilter.data.record import Record, Run
from kreisfilter.numerics.cascade import expand, sections, with_conjugates
from kreisfilter.numerics.filter_pass import Signals, filter_pass
from kreisfilter.numerics.gramians import gramian_root
from kreisfilter.numerics.inverse_holds import ramp
from kreisfilter.numerics.recursion import respond
from kreisfilter.numerics.regression import covariance_root, regress, triangle

REWEIGHTS = 3  # of the regression, each with the noise that the last one found
SETTLED = 1.2  # change in the ratios of the outputs' noises below which another weighting gains nothing


@dataclass(frozen=True)
class Guess:
    """What a predictor depends on nonlinearly."""

    A: np.ndarray
    C: np.ndarray
    K: np.ndarray | None = None  # None: the only noise is the sensors', and it is white
    feedthrough: bool = False
    one_offset: bool = False  # all runs share their offsets


@dataclass(frozen=True)
class Predictor:
    """A model with its best linear part on a record."""

    record: Record
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    K: np.ndarray
    coloured: bool  # K is estimated, not merely the least gain that makes the predictor stable
    feedthrough: bool  # D is estimated, not merely what the hold implies
    one_offset: bool
    starts: np.ndarray  # (runs, n)
    offsets: np.ndarray  # (runs, p)
    noise: np.ndarray  # lower Cholesky factor of the covariance of e
    information: np.ndarray  # R'R is the inverse covariance of B, then D if it is estimated, for this A, C and K

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def guess(self) -> Guess:
        return Guess(self.A, self.C, self.K if self.coloured else None, self.feedthrough, self.one_offset)

    @cached_property
    def F(self) -> np.ndarray:
        return self.A - self.K @ self.C

    @cached_property
    def cost(self) -> float:
        """Twice the negative log-likelihood, up to a constant: a difference of 1 is one standard deviation."""
        cost = 2 * self.record.samples * np.log(np.diag(self.noise)).sum()
        return float(cost + len(self.starts) * self._hindsight() if self.coloured else cost)

    def _hindsight(self) -> float:
        """What a free initial state gains by knowing the noise to come (Szegő's term of the exact likelihood).

        Without it, a noise model with many poles near the unit circle appears to predict even white noise.
        """
        plain = mirroring_gain(self.A, self.C, self.noise, slowest_pole(self.record))
        spread = gramian_root((self.A - plain @ self.C).T, ((self.K - plain) @ self.noise).T)
        shown = gramian_root(self.F, np.linalg.solve(self.noise, self.C))
        return float(np.log1p(np.linalg.svd(shown @ spread.T, compute_uv=False) ** 2).sum())

    @property
    def exact(self) -> bool:
        """Whether the errors are down at the record's floor, so that no model could do better."""
        return bool(np.linalg.norm(self.noise / self.record.floor[:, None], 2) < 1 + 1e-6)

    @cached_property
    def direct(self) -> bool:
        """Whether the feedthrough is more than half a sample's error in timing would give."""
        step = np.linalg.norm(self.C @ self.B, axis=1) / 2
        D = self.D if self.record.held else self.D - self.C @ self.B / 2
        return self.feedthrough and bool((np.linalg.norm(D, axis=1) > step + 1e-6 * step.max()).any())

    @property
    def parameters(self) -> int:
        (m, p), n = (self.record.inputs, self.record.outputs), self.order
        runs = len(self.starts)
        offsets = p if self.one_offset else p * runs
        return n * (m + p + runs) + offsets + self.coloured * n * p + self.feedthrough * m * p

    def states(self, index: int, count: int | None = None) -> np.ndarray:
        """The predictor's state over one run, or over its first `count` samples, as (n, N)."""
        run, gains = self.record.runs[index], np.hstack([self.B - self.K @ self.D, self.K])
        drive = np.vstack([run.u[:, :count], run.y[:, :count]])
        return respond(self.F, gains, np.eye(self.order), drive, self.starts[index])

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        """e over each run, (p, N)."""
        gains = np.hstack([self.B - self.K @ self.D, self.K])
        return [
            run.y - respond(self.F, gains, self.C, np.vstack([run.u, run.y]), start) - self.D @ run.u - offset[:, None]
            for run, start, offset in zip(self.record.runs, self.starts, self.offsets, strict=True)
        ]


def slowest_pole(record: Record) -> float:
    """The largest radius of a predictor's pole: it forgets within one run, which keeps it off the unit circle."""
    return float(np.exp(-1 / record.longest))


def filter_poles(F: np.ndarray) -> np.ndarray:
    """The poles that the midpoint rule maps to the eigenvalues of F, fastest first."""
    z = np.linalg.eigvals(F).astype(complex)
    poles = sections(2 * (z - 1) / (z + 1))
    if not (poles.real < 0).all():
        raise np.linalg.LinAlgError("the predictor is not stable")
    return with_conjugates(poles[np.argsort(poles.real)])


def mirroring_gain(F: np.ndarray, C: np.ndarray, noise: np.ndarray, radius: float) -> np.ndarray:
    """The Kalman gain without process noise: F − K C has the poles beyond `radius` mirrored into it."""
    T, U, count = sl.schur(F / radius, sort="ouc")
    if not count:
        return np.zeros(C.T.shape)
    whiten = np.linalg.inv(noise)
    T, U, seen = T[:count, :count], U[:, :count], whiten @ C @ U[:, :count]
    # The gain is T P C'(I + C P C')⁻¹, where P⁻¹ is the observability Gramian of T⁻¹.
    inverse = np.linalg.inv(T)
    root = gramian_root(inverse, seen @ inverse)
    half = sl.solve_triangular(root, seen.T, trans="T", check_finite=False)
    gain = sl.solve_triangular(root, half, check_finite=False) @ np.linalg.inv(np.eye(len(C)) + half.T @ half)
    return radius * U @ T @ gain @ whiten


def unexplained(run: Run, F: np.ndarray, K: np.ndarray, C: np.ndarray) -> np.ndarray:
    """The output, less the part of its prediction that comes from past outputs."""
    return run.y - respond(F, K, C, run.y) if K.any() else run.y


def own_columns(R: np.ndarray, order: int, response: np.ndarray) -> np.ndarray:
    """What a run's initial state and offset add to the prediction, as (output, row, n + p)."""
    n, p, _ = response.shape
    offset = np.eye(p)[:, None] * R[:, order, None]
    return np.concatenate([R[:, :n] @ response.transpose(1, 0, 2), offset], axis=2)


def predict(record: Record, guess: Guess, noise: np.ndarray) -> Predictor:
    """The best predictor with this A, C and K. `noise`, an earlier estimate, weighs the outputs."""
    A, C = guess.A, guess.C
    (m, p), n = (record.inputs, record.outputs), len(A)
    K = np.zeros((n, p)) if guess.K is None else guess.K
    K = K + mirroring_gain(A - K @ C, C, noise, slowest_pole(record))
    F = A - K @ C
    data = filter_pass(filter_poles(F), (Signals([run.u], [run.u, unexplained(run, F, K, C)]) for run in record.runs))
    response = C @ expand(data.F, data.g, F)  # C (zI − F)⁻¹ = Σ_a response[a] φ_a
    tie = np.zeros((p, n)) if record.held or guess.feedthrough else C @ ramp(A)
    blocks = []
    for R in data.runs:
        u, target = np.split(data.plain(R), [m], axis=1)
        by_B = np.tensordot(response, data.states(R), (0, 2)).transpose(0, 2, 1, 3)  # (output, row, state, input)
        by_D = np.eye(p)[:, None, :, None] * u[:, None] - K.T @ by_B
        shared = np.concatenate([by_B, by_D], axis=2) if guess.feedthrough else by_B + tie.T @ by_D
        blocks.append(
            np.concatenate([own_columns(R, n, response), shared.reshape(p, len(R), -1), target.T[..., None]], 2)
        )
    common = p * guess.one_offset
    for _ in range(REWEIGHTS):
        previous = noise
        solution, noise, information = _weighted_regression(blocks, n + p - common, noise, record)
        if np.linalg.cond(np.linalg.solve(previous, noise)) < SETTLED:
            break
    starts, offsets, B, D = np.split(solution, np.cumsum([n, p, n * m]), axis=1)
    B = B[0].reshape(n, m)
    D = D[0].reshape(p, m) if guess.feedthrough else tie @ B
    structure = guess.K is not None, guess.feedthrough, guess.one_offset
    return Predictor(record, A, B, C, D, K, *structure, starts, offsets, noise, information[common:, common:])


def _weighted_regression(
    blocks: list[np.ndarray], own: int, noise: np.ndarray, record: Record
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Regress each block's last column on the others, of which the first `own` belong to that block alone.

    Returns each block's coefficients, the noise, and the triangular factor of the shared columns.
    """
    whiten = np.linalg.inv(noise)
    tables = [np.tensordot(whiten, block, 1).reshape(-1, block.shape[2]) for block in blocks]
    parts = [regress(table[:, :own], table[:, own:]) for table in tables]
    R = triangle(np.vstack([rest for _, rest in parts]))
    shared = regress(R[:, :-1], R[:, -1:])[0][:, 0]
    solution = np.array([np.append(coefficients @ np.append(-shared, 1), shared) for coefficients, _ in parts])
    errors = [(block @ np.append(-x, 1)).T for block, x in zip(blocks, solution, strict=True)]
    return solution, covariance_root(np.vstack(errors), record.samples, record.floor), R[:-1, :-1]
