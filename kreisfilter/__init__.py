"""Output-feedback controllers for continuous-time plants, designed from a log of inputs and outputs."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kreisfilter.errors import KreisfilterError as KreisfilterError
    from kreisfilter.excitation import multisine as multisine
    from kreisfilter.excitation import prbs as prbs
    from kreisfilter.experiment import Experiment as Experiment
    from kreisfilter.files import read_experiment as read_experiment
    from kreisfilter.simulation import run_experiment as run_experiment

# Names load on first use, so that `kreisfilter --help` does not wait for scipy and python-control.
_HOMES = {
    "Experiment": "experiment",
    "KreisfilterError": "errors",
    "multisine": "excitation",
    "prbs": "excitation",
    "read_experiment": "files",
    "run_experiment": "simulation",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kreisfilter' has no attribute {name!r}")
    return getattr(import_module(f"kreisfilter.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
