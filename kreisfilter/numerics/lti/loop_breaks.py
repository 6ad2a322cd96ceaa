"""Where a loop is broken to measure its sensitivity.

With a sensor that has no set point, such as a motor's current beside its speed, the full S = (I − G K)⁻¹ has entries
from one output to the other. Their size depends on the units and says nothing of robustness, yet a limit on them would
forbid the current to answer an error of the speed. So such a loop is broken at the held outputs, and at the inputs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kreisfilter.numerics.linalg.matrices import largest_singular_values


class LoopBreaks(NamedTuple):
    """For u = K y. G is (..., output, input), and the noise gain N = (I − K G)⁻¹ K is (..., input, output)."""

    outputs: list[int]  # at which the loop is broken together. Unless they are all, it is broken at the inputs too
    output_sizes: np.ndarray  # at which the signals count as equal
    input_sizes: np.ndarray

    @classmethod
    def at_all_outputs(cls, sizes: np.ndarray, inputs: int) -> LoopBreaks:
        return cls(list(range(len(sizes))), sizes, np.ones(inputs))

    @property
    def at_inputs(self) -> bool:
        return len(self.outputs) < len(self.output_sizes)

    def complementary(self, G: np.ndarray, N: np.ndarray) -> list[np.ndarray]:
        """S − I at each break."""
        at_outputs = G @ N * self.output_sizes / self.output_sizes[:, None]
        if not self.at_inputs:
            return [at_outputs]
        at_held = at_outputs[..., self.outputs, :][..., self.outputs]
        return [at_held, N @ G * self.input_sizes / self.input_sizes[:, None]]

    def sensitivities(self, G: np.ndarray, N: np.ndarray) -> list[np.ndarray]:
        return [each + np.eye(each.shape[-1]) for each in self.complementary(G, N)]

    def derivatives(self, G: np.ndarray, N: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each break, the `left` and `right` with dS = left dK right."""
        S, S_u = np.eye(G.shape[-2]) + G @ N, np.eye(G.shape[-1]) + N @ G
        left, right = G @ S_u / self.output_sizes[:, None], S * self.output_sizes
        if not self.at_inputs:
            return [(left, right)]
        at_inputs = S_u / self.input_sizes[:, None], G @ S_u * self.input_sizes
        return [(left[..., self.outputs, :], right[..., self.outputs]), at_inputs]


def largest_gain(breaks: list[np.ndarray]) -> np.ndarray:
    """The largest singular value at any of them."""
    return np.max([largest_singular_values(each) for each in breaks], axis=0)
