"""What every format is read into, and how a name or an index finds a signal there."""

from __future__ import annotations

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kreisfilter.arguments import is_integer
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.files.header_words import split_unit
from kreisfilter.files.quoting import LISTED_NAMES, cleaned, quoted


class MissingSignal(DataError):
    """The file has no signal of that name."""


class Signal(ABC):
    """One channel of a file. It is converted on request, so that a fault in an unused channel does no harm."""

    name: str = ""  # empty where the file gives none
    label: str = ""  # a second name, which the experiment prefers: a Simulink signal's label
    unit: str = ""  # where the file gives it apart from the name
    stray_unit: str = ""  # a unit of time that the file mentions without saying of which signal
    dates: Signal | None = None  # the signal that holds the dates of this one's clock times
    clock: Signal | None = None  # its time, in a file that may have several
    rows: np.ndarray | None = None  # the samples of the time that are its own, if not all are
    needs_unit: bool = False  # as a time, it is too rarely in seconds for those to be assumed
    among_other_lines: bool = False  # rows in which it is empty may be of other messages, and no steps of its own
    title: str  # what a message calls it

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def values(self) -> np.ndarray:
        """The samples as floats, with NaN where the file has none; or a `DataError` that names a faulty one."""

    @abstractmethod
    def place(self, sample: int) -> str:
        """Where a sample stands in the file, such as "line 7"."""

    def is_clock(self) -> bool:
        """Whether it holds dates or clock times rather than numbers. Only then do the next two methods serve."""
        return False

    def elapsed(self, unit: str | None) -> np.ndarray:
        """The seconds since its first sample. `unit` is that of the last field of a time such as 12:30."""
        raise NotImplementedError

    def first_moment(self) -> str:
        """Its first sample as text."""
        raise NotImplementedError

    def may_change_zone(self) -> bool:
        """Whether it is a clock that states no time zone, and so may jump for summer time."""
        return False


@dataclass
class Log:
    """The signals of one file, in the order that their indices follow."""

    signals: list[Signal]
    step: float | None = None  # in seconds, where the file states one
    notes: list[str] = field(default_factory=list)  # what the file holds that cannot be read, and why
    follow: Callable[[str], list[Signal] | None] = lambda path: None  # the signals at a path into nested arrays
    changes: list[str] = field(default_factory=list)  # what was left out in reading it

    def find(self, key: Any) -> list[Signal]:
        """The signal with this name or index; several where a path leads to a matrix."""
        if is_integer(key):
            return [self._at(int(key))]
        if not isinstance(key, str) or not key.strip():
            raise ParameterError(f"A signal is chosen by its name or by its index from 0; got {key!r}.")
        with suppress(UnicodeError):  # an ASCII locale hands the command line over undecoded
            key = key.encode(errors="surrogateescape").decode()
        return self._find_text(cleaned(key))

    def summary(self) -> str:
        """What there is to choose from, for a message."""
        names = [quoted(signal.name) for signal in self.signals if signal.name]
        indices = f"an index from 0 to {len(self.signals) - 1}"
        listed = ", ".join(names[:LISTED_NAMES])
        if len(names) > LISTED_NAMES:
            listed += ", ..."
        choice = f"Use {indices} or one of {listed}." if names else f"The file names no signals: use {indices}."
        return " ".join([choice, *self.notes[:LISTED_NAMES]])

    def _find_text(self, key: str) -> list[Signal]:
        """Text is tried as an index, then as an exact name, then as a path, and last as a loosely written name."""
        named = self._named(key)
        if re.fullmatch(r"#?[0-9]{1,9}", key):
            index = int(key.lstrip("#"))
            if not named or index in named:
                return [self._at(index)]
            if index < len(self.signals):
                mark = "" if key.startswith("#") else "#"
                raise DataError(
                    f"{key!r} is both an index and the name of the signal at index {named[0]}. "
                    f"Write '{mark}{named[0]}' for the signal of that name, or '{mark}{index}' for index {index}."
                )
        if len(named) == 1 and self.signals[named[0]].name == key:
            return [self.signals[named[0]]]
        at_path = self.follow(key)
        if at_path is not None:
            return at_path
        if len(named) > 1:
            raise DataError(f"{key!r} fits the signals at the indices {named}. Choose one by its index.")
        if not named:
            raise MissingSignal(f"No signal is named {quoted(key)}. {self.summary()}")
        return [self.signals[named[0]]]

    def _at(self, index: int) -> Signal:
        if not 0 <= index < len(self.signals):
            raise DataError(f"There is no signal at index {index}. {self.summary()}")
        return self.signals[index]

    def _named(self, key: str) -> Sequence[int]:
        """The indices that fit best: to the letter, else but for case and spaces, else without unit or group."""
        if not key:
            return []
        folded = _fold(key)
        tests: list[Callable[[Signal], bool]] = [
            lambda s: key == s.name,
            lambda s: key in (s.label, split_unit(s.name).stem),
            lambda s: folded in (_fold(s.name), _fold(s.label)),
            lambda s: folded in (_fold(split_unit(s.name).stem), _fold(f"{s.name}({s.unit})")),
            lambda s: _fold(split_unit(s.name).stem).endswith((f".{folded}", f"/{folded}")),
        ]
        for test in tests:
            indices = [index for index, signal in enumerate(self.signals) if test(signal)]
            if indices:
                return indices
        return []


def _fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
