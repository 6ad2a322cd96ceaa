"""Output-feedback controllers for continuous-time plants, designed from a log of inputs and outputs."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kreisfilter import plants as plants
    from kreisfilter import plots as plots
    from kreisfilter.decomposer import StabilizableDecomposer as StabilizableDecomposer
    from kreisfilter.errors import KreisfilterError as KreisfilterError
    from kreisfilter.errors import UntrustedDesignWarning as UntrustedDesignWarning
    from kreisfilter.excitation import multisine as multisine
    from kreisfilter.excitation import prbs as prbs
    from kreisfilter.experiment import Experiment as Experiment
    from kreisfilter.files import read_experiment as read_experiment
    from kreisfilter.files.designs import load as load
    from kreisfilter.filter import KreisselmeierFilter as KreisselmeierFilter
    from kreisfilter.realization import NonMinimalRealization as NonMinimalRealization
    from kreisfilter.simulation import run_experiment as run_experiment
    from kreisfilter.stabilizer import DataDrivenStabilizer as DataDrivenStabilizer

# Names load on first use, so that `kreisfilter --help` does not wait for scipy and python-control.
_HOMES = {
    "DataDrivenStabilizer": "stabilizer",
    "Experiment": "experiment",
    "KreisfilterError": "errors",
    "KreisselmeierFilter": "filter",
    "NonMinimalRealization": "realization",
    "StabilizableDecomposer": "decomposer",
    "UntrustedDesignWarning": "errors",
    "load": "files.designs",
    "multisine": "excitation",
    "prbs": "excitation",
    "read_experiment": "files",
    "run_experiment": "simulation",
}
_MODULES = ("plants", "plots")
__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"kreisfilter.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'kreisfilter' has no attribute {name!r}")
    return getattr(import_module(f"kreisfilter.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
