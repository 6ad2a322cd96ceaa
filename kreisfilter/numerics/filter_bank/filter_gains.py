"""Systems that are a gain H on the cascade's states ξ, where each channel of (y, u) has a cascade of its own."""

from __future__ import annotations

import numpy as np

from kreisfilter.numerics.filter_bank.cascade import cascade, expand_continuous
from kreisfilter.numerics.filter_bank.pole_placement import similarity
from kreisfilter.numerics.lti.systems import System


def filter_bank(poles: np.ndarray, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """F and G of dξ/dt = F ξ + G v, for these channels v."""
    F, g = cascade(poles)
    return np.kron(np.eye(channels), F), np.kron(np.eye(channels), g[:, None])


def non_minimal_plant(H: np.ndarray, poles: np.ndarray) -> System:
    """The plant y = H ξ with the state ξ: the filter, with its own output fed to its y channels."""
    p = len(H)
    F, G = filter_bank(poles, H.shape[1] // len(poles))
    return System(F + G[:, :p] @ H, G[:, p:], H, np.zeros((p, G.shape[1] - p)))


def minimal_plant(H: np.ndarray, poles: np.ndarray) -> System:
    """The same plant with k p states: one transposed cascade for each output."""
    p, k = len(H), len(poles)
    F, G = filter_bank(poles, p)
    gains = H.reshape(p, -1, k).transpose(0, 2, 1).reshape(p * k, -1)  # (output and state, channel)
    return System(F.T + gains[:, :p] @ G.T, gains[:, p:], G.T, np.zeros((p, gains.shape[1] - p)))


def output_gain(plant: System, poles: np.ndarray) -> np.ndarray:
    """The H with y = H ξ + D u, which is unique for a plant with k p states."""
    F, G = filter_bank(poles, plant.outputs)
    T = similarity(plant.A, plant.C, F, G)
    readout = np.linalg.solve(T.T, plant.C.T).T
    terms = readout @ expand_continuous(poles, F) @ np.hstack([G, T @ plant.B - G @ plant.D])
    return terms.transpose(1, 2, 0).reshape(plant.outputs, -1)  # from (state, output, channel)
