"""LabVIEW's TDMS, through npTDMS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.files.arrays.to_signals import Vector
from kreisfilter.files.arrays.tree import read_tree
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.quoting import cleaned
from kreisfilter.files.safeguards import check_signals, check_table_size, needing_extra, refusing_damage
from kreisfilter.files.signals import Log


def read_tdms(path: Path, options: ReadingOptions) -> Log:
    """The scaled channels, named ``group.channel``. A waveform has the times that its properties state."""
    with needing_extra("tdms", "TDMS"):
        import nptdms
    # Given a stream and not a name, npTDMS does not look for an index file, which may be stale.
    with refusing_damage("TDMS"), path.open("rb") as stream, nptdms.TdmsFile.open(stream) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        check_signals(len(channels))
        check_table_size(sum(map(len, channels)), 1)
        tree = {group.name: {channel.name: _values(channel) for channel in group.channels()} for group in file.groups()}
        log = read_tree(tree, options)
        by_name = {cleaned(f"{channel.group_name}.{channel.name}"): channel for channel in channels}
        starts = [channel.properties["wf_start_time"] for channel in channels if "wf_start_time" in channel.properties]
        for signal in log.signals:
            properties = by_name[signal.name].properties
            signal.unit = cleaned(str(properties.get("unit_string", "")))
            if signal.clock is None and "wf_increment" in properties:
                signal.clock = _waveform_times(signal.name, len(signal), properties, min(starts, default=None))
    return log


def _values(channel: Any) -> np.ndarray:
    values = channel[:]
    return values.astype(StringDType()) if values.dtype == object else values


def _waveform_times(name: str, count: int, properties: dict[str, Any], first_start: np.datetime64 | None) -> Vector:
    offset = float(properties.get("wf_start_offset", 0))
    if "wf_start_time" in properties:
        offset += (properties["wf_start_time"] - first_start) / np.timedelta64(1, "s")
    clock = Vector(f"the time of {name}", offset + float(properties["wf_increment"]) * np.arange(count))
    clock.unit = cleaned(str(properties.get("wf_xunit_string", ""))) or "s"
    return clock
