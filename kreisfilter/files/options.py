"""The options that `read_experiment` and `describe_signals` share, and their checks."""

from __future__ import annotations

from dataclasses import dataclass

from kreisfilter.errors import ParameterError
from kreisfilter.files.header_words import seconds_in
from kreisfilter.files.time.dates import DATE_ORDERS

LAST_HEADER_LINE = 100_000  # the lines above a header are held in memory


@dataclass(frozen=True)
class ReadingOptions:
    """What the caller states about a file; see `read_experiment`. None leaves it to the file's contents."""

    header: int | None
    decimal: str | None
    date_order: str | None
    encoding: str | None
    sheet: str | int | None

    def __post_init__(self) -> None:
        if self.header is not None and not _is_header_line(self.header):
            raise ParameterError(
                f"header must be the line of the names, counting from 1, or 0 for none; got {self.header!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise ParameterError(f"decimal must be '.' or ','; got {self.decimal!r}.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise ParameterError(f"date_order must be one of {DATE_ORDERS}; got {self.date_order!r}.")
        if self.encoding is not None and not isinstance(self.encoding, str):
            raise unknown_encoding(self.encoding)


def check_time_unit(unit: str | None) -> None:
    """Refuse a `time_unit` that is not a unit of time."""
    if unit is not None and not (isinstance(unit, str) and seconds_in(unit)):
        raise ParameterError(f"time_unit must be 'ns', 'us', 'ms', 's', 'min', 'h' or 'd'; got {unit!r}.")


def unknown_encoding(encoding: object) -> ParameterError:
    """The refusal of an `encoding` that Python does not know."""
    return ParameterError(f"encoding must name a text encoding, such as 'cp1251'; got {encoding!r}.")


def _is_header_line(line: object) -> bool:
    return isinstance(line, int) and not isinstance(line, bool) and 0 <= line <= LAST_HEADER_LINE
