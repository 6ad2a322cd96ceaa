"""The running law as the text of a C header.

Its code is `controller.h.in`, which is written with plain names. Every one of them then gets the header's own prefix,
so that neither a user's macro nor a second controller can collide with it.
"""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np
from scipy import sparse

from kreisfilter.analysis.reporting.report import Report
from kreisfilter.export.running.c import tables
from kreisfilter.export.running.law import Law
from kreisfilter.export.running.servo import SWEEPS
from kreisfilter.export.running.state import Condition
from kreisfilter.text import printable

PRECISIONS = ("float", "double")
LARGEST = 1e37  # stands for infinity; C guarantees it in either type
SYNTAX = re.compile(r"(?<=[*])(?=/)|(?<=/)(?=[*])|(?<=[?])(?=[?])")  # the middle of */, /* and ??
TOKENS = re.compile(r"/\*.*?\*/|#include <[^>]*>|#\w+|\b(?P<name>[A-Za-z_]\w*)", re.DOTALL)
TYPES = {"char", "const", "double", "enum", "float", "int", "long", "short", "struct", "unsigned", "void"}
KEYWORDS = TYPES | {"continue", "else", "for", "if", "inline", "return", "sizeof", "static", "typedef"}
FOREIGN_NAMES = KEYWORDS | {"__AVR__", "PROGMEM", "memcpy_P"}
PUBLIC_NAMES = {"state", "reset", "step", "track", "condition", "sensor_failed", *Condition.__members__}
PUBLIC_NAMES |= {"PERIOD", "INPUTS", "OUTPUTS", "DISTURBANCES", "STATES", "H_INCLUDED"}
WIDTH = 110  # characters of a line
CALL_FRAMES = 200  # bytes of stack for return addresses, saved registers and scalars, as measured on an AVR


def c_header(
    path: str | os.PathLike[str],
    law: Law,
    dt: float,
    inputs: Sequence[str],
    outputs: Sequence[str],
    disturbances: Sequence[str],
    report: Report,
    precision: str,
) -> str:
    name, kind = _identifier(Path(path).stem), np.float32 if precision == "float" else np.float64
    vectors, matrices = tables.vectors(law, kind), tables.matrices(law)
    packed = _packed([matrix.values for matrix in matrices])
    first_rows = np.cumsum([0] + [len(matrix.values) for matrix in matrices])
    measured = [f"d[{index}]: {name}, a measured disturbance" for index, name in enumerate(disturbances)]
    about = [
        *_signals(law, dt, inputs, outputs),
        *measured,
        _memory(law, vectors, packed, kind),
        "",
        *str(report).splitlines(),
    ]
    constants = tables.constants(law).items()
    code = Template(files(__package__).joinpath("controller.h.in").read_text(encoding="utf-8")).substitute(
        N=name,
        about=_comment(about),
        period=repr(dt),
        inputs=len(inputs),
        outputs=len(outputs),
        disturbances=len(disturbances),
        forward_states=len(law.feedforward.increment),
        d_parameter=", const real *d" if disturbances else "",
        d_argument=", d" if disturbances else "",
        d_or_null="d" if disturbances else "0",
        states=len(law.servo.increment),
        model=law.servo.model.start,
        order=law.servo.model.stop - law.servo.model.start,
        horizons=law.servo.governor.predictions.shape[1],
        sweeps=SWEEPS,
        has_safe_input=int(law.safe_input is not None),
        longest_hold=law.longest_hold,
        takeover_steps=law.takeover.steps,
        constants="\n".join(f"#define {label} {_literal(value, kind)}" for label, value in constants),
        vectors="\n".join(
            (f"\n/* {remark}. */\n" if remark else "") + _array("real", label, (_literal(x, kind) for x in values))
            for label, values, remark in vectors
        ),
        first_rows="\n".join(
            f"    {label} = {first}, /* {remark} */"
            for (label, _, remark), first in zip(matrices, first_rows, strict=False)
        ),
        matrices="\n".join(
            [
                _array("unsigned int", "row_starts", map(str, packed.indptr)),
                _array("unsigned short", "columns", map(str, packed.indices)),
                _array("real", "coefficients", (_literal(x, kind) for x in packed.data)),
            ]
        ),
    )
    return _renamed(code, name, precision)


