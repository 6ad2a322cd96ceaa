"""Logs as instruments and people save them."""

from kreisfilter.files.describe import describe_signals
from kreisfilter.files.to_experiment import read_experiment

__all__ = ["describe_signals", "read_experiment"]
