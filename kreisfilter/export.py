"""python-control systems from plain matrices. They cannot be pickled, so they are built on demand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import control

from kreisfilter.errors import ParameterError
from kreisfilter.limits import MAX_FILTER_STATES
from kreisfilter.numerics.systems import System

FORMS = ("minimal", "filter")


def check_form(form: Any, filter_states: int) -> None:
    """Refuse an unknown form, or a vec(M) form too large to hold."""
    if form not in FORMS:
        raise ParameterError(f"form must be one of {FORMS}; got {form!r}.")
    if form == "filter" and filter_states > MAX_FILTER_STATES:
        raise ParameterError(
            f'form="filter" would have {filter_states} states, past the limit of {MAX_FILTER_STATES}. '
            'form="minimal" has the same transfer function.'
        )


def error_names(outputs: Sequence[str]) -> list[str]:
    """The names of r − y: e[0] for y[0], and e_level for level."""
    return [f"e{name[1:]}" if name.startswith("y[") else f"e_{name}" for name in outputs]


def statespace(system: System, inputs: Sequence[str], outputs: Sequence[str], dt: float = 0) -> control.StateSpace:
    """The system with these names, mended where python-control reads a character as syntax: '.' and a leading '-'."""
    names: list[str] = []
    for name in (*outputs, *inputs):
        name = name.replace(".", "_")
        name = "_" + name[1:] if name.startswith("-") else name
        while name in names:
            name += "_"
        names.append(name)
    matrices = (matrix.copy() for matrix in system)
    count = len(outputs)
    return control.StateSpace(*matrices, dt, inputs=names[count:], outputs=names[:count], remove_useless_states=False)
