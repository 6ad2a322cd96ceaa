"""From experiments to records: screened, on one even grid, normalised, and read under each hold."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kreisfilter.data.experiment import Experiment
from kreisfilter.data.ranges import Range
from kreisfilter.data.record import ROUNDING, History, Record, Run
from kreisfilter.data.resampling.grid import common_step, resample
from kreisfilter.data.resampling.holes import MIN_STRETCH, holes, stretches
from kreisfilter.data.resampling.jitter import steady_times
from kreisfilter.data.resampling.oversampling import block_length, means_after, means_around
from kreisfilter.data.resampling.smooth_inputs import SMOOTH, sharpen, top_frequency
from kreisfilter.data.screening.screen import screen
from kreisfilter.data.units import Scaling, Units
from kreisfilter.errors import DataError
from kreisfilter.numerics.linalg.regression import triangle

INTERPOLATION = 1e-2  # of an output's fourth differences: the error of guessing a signal between samples
CONSTANT = 1e-14  # of a channel's size: a spread this small is rounding
NOTABLE_SCATTER = 0.05  # of a step
MAX_GROWTH = 14.0  # e-foldings, about a million times


@dataclass(frozen=True)
class _Prepared:
    """An experiment's rows that are fit to use, in the user's units."""

    t: np.ndarray
    u: np.ndarray  # with the measured disturbances
    y: np.ndarray
    missing: np.ndarray
    set_points: np.ndarray


def mean_and_spread(tables: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation over all tables; the latter is 0 for a constant column."""
    joined = np.asfortranarray(np.vstack(tables) if len(tables) > 1 else tables[0])  # numpy sums long rows fastest
    size = np.maximum(abs(joined).max(axis=0), np.finfo(float).tiny)
    relative = joined / size  # whose squares cannot overflow
    varies = np.ptp(relative, axis=0) > CONSTANT
    mean = np.where(varies, size * relative.mean(axis=0), joined[0])
    return mean, np.where(varies, size * relative.std(axis=0), 0.0)


def make_records(experiments: Sequence[Experiment]) -> list[Record]:
    """One record for each way in which the input may have moved between samples, the likeliest first."""
    prepared, history = _prepare(experiments)
    units = _units(experiments[0], prepared)
    records = _records(prepared, units, _sensors(prepared, units), history, like=None)
    records = [replace(record, disturbances=len(experiments[0].disturbance_names)) for record in records]
    stated = {experiment.hold for experiment in experiments} - {"auto"}
    if not stated:
        return records
    return [record for record in records if record.held == ("zoh" in stated)]


def record_like(like: Record, experiments: Sequence[Experiment]) -> Record:
    """Other experiments with the grid, the units and the hold of a record."""
    prepared, history = _prepare(experiments)
    units = like.units.stretched(1 / like.history.block)
    records = _records(prepared, units, like.sensors, history, like)
    return next(replace(record, disturbances=like.disturbances) for record in records if record.hold == like.hold)


def _records(
    experiments: list[_Prepared], units: Units, sensors: np.ndarray, history: History, like: Record | None
) -> list[Record]:
    """Whether the input is a smooth curve, and the rows in a block, are as in `like` or else as the log suggests."""
    held, joined, interpolated = [], [], False
    from_sensors = np.linalg.pinv(sensors)
    for index, experiment in enumerate(experiments):
        u = units.inputs.normalised(experiment.u).T
        y = from_sensors @ units.outputs.normalised(experiment.y).T
        r = units.outputs.normalised(experiment.set_points).T
        for part in stretches(experiment.t):
            start = experiment.t[part.start]
            grid = resample(experiment.t[part], u[:, part], y[:, part], units.step)
            interpolated |= grid.interpolated
            missing = _on_grid(experiment, part, sensors, units, grid.held_y.shape[1])
            run = Run(
                grid.held_u,
                grid.held_y,
                start,
                index,
                missing,
                spikes=np.zeros_like(missing),
                lost=np.tile(grid.lost, (len(u), 1)),
                set_points=r[:, part][:, _nearest_rows(experiment.t[part], units, len(grid.lost))],
            )
            held.append(run)
            joined.append(replace(run, u=grid.joined_u, y=grid.joined_y))
    enough = min(MIN_STRETCH, max(run.samples for run in held))
    held = [run for run in held if run.samples >= enough]
    joined = [run for run in joined if run.samples >= enough]
    block = like.history.block if like else block_length([run.u for run in held], [run.y for run in held])
    if block > 1:
        held = [_in_blocks(run, block, means_after) for run in held if run.samples > block]
        joined = [_in_blocks(run, block, means_around) for run in joined if run.samples > block]
        units, interpolated = units.stretched(block), True
        finding = (
            f"Fitted to the means of every {block} rows, {units.seconds(1.0):.3g} s, within which only noise shows."
        )
        history = replace(history, block=block, findings=[*history.findings, finding])
    top = top_frequency([run.u for run in joined])
    smooth = like.hold == "smooth" if like else top < SMOOTH
    floor = np.full(sensors.shape[1], ROUNDING)
    if interpolated or smooth:
        floor += _interpolation_error(held)
    zoh = Record(held, "zoh", units, sensors, floor, min(1.5 * top, 1.0), replace(history, interpolated=interpolated))
    linear = replace(zoh, runs=joined, hold="linear")
    if not smooth:
        return [zoh, linear]
    sharpened = [replace(run, u=sharpen(run.u)) for run in joined]
    return [replace(zoh, runs=sharpened, hold="smooth"), linear, zoh]


