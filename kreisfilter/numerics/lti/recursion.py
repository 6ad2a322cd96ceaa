"""Run x⁺ = F x + G w, out = C x over long signals with matrix products instead of a loop over samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kreisfilter.numerics.lti.batches import batches, side_by_side

STRIDE = 16  # samples advanced by one product: longer costs flops, shorter costs calls
TINY = 1e-100  # a decayed state is set to zero before it turns subnormal, which is slow on many processors
_LAGS = np.maximum(np.arange(STRIDE) - np.arange(STRIDE)[:, None], 0)  # (input's sample, output's sample)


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
        forced = markov[_LAGS].transpose(2, 3, 0, 1).reshape(outputs, inputs * STRIDE, STRIDE)
        free = (C @ powers).transpose(1, 2, 0)  # (output, state, output's sample)
        self._readout = np.concatenate([forced, free], axis=1)
        self._advance = impulse[::-1].transpose(2, 0, 1).reshape(inputs * STRIDE, states)
        self._doublings = [np.ascontiguousarray(power.T)]

    def run(self, w: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Outputs (batch, outputs, N) for inputs (batch, inputs, N) from the states (batch, states).

        Also the state after the last stride, from which a run whose length is a multiple of `STRIDE` can go on.
        """
        batch, inputs, count = w.shape
        strides, (size, states) = -(-count // STRIDE), self._advance.shape
        if count % STRIDE:
            w = np.concatenate([w, np.zeros((batch, inputs, -count % STRIDE))], axis=2)
        table = np.empty((batch, strides, size + states))  # each stride's inputs, and the state at its start
        table[..., :size] = (
            w.reshape(batch, inputs, strides, STRIDE).transpose(0, 2, 1, 3).reshape(batch, strides, size)
        )
        rows = table.reshape(batch * strides, -1)
        # Those states, as (stride and batch, state), by a parallel prefix sum of what the earlier strides add.
        added = (rows[:, :size] @ self._advance).reshape(batch, strides, states).transpose(1, 0, 2)
        x = np.concatenate([start[None], added]).reshape(-1, states)
        shift = batch
        for power in self._powers(strides):
            x[shift:] += x[:-shift] @ power
            shift *= 2
        x[abs(x) < TINY] = 0
        table[..., size:] = x[:-batch].reshape(strides, batch, states).transpose(1, 0, 2)
        outputs = (rows @ self._readout).reshape(len(self._readout), batch, -1)
        return outputs.transpose(1, 0, 2)[:, :, :count], x[-batch:]

    def _powers(self, strides: int) -> list[np.ndarray]:
        """The transposed transitions over 1, 2, 4, ... strides, up to this many or until they vanish."""
        while 1 << len(self._doublings) <= strides and np.vdot(last := self._doublings[-1], last) > TINY**2:
            self._doublings.append(last @ last)
        return self._doublings[: strides.bit_length()]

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
