"""Run x⁺ = F x + G w, out = C x over long signals with matrix products instead of a loop over samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg as sl

from kreisfilter.numerics.lti.batches import batches, side_by_side

STRIDE = 16  # samples advanced by one product: longer costs flops, shorter costs calls
AT_ONCE = 256  # strides in one linear system, whose memory grows with their number times the order squared
TINY = 1e-100  # a smaller state is zero. Adding its square keeps states from turning subnormal, which can be slow
_LAGS = np.maximum(np.arange(STRIDE) - np.arange(STRIDE)[:, None], 0)  # (input's sample, output's sample)


class Recursion:
    """A discrete-time system, lifted to `STRIDE` samples a step."""

    def __init__(self, F: np.ndarray, G: np.ndarray, C: np.ndarray) -> None:
        states, inputs = G.shape
        outputs = len(C)
        powers, power = np.eye(states), F  # one below the other
        while len(powers) < STRIDE * states:
            powers = np.concatenate([powers, powers.dot(power)])
            power = power.dot(power)
        impulse = powers.dot(G).reshape(STRIDE, states, inputs)  # (lag, state, input)
        free = C @ powers.reshape(STRIDE, states, states)  # (lag, output, state)
        markov = np.zeros((outputs, inputs, STRIDE))
        markov[..., 1:] = (C @ impulse[:-1]).transpose(1, 2, 0)
        forced = markov.take(_LAGS, axis=2).reshape(outputs, inputs * STRIDE, STRIDE)
        self._readout = np.concatenate([forced, free.transpose(1, 2, 0)], axis=1)
        self._advance = impulse[::-1].transpose(2, 0, 1).reshape(inputs * STRIDE, states)
        # x⁺ − (F to the power STRIDE) x for one stride, in LAPACK's band storage: (column, place below the diagonal).
        self._band = np.zeros((states, 2 * states))
        for column, entries in enumerate(-power.T):
            self._band[column, states - column : 2 * states - column] = entries

    def run(self, w: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Outputs (batch, outputs, N) for inputs (batch, inputs, N) from the states (batch, states).

        Also the state after the last stride, from which a run whose length is a multiple of `STRIDE` can go on.
        """
        batch, inputs, count = w.shape
        strides, (size, states) = -(-count // STRIDE), self._advance.shape
        if count % STRIDE:
            w = np.concatenate([w, np.zeros((batch, inputs, -count % STRIDE))], axis=2)
        by_stride = w.reshape(batch, inputs, strides, STRIDE).transpose(0, 2, 1, 3).reshape(batch, strides, size)
        x = self._states(start, by_stride @ self._advance)
        rows = np.concatenate([by_stride, x[:, :-1]], axis=2).reshape(batch * strides, size + states)
        outputs = (rows @ self._readout).reshape(len(self._readout), batch, -1)
        return outputs.transpose(1, 0, 2)[:, :, :count], x[:, -1]

    def _states(self, start: np.ndarray, added: np.ndarray) -> np.ndarray:
        """(batch, stride, state) from `start` on, given what each stride adds: a banded triangular system."""
        x = np.concatenate([start[:, None], added + TINY**2], axis=1)
        band = np.tile(self._band, (min(x.shape[1], AT_ONCE + 1), 1))
        for first in range(0, added.shape[1], AT_ONCE):
            part = x[:, first : first + AT_ONCE + 1]
            solved = sl.lapack.dtbtrs(band[: part[0].size].T, part.reshape(len(x), -1).T, uplo="L", diag="U")[0]
            part[:] = solved.T.reshape(part.shape)
        x[abs(x) < TINY] = 0
        return x

    def run_each(self, signals: Sequence[np.ndarray], starts: np.ndarray | None = None) -> list[np.ndarray]:
        """The outputs (outputs, N) for each input signal (inputs, N), from rest unless starts are given."""
        if starts is None:
            starts = np.zeros((len(signals), self._advance.shape[1]))
        lengths = [signal.shape[1] for signal in signals]
        outputs: dict[int, np.ndarray] = {}
        for group in batches(lengths):
            chosen = [signals[index] for index in group]
            w = side_by_side(chosen, lengths[group[0]]) if len(group) > 1 else chosen[0][None]
            outputs.update(zip(group, self.run(w, starts[group])[0], strict=True))
        return [outputs[index][:, :length] for index, length in enumerate(lengths)]


def respond(F: np.ndarray, G: np.ndarray, C: np.ndarray, w: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """The outputs (outputs, N) for one input signal (inputs, N), from rest unless a start is given."""
    if not len(F):
        return np.zeros((len(C), w.shape[1]))
    if start is None:
        start = np.zeros(len(F))
    outputs, _ = Recursion(F, G, C).run(w[None], start[None])
    return outputs[0]


def respond_each(
    F: np.ndarray, G: np.ndarray, C: np.ndarray, signals: Sequence[np.ndarray], starts: np.ndarray | None = None
) -> list[np.ndarray]:
    """`respond` for each of several runs."""
    return Recursion(F, G, C).run_each(signals, starts)


def free_responses(F: np.ndarray, C: np.ndarray, count: int) -> np.ndarray:
    """C F^t for t below `count`, as (state, output, t): the response from each unit initial state."""
    n = len(F)
    outputs, _ = Recursion(F, np.zeros((n, 1)), C).run(np.zeros((n, 1, count)), np.eye(n))
    return outputs
