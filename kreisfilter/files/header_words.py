"""What the words of a header mean: units, and names for the time."""

from __future__ import annotations

import re
import unicodedata

from kreisfilter.text import SplitName, bracketed_unit

_SPELLINGS = {
    1e-9: "ns nsec nanos nanosecond nanoseconds",
    1e-6: "us μs usec μsec micros microsec microsecond microseconds мкс",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds мс",
    1.0: "s sec secs second seconds sek seg с сек 秒",
    60.0: "min mins minute minutes мин",
    3600.0: "h hr hrs hour hours ч",
    86400.0: "d day days",
}
_SECONDS = {word: size for size, words in _SPELLINGS.items() for word in words.split()}
_TIME_NAME = re.compile(
    r"(elapsed|relative|rel|sim|simulation|unix|epoch)?(time|timestamp)|elapsed|datetime|date|tout"
    r"|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間|seconds|milliseconds|microseconds|millis|micros|minutes|hours"
)
_ONE_UNIT = (
    r"(?:[pnuμmckMG]?(?:s|V|A|W|N|m|g|l|L|Pa|Hz|J|Ω|bar|rad|Nm)|°[CFK]?|[%KCF]|(?i:deg(?:rees?| ?[CF])?|volts?|"
    r"amps?|amperes?|watts?|secs?|seconds?|msec|min|h|rpm|psi|ppm|percent|counts?|ticks?|samples?|sequence|dB|pu))"
    r"(?:\^?-?[123])?"
)
UNIT = rf"(?:1/)?{_ONE_UNIT}(?:[/*·]{_ONE_UNIT})*"


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()


def split_unit(name: str) -> SplitName:
    """The name's stem and unit after Unicode normalisation. The unit is empty if the name has none."""
    return bracketed_unit(_plain(name)) or SplitName(name, "")


def is_unit(cell: str) -> bool:
    """Whether a header's cell reads as a unit and nothing else."""
    cell = _plain(cell)
    return bool(re.fullmatch(rf"{UNIT}|-|[(\[].*[)\]]", cell))


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None if it is not one."""
    return _SECONDS.get(_plain(unit).casefold().removeprefix("in ").rstrip("."))


def lone_time_unit(text: str) -> str:
    """A unit of time other than seconds that a text states, as in "Time unit: ms" but not in "every 10 ms"."""
    units = r"[mμun]s|msec|milliseconds|microseconds|minutes|(?<=[(\[])(?:min|h)"
    match = re.search(rf"(?<![^\W_])(?<!\d )({units})\b", _plain(text))
    return match[1] if match else ""


def _words(name: str) -> list[str]:
    """The words of a name, or of a path's last field: "log.timeMs" gives "time" and "ms"."""
    name = re.sub(r"\[[\d:, -]*\]", "", _plain(name)).rstrip(".").rpartition(".")[2]
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def unit_in_name(name: str) -> str:
    """The unit of a time signal: "Time (ms)", "t_ms", "time/ms", "TimeMS" and "ms_elapsed" all give "ms"."""
    bracketed = split_unit(name).unit
    if seconds_in(bracketed) or ":" in bracketed:
        return bracketed
    spaced = re.sub(r"(?i)^(t|time|timestamp)([mμun]s|m?sec|min)$", r"\1 \2", _plain(name))  # "tms" as "t ms"
    words = _words(spaced)
    units = [word for word in words if seconds_in(word) or word in ("ticks", "samples", "counts")]
    if words[-2:] == ["of", "day"]:  # a time of day is not in days
        units.pop()
    units_differ = len({seconds_in(unit) for unit in units}) > 1
    has_factor = re.search(r"(?<![^\W\d])\d", name)
    if units_differ or (units and has_factor):
        return name  # as in "t_10ms": better refused as an unknown unit than read as a wrong one
    return units[0] if units else bracketed


def is_time_name(name: str, unit: str = "") -> bool:
    """Whether a name says that its signal is the time. "T" alone may be a temperature, so it does not."""
    stem, bracketed = split_unit(name)
    unit = unit or bracketed
    words = _words(stem)
    if len(words) > 1 and seconds_in(words[-1]):
        unit = words[-1]
        words = [word for word in words[:-1] if word != "in"]
    if words == ["t"]:
        return bool(seconds_in(unit)) if unit else stem.endswith("t")
    return bool(_TIME_NAME.fullmatch("".join(words)))
