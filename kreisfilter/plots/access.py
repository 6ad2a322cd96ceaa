"""What the plots take from a design."""

from __future__ import annotations

from typing import Any

from kreisfilter.design import Design
from kreisfilter.errors import ParameterError
from kreisfilter.stabilizer import DataDrivenStabilizer


def design_of(stabilizer: Any) -> Design:
    """The model, the controller and the region of a fitted or loaded stabilizer."""
    if not isinstance(stabilizer, DataDrivenStabilizer):
        raise ParameterError(f"Expected a fitted DataDrivenStabilizer; got {type(stabilizer).__name__}.")
    return stabilizer.design_
