"""The arguments of `deploy`, from the flags for a .h file."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from kreisfilter.cli.arguments import flags
from kreisfilter.errors import ParameterError

PAIRS = ("limits", "reading_limits")
NUMBERS = ("rate_limits", "set_point_rates", "safe_input")
OPTIONS = (*PAIRS, *NUMBERS, "output_limits")


def options(arguments: Namespace, outputs: dict[str, str]) -> dict[str, Any]:
    """`outputs` leads from an output as it was typed to its name."""
    found: dict[str, Any] = {}
    for name in (*PAIRS, *NUMBERS):
        if given := getattr(arguments, name):
            values = _pairs(given, name) if name in PAIRS else given
            found[name] = values[0] if len(values) == 1 else values
    for output, *bounds in arguments.output_limits or ():
        found.setdefault("output_limits", {})[outputs.get(output, output)] = _pairs(bounds, "output_limits")[0]
    return found


def _pairs(values: list[Any], name: str) -> list[tuple[float, float]]:
    try:
        pairs = [(float(low), float(high)) for low, high in zip(values[::2], values[1::2], strict=True)]
        if all(low < high for low, high in pairs):
            return pairs
    except ValueError:
        pass
    raise ParameterError(f"{flags()[name]} takes pairs of numbers, LOW HIGH, with LOW below HIGH.")
