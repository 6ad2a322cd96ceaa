"""The log with its dead times taken out, so that a model needs no states for them.

A dead time τ shifts its signal by the next whole number of samples, ⌈τ⌉. That is too far by the lead ⌈τ⌉ − τ, which the
model accounts for exactly with a feedthrough term: see `early_inputs`. An input that is not held is interpolated
instead, and has no lead. If an input's and an output's leads add up to more than a sample, the first sample of the
response is slightly wrong.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kreisfilter.data.record import Alignment, Record, Run
from kreisfilter.data.resampling.holes import MIN_STRETCH
from kreisfilter.numerics.dead_time import delayed
from kreisfilter.numerics.lti.early_inputs import lead_weights, ramp_weights
from kreisfilter.numerics.memo import remembered


def aligned(record: Record, delays: np.ndarray, given: bool = False, margin: int = 0) -> Record:
    """The record for these dead times, without the rows for which a moved signal was not logged.

    It leaves out `margin` more, so that the dead times can grow and still be compared on the same rows. Before a log
    that starts at rest the inputs are known.
    """
    logged, m = as_logged(record), record.inputs
    skipped = 0 if record.at_rest else int(np.ceil(delays[:m].max())) + margin
    room = int(np.ceil(delays[m:].max())) + margin if delays[m:].any() else 0
    runs = [run for run in logged.runs if run.samples - skipped - room >= MIN_STRETCH]
    return _moved(logged, Alignment(delays, given, skipped, room, runs))


def aligned_like(record: Record, other: Record) -> Record:
    """The same log under another hold, with the other's dead times and rows."""
    if other.alignment is None:
        return as_logged(record)
    logged, cut = as_logged(record), other.alignment.skipped + other.alignment.room
    runs = [run for run in logged.runs if run.samples - cut >= MIN_STRETCH]
    return _moved(logged, replace(other.alignment, logged=runs))


def realigned(record: Record, delays: np.ndarray) -> Record:
    """The same rows for other dead times. What all outputs share counts as the inputs', and none is negative."""
    assert record.alignment is not None
    logged, m = as_logged(record), record.inputs
    common = delays[m:].min()
    inputs = np.clip(delays[:m] + common, 0, record.longest)
    outputs = np.minimum(delays[m:] - common, record.alignment.room)
    return _moved(logged, replace(record.alignment, delays=np.append(inputs, outputs), logged=logged.runs))


def as_logged(record: Record) -> Record:
    """The record without its alignment, but with the readings that have been filled in since."""
    alignment = record.alignment
    if alignment is None:
        return record
    runs = []
    for logged, moved in zip(alignment.logged, record.runs, strict=True):
        y, missing, spikes = logged.y.copy(), logged.missing.copy(), logged.spikes.copy()
        for channel, own in enumerate(_output_rows(logged, alignment)):
            y[channel, own] = moved.y[channel]
            missing[channel, own] = moved.missing[channel]
            spikes[channel, own] = moved.spikes[channel]
        u = logged.u.copy()
        channels, rows = np.nonzero(moved.lost)
        shifts = np.ceil(alignment.delays).astype(int)
        u[channels, rows + alignment.skipped - shifts[channels]] = moved.u[channels, rows]
        runs.append(replace(logged, u=u, y=y, missing=missing, spikes=spikes))
    return replace(record, runs=runs, alignment=None)


def leads(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Of the inputs and of the outputs."""
    inputs, outputs = np.split(np.ceil(record.delays) - record.delays, [record.inputs])
    return inputs * record.held, outputs


def by_sensor(record: Record, delays: np.ndarray) -> np.ndarray:
    """Dead times along the last axis, with one for each logged output in place of the record's independent ones."""
    inputs, outputs = np.split(delays, [record.inputs], axis=-1)
    return np.concatenate([inputs, outputs @ record.sensors.T], axis=-1)


@remembered
def feedthrough_weights(record: Record) -> np.ndarray | None:
    """(output, input, node) of `early_inputs`, for the hold and the leads. None if these imply no feedthrough."""
    inputs, outputs = leads(record)
    total = outputs[:, None] + inputs
    if record.held and not total.any():
        return None
    return lead_weights(total) + (0 if record.held else ramp_weights())


def _moved(logged: Record, alignment: Alignment) -> Record:
    exact = alignment.delays[: logged.inputs]
    whole = np.ceil(exact)
    shifts, hold = (whole, "zoh") if logged.held else (exact, "smooth")
    runs = []
    for run in alignment.logged:
        rows = slice(alignment.skipped, run.samples - alignment.room)
        u = np.array([delayed(each, shift, hold)[rows] for each, shift in zip(run.u, shifts, strict=True)])
        lost = np.array([delayed(each, shift, "zoh")[rows] for each, shift in zip(run.lost, whole, strict=True)])
        y, missing, spikes = (
            np.array([values[own] for values, own in zip(table, _output_rows(run, alignment), strict=True)])
            for table in (run.y, run.missing, run.spikes)
        )
        runs.append(
            replace(run, u=u, y=y, start=logged.time_at(run, rows.start), missing=missing, spikes=spikes, lost=lost)
        )
    return replace(logged, runs=runs, alignment=alignment)


def _output_rows(run: Run, alignment: Alignment) -> list[slice]:
    shifts = np.ceil(alignment.delays[len(run.u) :]).astype(int)
    return [slice(alignment.skipped + shift, run.samples - alignment.room + shift) for shift in shifts]
