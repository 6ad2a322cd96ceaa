"""Run x⁺ = F x + G w, out = C x over long signals with matrix products instead of a loop over samples."""

from __future__ import annotations

import numpy as np

STRIDE = 32  # samples advanced by one product: longer costs flops, shorter costs calls
TINY = 1e-100  # a decayed state is set to zero before it turns subnormal, which is slow on many processors


class Recursion:
    """A discrete-time system, lifted to `STRIDE` samples a step."""

    def __init__(self, F: np.ndarray, G: np.ndarray, C: np.ndarray) -> None:
        states, inputs = G.shape
        outputs = len(C)
        powers, power = np.eye(states)[None], F
        while len(powers) < STRIDE:
            powers = np.concatenate([powers, powers @ power])
            power = power @ power
        impulse = powers @ G  # (lag, state, input)
        markov = np.concatenate([np.zeros((1, outputs, inputs)), C @ impulse])  # (lag, output, input)
        lag = np.maximum(np.arange(STRIDE) - np.arange(STRIDE)[:, None], 0)  # (input's sample, output's sample)
        forced = markov[lag].transpose(2, 3, 0, 1).reshape(outputs, inputs * STRIDE, STRIDE)
        free = (C @ powers).transpose(1, 2, 0)  # (output, state, output's sample)
        self._readout = np.concatenate([forced, free], axis=1)
        self._advance = impulse[::-1].transpose(2, 0, 1).reshape(inputs * STRIDE, states)
        self._power = power.T

    def run(self, w: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Outputs (batch, outputs, N) for inputs (batch, inputs, N) from the states (batch, states).

        Also the state after the last stride, from which a run whose length is a multiple of `STRIDE` can go on.
        """
        batch, inputs, count = w.shape
        strides = -(-count // STRIDE)
        padded = np.zeros((batch, inputs, strides * STRIDE))
        padded[:, :, :count] = w
        drive = padded.reshape(batch, inputs, strides, STRIDE).transpose(0, 2, 1, 3).reshape(batch, strides, -1)
        # The state at each stride's start, by a parallel prefix sum of what the strides before it add.
        x = np.concatenate([start[:, None], drive @ self._advance], axis=1)
        power, shift = self._power, 1
        while shift <= strides and abs(power).max() > TINY:
            x[:, shift:] += x[:, :-shift] @ power
            power, shift = power @ power, 2 * shift
        x[abs(x) < TINY] = 0
        out = np.concatenate([drive, x[:, :-1]], axis=2)[:, None] @ self._readout
        return out.reshape(batch, len(self._readout), -1)[:, :, :count], x[:, -1]


def respond(F: np.ndarray, G: np.ndarray, C: np.ndarray, w: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """The outputs (outputs, N) for one input signal (inputs, N), from rest unless a start is given."""
    if not len(F):
        return np.zeros((len(C), w.shape[1]))
    if start is None:
        start = np.zeros(len(F))
    outputs, _ = Recursion(F, G, C).run(w[None], start[None])
    return outputs[0]


def free_responses(F: np.ndarray, C: np.ndarray, count: int) -> np.ndarray:
    """C F^t for t below `count`, as (state, output, t): the response from each unit initial state."""
    n = len(F)
    outputs, _ = Recursion(F, np.zeros((n, 1)), C).run(np.zeros((n, 1, count)), np.eye(n))
    return outputs