def _identifier(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", stem).strip("_")
    return name if name[:1].isalpha() else f"controller_{name}".rstrip("_")


def _renamed(code: str, prefix: str, precision: str) -> str:
    """Internal names also end in an underscore, since a user's program may well have an oven_start of its own."""

    def renamed(token: re.Match[str]) -> str:
        if not token["name"] or token[0] in FOREIGN_NAMES:
            return token[0]
        if token[0] == "real":
            return precision
        return f"{prefix}_{token[0]}" if token[0] in PUBLIC_NAMES else f"{prefix}_{token[0]}_"

    return TOKENS.sub(renamed, code)


def _packed(matrices: list[np.ndarray]) -> sparse.csr_array:
    """One below the other."""
    width = max(matrix.shape[1] for matrix in matrices)
    return sparse.csr_array(np.vstack([np.pad(matrix, ((0, 0), (0, width - matrix.shape[1]))) for matrix in matrices]))


def _signals(law: Law, dt: float, inputs: Sequence[str], outputs: Sequence[str]) -> Iterator[str]:
    yield f"Period: {dt:g} s"
    for index, name in enumerate(outputs):
        phrases = [f"with the set point r[{index}]" if law.servo.follows[index] else "with no set point"]
        if law.servo.follows[index] and law.servo.target_change[index] < np.inf:
            phrases.append(f"which moves by at most {law.servo.target_change[index] / dt:g} a second")
        for words, (lows, highs) in ("kept", law.output_limits), ("believed", law.sensors.limits):
            if np.isfinite([lows[index], highs[index]]).any():
                phrases.append(f"{words} from {lows[index]:g} to {highs[index]:g}")
        yield f"y[{index}]: {name}, {', '.join(phrases)}"
    for index, name in enumerate(inputs):
        phrases = [f"from {law.limits.low[index]:g} to {law.limits.high[index]:g}"]
        if law.servo.u_change[index] < np.inf:
            phrases.append(f"by at most {law.servo.u_change[index] / dt:g} a second")
        if law.safe_input is not None:
            phrases.append(f"{law.safe_input[index]:g} once a sensor has failed")
        yield f"u[{index}]: {name}, {', '.join(phrases)}"


def _memory(law: Law, vectors: list[tables.Table], packed: sparse.csr_array, kind: type) -> str:
    """The counts follow the declarations in the template, with a `long` of 4 bytes and an `int` of 2."""
    real, m, p = np.dtype(kind).itemsize, len(law.u0), len(law.y0)
    states, estimates = len(law.servo.increment), len(law.observer.increment)
    state = real * (states + 2 * m + 8 * p + 3 * estimates + 3) + 3 * 4 + 2 * p + 3
    stack = real * (states + estimates + 5 * m + 8 * p) + CALL_FRAMES
    if q := len(law.feedforward.d0):
        forward = len(law.feedforward.increment)
        state += real * (forward + 2 * q + 2 * m + p) + 2 * q
        stack += real * forward
    constant = real * sum(len(vector.values) for vector in vectors) + (real + 2) * packed.nnz + 2 * len(packed.indptr)
    return (
        f"Memory on an AVR: {state} bytes of RAM for the state, at most {stack} of stack, and {constant} of flash for "
        "the tables"
    )


def _comment(lines: list[str]) -> str:
    """Inside a block comment. A space parts what would end it, open another, or form a trigraph."""
    return "\n".join(f" * {SYNTAX.sub(' ', printable(line))}".rstrip() for line in lines)


def _literal(value: float, kind: type) -> str:
    """The fewest digits that give the same number. Compilers warn of one that is too small to be normal."""
    number = kind(np.clip(float(value), -LARGEST, LARGEST) if abs(value) > np.finfo(kind).tiny else 0)
    return f"{number!s}f" if kind is np.float32 else str(number)


def _array(c_type: str, name: str, literals: Iterable[str]) -> str:
    lines = textwrap.wrap(", ".join(literals), WIDTH, break_on_hyphens=False)
    body = lines[0] if len(lines) == 1 else "".join(f"\n    {line}" for line in lines) + "\n"
    return f"static const {c_type} {name}[] FLASH = {{{body}}};"
