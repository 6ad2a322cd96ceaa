"""Output-feedback controllers for continuous-time plants, designed from a log of inputs and outputs."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kreisfilter import files as files
    from kreisfilter import plants as plants
    from kreisfilter import plots as plots
    from kreisfilter.analysis.reporting.pid_gains import Pid as Pid
    from kreisfilter.analysis.reporting.report import Report as Report
    from kreisfilter.data.experiment import Experiment as Experiment
    from kreisfilter.errors import KreisfilterError as KreisfilterError
    from kreisfilter.errors import ReadingWarning as ReadingWarning
    from kreisfilter.errors import UntrustedDesignWarning as UntrustedDesignWarning
    from kreisfilter.experiments.excitation import multisine as multisine
    from kreisfilter.experiments.excitation import prbs as prbs
    from kreisfilter.experiments.simulation import run_experiment as run_experiment
    from kreisfilter.export.running.controller import RunningController as RunningController
    from kreisfilter.files import read_experiment as read_experiment
    from kreisfilter.model.plant_model import PlantModel as PlantModel
    from kreisfilter.paper.decomposer import StabilizableDecomposer as StabilizableDecomposer
    from kreisfilter.paper.filter import KreisselmeierFilter as KreisselmeierFilter
    from kreisfilter.paper.realization import NonMinimalRealization as NonMinimalRealization
    from kreisfilter.stabilizer import DataDrivenStabilizer as DataDrivenStabilizer
    from kreisfilter.stabilizer import load as load
    from kreisfilter.synthesis.data_lmi import solve_lmi as solve_lmi

# Names load on first use, so that `kreisfilter --help` does not wait for scipy and python-control.
_HOMES = {
    "DataDrivenStabilizer": "stabilizer",
    "Experiment": "data.experiment",
    "KreisfilterError": "errors",
    "KreisselmeierFilter": "paper.filter",
    "NonMinimalRealization": "paper.realization",
    "Pid": "analysis.reporting.pid_gains",
    "PlantModel": "model.plant_model",
    "ReadingWarning": "errors",
    "Report": "analysis.reporting.report",
    "RunningController": "export.running.controller",
    "StabilizableDecomposer": "paper.decomposer",
    "UntrustedDesignWarning": "errors",
    "load": "stabilizer",
    "multisine": "experiments.excitation",
    "prbs": "experiments.excitation",
    "read_experiment": "files",
    "run_experiment": "experiments.simulation",
    "solve_lmi": "synthesis.data_lmi",
}
_MODULES = ("files", "plants", "plots")
__all__ = sorted([*_HOMES, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"kreisfilter.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'kreisfilter' has no attribute {name!r}")
    return getattr(import_module(f"kreisfilter.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
