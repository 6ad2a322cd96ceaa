"""What every format is read into, and how a name or an index finds a signal there."""

from __future__ import annotations

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from kreisfilter.errors import DataError, ParameterError
from kreisfilter.files.units import split_unit

QUOTED_CHARACTERS = 80  # of a file's text in a message
LISTED_NAMES = 12  # in a message; `kreisfilter inspect` shows the rest
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def cleaned(text: str) -> str:
    """One line of plain text: no control characters, so that a file cannot steer the terminal that shows it."""
    words = unicodedata.normalize("NFC", _COLOUR_CODE.sub("", text)).split()
    return "".join(filter(str.isprintable, " ".join(words))).strip()


def quoted(text: str) -> str:
    """A file's text for a message: short, in quotes, with control characters escaped."""
    return repr(str(text) if len(text) <= QUOTED_CHARACTERS else text[:QUOTED_CHARACTERS] + "...")


class Signal(ABC):
    """One channel of a file. It is converted on request, so that a fault in an unused channel does no harm."""

    name: str = ""  # empty where the file gives none
    label: str = ""  # a second name, which the experiment prefers: a Simulink signal's label
    unit: str = ""  # where the file gives it apart from the name
    stray_unit: str = ""  # a unit of time that the file mentions without saying of which signal
    dates: Signal | None = None  # the signal that holds the dates of this one's clock times
    title: str  # what a message calls it

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def values(self) -> np.ndarray:
        """The samples as finite floats, or a `DataError` that names the first one that is not."""

    @abstractmethod
    def place(self, sample: int) -> str:
        """Where a sample stands in the file, such as "line 7"."""

    @abstractmethod
    def is_clock(self) -> bool:
        """Whether it holds dates or clock times rather than numbers."""

    @abstractmethod
    def elapsed(self, unit: str | None) -> np.ndarray:
        """A clock's seconds since its first sample. `unit` is that of the last field of a time such as 12:30."""


@dataclass
class Log:
    """The signals of one file, in the order that their indices follow."""

    signals: list[Signal]
    step: float | None = None  # in seconds, where the file states one
    notes: list[str] = field(default_factory=list)  # what the file holds that cannot be read, and why
    follow: Callable[[str], list[Signal] | None] = lambda path: None  # the signals at a path into nested arrays

    def find(self, key: object) -> list[Signal]:
        """The signal with this name or index; several where a path leads to a matrix."""
        if isinstance(key, int | np.integer) and not isinstance(key, bool):
            return [self._at(int(key))]
        if not isinstance(key, str) or not key.strip():
            raise ParameterError(f"A signal is chosen by its name or by its index from 0; got {key!r}.")
        with suppress(UnicodeError):  # an ASCII locale hands the command line over undecoded
            key = key.encode(errors="surrogateescape").decode()
        key = cleaned(key)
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
        exact = len(named) == 1 and self.signals[named[0]].name == key
        if not exact and (found := self.follow(key)) is not None:
            return found
        if len(named) > 1:
            raise DataError(f"{key!r} fits the signals at the indices {named}. Choose one by its index.")
        if not named:
            raise DataError(f"No signal is named {quoted(key)}. {self.summary()}")
        return [self.signals[named[0]]]

    def summary(self) -> str:
        """What there is to choose from, for a message."""
        names = [quoted(signal.name) for signal in self.signals if signal.name]
        indices = f"an index from 0 to {len(self.signals) - 1}"
        listed = ", ".join(names[:LISTED_NAMES]) + (", ..." if len(names) > LISTED_NAMES else "")
        choice = f"Use {indices} or one of {listed}." if names else f"The file names no signals: use {indices}."
        return " ".join([choice, *self.notes[:LISTED_NAMES]])

    def _at(self, index: int) -> Signal:
        if not 0 <= index < len(self.signals):
            raise DataError(f"There is no signal at index {index}. {self.summary()}")
        return self.signals[index]

    def _named(self, key: str) -> Sequence[int]:
        """The indices that fit best: to the letter, else but for case and spaces, else with or without the unit."""
        folded = _fold(key)
        tests: list[Callable[[Signal], bool]] = [
            lambda s: key == s.name,
            lambda s: key in (s.label, split_unit(s.name)[0]),
            lambda s: folded in (_fold(s.name), _fold(s.label)),
            lambda s: folded in (_fold(split_unit(s.name)[0]), _fold(f"{s.name}({s.unit})")),
        ]
        for test in tests:
            if key and (indices := [index for index, signal in enumerate(self.signals) if test(signal)]):
                return indices
        return []


def _fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
