"""The usual route without a model: identify one with SIPPY's N4SID, then design LQG for it."""

from __future__ import annotations

import contextlib
import io
from typing import Any

import control as ct
import numpy as np
from scipy.linalg import expm, logm

from benchmarks.model_based import lqg
from benchmarks.plants import Plant
from kreisfilter import Experiment

HORIZON = 40  # samples of past and of future, where the log is long enough
DECIMATIONS = 1, 2, 4, 8, 16
BIC_ORDERS = [1, 14]  # the range that the automatic order is chosen from


def horizon(log: Experiment, order: int | None, decimation: int) -> int:
    """HORIZON, or the most that leaves N4SID's Hankel matrices wider than they are tall."""
    channels = log.u.shape[1] + log.y.shape[1]
    return min(max(HORIZON, (order or 0) + 1), len(log.t) // decimation // (2 * channels + 2))


def decimations(log: Experiment, order: int) -> list[int]:
    """1, and the others that leave a horizon above the order."""
    return [factor for factor in DECIMATIONS if factor == 1 or horizon(log, order, factor) > order]


def identify(log: Experiment, order: int | None, decimation: int = 1) -> Plant:
    """A continuous-time model. Decimation averages blocks of samples, so it lowers the noise and discards none."""
    from sippy_unipi import system_identification

    blocks, step, held = len(log.t) // decimation, log.t[1] - log.t[0], log.hold == "zoh"
    u, y = (x[: blocks * decimation].reshape(blocks, decimation, -1).mean(axis=1).T for x in (log.u, log.y))
    options: dict[str, Any] = {"SS_fixed_order": order} if order else {"IC": "BIC", "SS_orders": BIC_ORDERS}
    options["SS_D_required"] = decimation > 1 or not held  # then a sample of y depends on the same sample of u
    with contextlib.redirect_stdout(io.StringIO()):
        model = system_identification(y, u, "N4SID", SS_f=horizon(log, order, decimation), **options)

    period, n = step * decimation, len(model.A)
    A = logm(model.A).real / period
    mean = expm(np.vstack([np.hstack([A * period, np.eye(n)]), np.zeros((n, 2 * n))]))[:n, n:]  # of exp(A t)
    B = np.linalg.solve(mean, model.B) / period
    if not held:  # straight lines between the samples are a second hold
        return Plant("identified", A, np.linalg.solve(mean, B), model.C)
    block = np.mean([expm(A * step * sample) for sample in range(decimation)], axis=0)
    return Plant("identified", A, B, model.C @ np.linalg.inv(block))


def n4sid_lqg(log: Experiment, order: int | None, decimation: int = 1) -> ct.StateSpace:
    """`order` None chooses it by BIC."""
    return lqg(identify(log, order, decimation))
