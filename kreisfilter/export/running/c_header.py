"""The running law as the text of a C header. Its code is in `controller.h.in`."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from kreisfilter.analysis.report import Report
from kreisfilter.export.running.law import SWEEPS, Law
from kreisfilter.text import printable

PRECISIONS = ("float", "double")
LARGEST = 1e37  # stands for infinity; C guarantees it in either type
SYNTAX = re.compile(r"(?<=[*])(?=/)|(?<=/)(?=[*])|(?<=[?])(?=[?])")  # the middle of */, /* and ??
WIDTH = 110  # characters of a line


def c_header(
    path: str | os.PathLike[str],
    law: Law,
    dt: float,
    inputs: Sequence[str],
    outputs: Sequence[str],
    report: Report,
    precision: str,
) -> str:
    name, kind = _identifier(Path(path).stem), np.float32 if precision == "float" else np.float64
    low, high = _inwards(law.limits.low, kind, np.inf), _inwards(law.limits.high, kind, -np.inf)
    tables = [
        ("u0", law.u0, "The operating point"),
        ("y0", law.y0, ""),
        ("low", low, "The limits of the inputs, and the most that each may change in a step"),
        ("high", high, ""),
        ("u_change", law.u_change, ""),
        ("follows", law.follows, "1 for an output with a set point, and the most that this may move in a step"),
        ("target_change", law.target_change, ""),
        ("steady", law.steady, "The inputs that hold the set points, their reach, and how a set point gives way"),
        ("reach_low", law.reach.low, ""),
        ("reach_high", law.reach.high, ""),
        ("yields", law.yields, ""),
        ("rest_x", law.rest_x, "For a reset: the state, the outputs at rest, and the offsets"),
        ("rest_y", law.rest_y, ""),
        ("keeps_offset", law.keeps_offset, ""),
        ("fade", np.array(law.fade), ""),
        ("paired", law.paired, "The loops, the outputs' departure from the model, and how the model catches up"),
        ("departure", law.departure, ""),
        ("catch_up", law.catch_up, ""),
        ("correction", law.correction, "The feedback's part of the input, from (x, y)"),
        ("wanted", law.wanted, "The input before the limits, from (x, y, target)"),
        ("increment", law.increment, "The change of x, from (x, y, target, u)"),
    ]
    prefix = f"static const {precision} {name}_"
    return Template(files(__package__).joinpath("controller.h.in").read_text(encoding="utf-8")).substitute(
        N=name,
        real=precision,
        about=_comment([*_signals(law, dt, inputs, outputs), "", *str(report).splitlines()]),
        period=repr(dt),
        inputs=len(inputs),
        outputs=len(outputs),
        states=len(law.increment),
        sweeps=SWEEPS,
        largest=_literal(LARGEST, kind),
        tables="\n".join(_table(f"{prefix}{label}", values, remark, kind) for label, values, remark in tables),
    )


def _identifier(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", stem).strip("_")
    return name if name[:1].isalpha() else f"controller_{name}".rstrip("_")


def _signals(law: Law, dt: float, inputs: Sequence[str], outputs: Sequence[str]) -> list[str]:
    lines = [f"Period: {dt:g} s"]
    for index, (name, follows) in enumerate(zip(outputs, law.follows, strict=True)):
        lines.append(f"y[{index}]: {name}, {f'with the set point r[{index}]' if follows else 'with no set point'}")
    for index, (name, low, high, change) in enumerate(zip(inputs, *law.limits, law.u_change, strict=True)):
        rate = f", by at most {change / dt:g} a second" if change < np.inf else ""
        lines.append(f"u[{index}]: {name}, from {low:g} to {high:g}{rate}")
    return lines


def _comment(lines: list[str]) -> str:
    """Inside a block comment. A space parts what would end it, open another, or form a trigraph."""
    return "\n".join(f" * {SYNTAX.sub(' ', printable(line))}".rstrip() for line in lines)


def _inwards(limits: np.ndarray, kind: type, towards: float) -> np.ndarray:
    """Rounded so that no value within them is beyond the user's."""
    rounded: np.ndarray = limits.astype(kind)
    outside = (rounded < limits) if towards > 0 else (rounded > limits)
    return np.where(outside, np.nextafter(rounded, kind(towards)), rounded)


def _literal(value: float, kind: type) -> str:
    """The fewest digits that give the same number. Compilers warn of one that is too small to be normal."""
    number = kind(np.clip(value, -LARGEST, LARGEST) if abs(value) > np.finfo(kind).tiny else 0)
    return f"{number!s}f" if kind is np.float32 else str(number)


def _table(declaration: str, values: np.ndarray, remark: str, kind: type) -> str:
    def row(numbers: np.ndarray, indent: str) -> str:
        text = ", ".join(_literal(number, kind) for number in numbers)
        return "{" + f"\n{indent}".join(textwrap.wrap(text, WIDTH, break_on_hyphens=False)) + "}"

    values = values.astype(float)
    if values.ndim == 2:
        body = "{\n" + "".join(f"    {row(each, ' ' * 5)},\n" for each in values) + "}"
    else:
        body = row(values, " " * 4) if values.ndim else _literal(float(values), kind)
    shape = "".join(f"[{size}]" for size in values.shape)
    return (f"\n/* {remark}. */\n" if remark else "") + f"{declaration}{shape} = {body};"
