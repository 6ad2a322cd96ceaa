"""python-control systems with the log's names, and their matrices.

A StateSpace cannot be pickled, so estimators keep arrays and build one on demand.
"""

from __future__ import annotations

from collections.abc import Sequence

import control
import numpy as np

from kreisfilter.numerics.lti.systems import System


def prefixed_names(letter: str, outputs: Sequence[str]) -> list[str]:
    """The names of the errors or the set points: with "e", e[0] for y[0], and e_level for level."""
    return [f"{letter}{name[1:]}" if name.startswith("y[") else f"{letter}_{name}" for name in outputs]


def signal_labels(inputs: Sequence[str], outputs: Sequence[str]) -> tuple[list[str], list[str]]:
    """A system's names, mended where python-control reads a character as syntax: '.' and a leading '-'."""
    labels: list[str] = []
    for name in (*outputs, *inputs):
        label = name.replace(".", "_")
        if label.startswith("-"):
            label = "_" + label[1:]
        while label in labels:
            label += "_"
        labels.append(label)
    return labels[len(outputs) :], labels[: len(outputs)]


def statespace(system: System, inputs: Sequence[str], outputs: Sequence[str], dt: float = 0) -> control.StateSpace:
    """The system with these names. Its matrices are copies."""
    inputs, outputs = signal_labels(inputs, outputs)
    A, B, C, D = (matrix.copy() for matrix in system)
    return control.StateSpace(A, B, C, D, dt, inputs=inputs, outputs=outputs, remove_useless_states=False)


def matrices_of(system: control.StateSpace) -> System:
    """The inverse of `statespace`."""
    return System(*(np.array(matrix, float) for matrix in (system.A, system.B, system.C, system.D)))
