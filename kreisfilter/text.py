"""Names and numbers as people write and read them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

NEARLY_REAL = 1e-4  # of a pole's size: a smaller imaginary part would not show in three digits
_BRACKETED = re.compile(r"((?:[^(\[{]|\[\d+\])*)[(\[{]([^()\[\]{}]*)[)\]}]")


class SplitName(NamedTuple):
    """A name without its unit, and the unit."""

    stem: str
    unit: str


def bracketed_unit(name: str) -> SplitName | None:
    """A name such as "Time (ms)" as "Time" and "ms". An index, as in "y[:,1]" or "gyro[0] (deg/s)", is no unit."""
    match = _BRACKETED.fullmatch(name)
    if not match or re.fullmatch(r"[\d:, -]*[\d:][\d:, -]*", match[2]):
        return None
    return SplitName(match[1].strip(), match[2].strip())


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a name from a file cannot steer a terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def format_poles(poles: Iterable[complex]) -> str:
    """The slowest first, and each conjugate pair once."""
    texts = []
    for pole in sorted(poles, key=lambda pole: -pole.real):
        if abs(pole.imag) <= NEARLY_REAL * abs(pole):
            texts.append(f"{pole.real:.3g}")
        elif pole.imag > 0:
            texts.append(f"{pole.real:.3g}±{pole.imag:.3g}j")
    return ", ".join(texts)


def format_duration(seconds: float) -> str:
    """To two digits, in the unit that people would use."""
    for unit, size in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * size:
            return f"{format_number(seconds / size, 2)} {unit}"
    return f"{format_number(seconds, 2)} s"


def format_number(value: float, digits: int = 3) -> str:
    """To so many digits, with no exponent for thousands."""
    return f"{float(f'{value:.{digits}g}'):g}"


def unit_of(name: str) -> str:
    """The unit in a signal's name, or else the name in its stead. It is ready to be part of a quotient."""
    found = bracketed_unit(name)
    unit = found.unit if found and found.unit else name
    return f"({unit})" if set(unit) & set(" /*·") else unit
