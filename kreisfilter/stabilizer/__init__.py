"""From an experiment to a controller: the other packages, composed."""

from kreisfilter.stabilizer.estimator import DataDrivenStabilizer, load

__all__ = ["DataDrivenStabilizer", "load"]
