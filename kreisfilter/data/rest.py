"""Logs that start at rest.

A step in the first rows moves the outputs just as an initial state would. Such a log shows the plant only if the
plant had settled before it, which is how people run a step test.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kreisfilter.data.record import Record

EARLY = 0.1  # of a run
MOST = 0.99  # of the energy of an input's changes; the rest may be the noise of a measured one
PADDING = 0.2  # of a run


def steps_early(record: Record) -> bool:
    """Whether some input moves only at the start of its runs."""
    changes = [np.diff(run.u[: record.commanded]) ** 2 for run in record.runs]
    early = sum(each[:, : int(EARLY * each.shape[1]) + 1].sum(axis=1) for each in changes)
    return bool(np.any(early > MOST * sum(each.sum(axis=1) for each in changes)))


def with_rest_before(record: Record) -> Record:
    """With each run's first row repeated before it, for the regressions that project any initial state out."""
    runs = []
    for run in record.runs:
        widths = (0, 0), (int(PADDING * run.samples), 0)
        tables = run.u, run.y, run.missing, run.spikes, run.lost
        u, y, missing, spikes, lost = (np.pad(table, widths, "edge") for table in tables)
        runs.append(replace(run, u=u, y=y, missing=missing, spikes=spikes, lost=lost))
    return replace(record, runs=runs, alignment=None)