def _in_blocks(run: Run, block: int, of_inputs: Callable[[np.ndarray, int], np.ndarray]) -> Run:
    """The run's means over blocks of rows. A mean that includes guessed readings is not marked as missing."""
    y = means_around(run.y, block)
    none = np.zeros(y.shape, bool)
    lost, set_points = np.zeros((len(run.u), y.shape[1]), bool), means_after(run.set_points, block)
    return replace(run, u=of_inputs(run.u, block), y=y, missing=none, spikes=none, lost=lost, set_points=set_points)


def _nearest_rows(t: np.ndarray, units: Units, count: int) -> np.ndarray:
    """For each point of the grid."""
    return np.rint(np.interp(np.arange(count), units.samples(t - t[0]), np.arange(len(t)))).astype(int)


def _interpolation_error(runs: list[Run]) -> np.ndarray:
    roughness = np.hstack([np.diff(run.y[:, :100_000], 4) for run in runs])
    return INTERPOLATION * np.sqrt((roughness**2).sum(axis=1) / max(roughness.shape[1], 1))


def _on_grid(log: _Prepared, part: slice, sensors: np.ndarray, units: Units, count: int) -> np.ndarray:
    """Which of a run's independent outputs rest on a missing reading, at each point of the grid."""
    missing = np.zeros((sensors.shape[1], count), bool)
    rows, channels = np.nonzero(log.missing[part])
    points = np.minimum(np.rint(units.samples(log.t[part][rows] - log.t[part.start])).astype(int), count - 1)
    np.logical_or.at(missing.T, points, abs(sensors[channels]) > 10 * ROUNDING)
    return missing


def _prepare(experiments: Sequence[Experiment]) -> tuple[list[_Prepared], History]:
    prepared, findings, unused = [], [], 0
    for index, log in enumerate(experiments):
        screened = screen(log)
        rows = np.flatnonzero(screened.kept)
        if len(rows) < min(MIN_STRETCH, len(log.t)):
            raise DataError(f"Too few sound readings are left. {'. '.join(screened.findings)}. Check the sensors.")
        usable = _before_blowup(screened.y[rows])
        unused += len(rows) - usable
        kept = rows[:usable] if len(rows) < len(log.t) else slice(usable)  # a slice copies nothing
        steady = steady_times(log.t[kept], screened.y[kept])
        t = log.t[kept] if steady is None else steady
        prepared.append(
            _Prepared(t, log.model_inputs[kept], screened.y[kept], screened.missing[kept], log.set_points[kept])
        )
        where = f" of experiment {index}" if len(experiments) > 1 else ""
        findings += [f"In experiment {index}: {note}" if where else note for note in log.notes]
        findings += [f"{finding}{where}." for finding in screened.findings]
        if len(pauses := holes(log.t)):
            first = log.t[pauses[0]]
            findings.append(
                f"Split the log{where} at {len(pauses)} hole(s) in its time, the first after t = {first:.12g}."
            )
        if steady is not None and abs(t - log.t[kept]).max() > NOTABLE_SCATTER * np.median(np.diff(t)):
            findings.append(f"The time stamps{where} scatter about a steady clock, and the readings follow that clock.")
    inputs, outputs = Range.covering([log.u for log in prepared]), Range.covering([log.y for log in prepared])
    return prepared, History(sum(len(log.t) for log in experiments), unused, findings, inputs, outputs)


def _before_blowup(y: np.ndarray) -> int:
    """How many rows of an unstable plant's log come before steady growth drowns the input's effect."""
    count = len(y)
    ranges = np.array([np.ptp(y[: max(count * quarters // 4, 1)], axis=0) for quarters in (2, 3, 4)])
    per_quarter = np.diff(np.log(ranges + 1e-300), axis=0).min(axis=0)  # the smaller of two, so it must be steady
    growth = 4 * per_quarter.max()  # e-foldings over the whole log
    return count if growth <= MAX_GROWTH else min(max(int(count * MAX_GROWTH / growth), MIN_STRETCH), count)


def _units(named: Experiment, experiments: list[_Prepared]) -> Units:
    inputs = _scaling(named.input_names + named.disturbance_names, [experiment.u for experiment in experiments])
    outputs = _scaling(named.output_names, [experiment.y for experiment in experiments])
    return Units(common_step([experiment.t for experiment in experiments]), inputs, outputs)


def _scaling(names: tuple[str, ...], tables: list[np.ndarray]) -> Scaling:
    mean, spread = mean_and_spread(tables)
    return Scaling(names, mean, np.where(spread > 0, spread, 1.0))


def _sensors(experiments: list[_Prepared], units: Units) -> np.ndarray:
    """An orthonormal basis of the directions in which the outputs move: the live outputs, unless some are copies."""
    y = np.vstack([units.outputs.normalised(experiment.y) for experiment in experiments])
    R = triangle(y) / np.sqrt(len(y))
    _, sizes, directions = np.linalg.svd(R)
    rank = max(int((sizes > ROUNDING).sum()), 1)
    live = np.linalg.norm(R, axis=0) > ROUNDING
    return np.eye(len(live))[:, live] if rank == live.sum() else directions[:rank].T
