"""Several files as one log. Each signal keeps the time of its own file."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from kreisfilter.arguments import is_integer
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.files.quoting import LISTED_NAMES, cleaned, quoted
from kreisfilter.files.signals import Log, MissingSignal, Signal


class JoinedLog(Log):
    """A signal is found by its name if one file has it, and otherwise as ``file:name`` or ``file:index``."""

    def __init__(self, logs: Mapping[Path, Log]) -> None:
        super().__init__([signal for log in logs.values() for signal in log.signals])
        names = [path.name for path in logs]
        self._logs = {
            cleaned(path.name if names.count(path.name) == 1 else str(path)): log for path, log in logs.items()
        }
        self._owners: dict[Signal, Log] = {}
        for name, log in self._logs.items():
            self.changes += [f"In {name}: {change}" for change in log.changes]
            for signal in log.signals:
                signal.title = f"{signal.title} of {name}"

    def find(self, key: Any) -> list[Signal]:
        if is_integer(key) or (isinstance(key, str) and key.lstrip("#").isdecimal()):
            example = f"{next(iter(self._logs))}:{key}"
            raise DataError(f"The index {key} could be that of any of the files. Name the file too, as in {example!r}.")
        found = self._in_the_named_file(key) or self._in_any_file(key)
        if not found:
            summaries = [f"{name}: {log.summary()}" for name, log in self._logs.items()]
            raise MissingSignal(f"No file has a signal named {quoted(key)}. {' '.join(summaries[:LISTED_NAMES])}")
        if len(found) > 1:
            choices = " or ".join(quoted(f"{name}:{key}") for name in found)
            raise DataError(
                f"{quoted(key)} is in several of the files. Write {choices}. If the files are separate runs, read each "
                "by itself, and pass a list of experiments."
            )
        ((name, signals),) = found.items()
        self._owners |= dict.fromkeys(signals, self._logs[name])
        return signals

    def file_of(self, signal: Signal) -> Log:
        """For a signal that has been found."""
        return self._owners[signal]

    def _in_the_named_file(self, key: Any) -> dict[str, list[Signal]]:
        if not isinstance(key, str):
            raise ParameterError(f"A signal is chosen by its name; got {key!r}.")
        for name, log in self._logs.items():
            for short in name, name.rpartition(".")[0]:
                if key.startswith(f"{short}:"):
                    signals = log.find(key.removeprefix(f"{short}:"))
                    for signal in signals:
                        signal.label = f"{short}:{signal.name}" if signal.name else key
                    return {name: signals}
        return {}

    def _in_any_file(self, key: str) -> dict[str, list[Signal]]:
        """A name that one file has to the letter comes before those that fit loosely."""
        found = {}
        for name, log in self._logs.items():
            with suppress(MissingSignal):
                found[name] = log.find(key)
        return {name: signals for name, signals in found.items() if signals[0].name == key} or found
