"""From a file to an `Experiment`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from kreisfilter.arguments import Duration
from kreisfilter.data.arguments.channels import default_names
from kreisfilter.data.arguments.sample_times import checked_step
from kreisfilter.data.experiment import Experiment
from kreisfilter.data.resampling.multirate import common_rows
from kreisfilter.errors import DataError, ParameterError, ReadingWarning
from kreisfilter.files.formats import listed, naming_file, open_log
from kreisfilter.files.joined import JoinedLog
from kreisfilter.files.options import ReadingOptions, check_time_unit
from kreisfilter.files.safeguards import check_table_size
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.time.time_signal import marked_time
from kreisfilter.files.time.timeline import Samples, at_steps, at_times
from kreisfilter.files.time.window import Bound, Window


def read_experiment(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    inputs: str | int | Sequence[str | int],
    outputs: str | int | Sequence[str | int],
    time: str | int | None = None,
    dt: Duration | None = None,
    *,
    set_points: str | int | Sequence[str | int] | Mapping[str | int, str | int] | None = None,
    disturbances: str | int | Sequence[str | int] | None = None,
    hold: str = "auto",
    start: Bound | None = None,
    stop: Bound | None = None,
    time_unit: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Experiment:
    """Read a log from text, .xlsx, .mat, .npz, JSON, Parquet or TDMS.

    Signals at different rates, and tables with empty cells, are brought to the times of the fastest output. The
    experiment's `notes` and a `ReadingWarning` then say what was done.

    The options after `stop` are needed only where a file is ambiguous, and the refusal then names the one to pass.

    Parameters
    ----------
    path : str or path, or a list of them
        The signals of several files are joined by time, so their clocks must share an origin. Where two files have a
        signal of the same name, or for an index, write ``"file.csv:name"``.
    inputs, outputs : str, int or a sequence of them
        Signals by name, by index from 0, or by a path such as ``scope.signals[2].values[:,0]``. Letter case, spaces
        and a unit in brackets may be left out of a name. ``kreisfilter inspect`` lists a file's signals.
    time : str or int, optional
        The signal that holds the time: numbers, dates or clock times.
    dt : float or duration, optional
        The step in seconds, instead of `time`. With neither, the file must state its step or mark one signal as
        the time.
    set_points : one signal for each output, or a dict from an output to its signal, optional
        Those of the controller that was running.
    disturbances : str, int or a sequence of them, optional
        Measured signals that act on the plant and that no controller can move.
    hold : {"auto", "zoh", "linear"}
        As for `Experiment`. With "linear", an input that has no reading in some row is interpolated and not held.
    start, stop : float, duration, date or str, optional
        Read only this window: seconds on the log's own time, or dates or clock times if it has those. Seconds that
        lie before the log's first time count from that.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The unit of `time`. By default the one in the header, or else seconds, unless the numbers look like the
        ticks of a faster clock.
    header : int, optional
        The line that holds the names, counting from 1; 0 if there is none.
    decimal : {".", ","}, optional
        The decimal mark.
    date_order : {"ymd", "dmy", "mdy"}, optional
        The order of year, month and day in dates.
    encoding : str, optional
        A text file's encoding.
    sheet : str or int, optional
        A workbook's sheet, by name or by index from 0.

    Raises
    ------
    DataError
        If the file is ambiguous, damaged or too large. The message names the place.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     log = pathlib.Path(folder, "tank.csv")
    ...     _ = log.write_text("Time (ms);Pump;Level\\n0;1;0,5\\n250;0;0,75\\n")
    ...     read_experiment(log, "pump", "level")
    Experiment(2 samples over 0.25 s, inputs ['Pump'], outputs ['Level'])
    """
    if time is not None and dt is not None:
        raise ParameterError("Both time= and dt= were given. Pass only one of them.")
    if time_unit is not None and dt is not None:
        raise ParameterError("time_unit is the unit of the time signal, and dt= is always in seconds. Pass only one.")
    check_time_unit(time_unit)
    step = None if dt is None else checked_step(dt)
    window = Window.of(start, stop)
    input_keys = _keys(inputs, "inputs")
    output_keys = _keys(outputs, "outputs")
    disturbance_keys = [] if disturbances is None else _keys(disturbances, "disturbances")
    of_set_points = set_points.values() if isinstance(set_points, Mapping) else set_points
    set_point_keys = [] if set_points is None else _keys(of_set_points, "set_points")
    keys = input_keys, disturbance_keys, set_point_keys, output_keys
    wanted_names = [key for key in (*chain(*keys), time) if isinstance(key, str)]

    paths: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    if len(paths) > 1 and dt is not None:
        raise ParameterError("Several files are joined by their times, so dt= cannot serve. Leave it out.")
    log = _open(paths, ReadingOptions(header, decimal, date_order, encoding, sheet), wanted_names)

    with naming_file(*paths) as files:
        u, d, r, y = (_find_all(log, each) for each in keys)
        signals, held = u + d + r + y, len(u + d + r)
        if time is None and step is None:
            step = log.step
        clocks = [] if step else _find_times(log, time, signals)
        _check_choice(signals, clocks)
        names = _names({"u": u, "d": d, "r": r, "y": y}, log)
        controlled = _outputs_of(set_points, r, dict(zip(y, names[held:], strict=True)), log)
        chosen = [Samples.of(signal, name, signal in y) for signal, name in zip(signals, names, strict=True)]
        if step:
            readings, notes = at_steps(chosen, step, window)
        else:
            readings, notes = at_times(chosen, clocks, time_unit, date_order, window)
        rows = common_rows(readings[:held], readings[held:], held=hold != "linear")
        of_u, of_d, of_r = np.split(rows.u, [len(u), len(u + d)], axis=1)
        experiment = Experiment(
            of_u,
            rows.y,
            rows.t,
            hold=hold,
            input_names=names[: len(u)],
            output_names=names[held:],
            set_points=dict(zip(controlled, of_r.T, strict=True)),
            disturbances=of_d,
            disturbance_names=names[len(u) : len(u + d)],
            missing=rows.missing,
            notes=list(dict.fromkeys(log.changes + notes + rows.notes)),
        )
    if experiment.notes:
        warnings.warn(f"{listed(files)}: {' '.join(experiment.notes)}", ReadingWarning, stacklevel=2)
    return experiment


def _open(paths: list[Any], options: ReadingOptions, wanted: list[str]) -> Log:
    logs: dict[Path, Log] = {}
    for path in paths:
        with naming_file(path) as (file,):
            if any(file.samefile(other) for other in logs):
                raise DataError("This file is given twice. Give each once.")
            logs[file] = open_log(file, options, wanted)
    if not logs:
        raise ParameterError("path is an empty list. Give at least one file.")
    return JoinedLog(logs) if len(logs) > 1 else logs[file]


def _keys(given: Any, label: str) -> list[Any]:
    if isinstance(given, set | frozenset):
        raise ParameterError(f"{label} is a set, which has no order. Pass a list.")
    keys = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    if not keys:
        raise ParameterError(f"{label} is empty. Choose at least one signal, by name or by index from 0.")
    return keys


def _find_all(log: Log, keys: list[Any]) -> list[Signal]:
    signals = []
    for key in keys:
        signals += log.find(key)
    return signals


def _outputs_of(set_points: Any, r: list[Signal], outputs: dict[Signal, str], log: Log) -> list[str]:
    """The name of the output that each set point is for."""
    if set_points is None:
        return []
    names = list(outputs.values())
    if isinstance(set_points, Mapping):
        owners = [key if key in names else outputs.get(log.find(key)[0], "") for key in set_points]
        if all(owners) and len(set(owners)) == len(r):
            return owners
    elif len(r) == len(names):
        return names
    raise ParameterError(
        f"set_points must be one signal for each of the outputs {names}, or say whose each one is, as in "
        f"{{{names[0]!r}: {r[0].title}}}; got {set_points!r}."
    )


def _find_times(log: Log, key: str | int | None, used: list[Signal]) -> list[Signal]:
    """One for each signal: the chosen time, or else its own, or else the one that its file marks."""
    if isinstance(log, JoinedLog):
        clocks: dict[Signal, Signal] = {}
        for signal in used:
            if signal not in clocks:
                together = [other for other in used if log.file_of(other) is log.file_of(signal)]
                try:
                    clocks.update(zip(together, _find_times(log.file_of(signal), key, together), strict=True))
                except DataError as error:
                    raise DataError(f"There is no time for {signal.title}. {error}") from None
        return [clocks[signal] for signal in used]
    if key is None:
        own = [signal.clock for signal in used if signal.clock is not None and signal.clock not in used]
        return own if len(own) == len(used) else [marked_time(log, used)] * len(used)
    found = log.find(key)
    if len(found) > 1:
        raise DataError(f"The time {key!r} holds {len(found)} signals. Choose one, such as {found[0].title}.")
    return found * len(used)


def _check_choice(signals: list[Signal], clocks: list[Signal]) -> None:
    check_table_size(max(map(len, signals)), len({*signals, *clocks}))
    for signal, partner in zip(signals, clocks or signals[:1] * len(signals), strict=True):
        if (signals + clocks).count(signal) > 1:
            raise DataError(f"The same signal, {signal.title}, is chosen twice. Give each signal one role.")
        fits = len(signal) == len(partner)
        if signal.rows is not None:
            fits = not clocks or signal.rows[-1] < len(partner)
        if not fits:
            raise DataError(
                f"{signal.title} has {len(signal)} samples and {partner.title} has {len(partner)}. "
                "Choose signals that were logged together."
            )


def _names(by_letter: dict[str, list[Signal]], log: Log) -> list[str]:
    """The file's names; python-control's where it has none, and with the index added where it repeats one."""
    signals = list(chain(*by_letter.values()))
    defaults = chain(*(default_names(letter, len(group)) for letter, group in by_letter.items()))
    names = [signal.label or signal.name or default for signal, default in zip(signals, defaults, strict=True)]
    distinct = []
    for name, signal in zip(names, signals, strict=True):
        if names.count(name) > 1 and signal in log.signals:
            distinct.append(f"{name} #{log.signals.index(signal)}")
        else:
            distinct.append(name)
    return distinct
