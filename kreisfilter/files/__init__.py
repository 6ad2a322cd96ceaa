"""Logs as instruments and people save them."""

from kreisfilter.files.listing import describe_signals
from kreisfilter.files.reading import read_experiment

__all__ = ["describe_signals", "read_experiment"]
