"""The check that a plot was given a design."""

from __future__ import annotations

from typing import Any

from kreisfilter.errors import ParameterError
from kreisfilter.stabilizer import DataDrivenStabilizer


def check_design(design: Any) -> None:
    """Refuse anything but a stabilizer. One that is not fitted refuses by itself, when it is read."""
    if not isinstance(design, DataDrivenStabilizer):
        raise ParameterError(f"Expected a fitted DataDrivenStabilizer; got {type(design).__name__}.")
