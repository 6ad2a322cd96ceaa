"""Lines of names and values, as firmware and its hosts write them, among any other lines.

    12:01:02.345 -> pwm:120,rpm:33
    Recv: T:20.5 /200.0 @:127
    Stats 51.0: bed: temp=60.0 pwm=0.2 extruder: temp=21.5 pwm=0.1
    [12:01:02][D][sensor:094]: 'Boiler': Sending state 45.3 °C

A word with a colon and no value starts a section, which tells apart the values of the same name.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.dtypes import StringDType

from kreisfilter.files.header_words import UNIT
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.quoting import cleaned, quoted
from kreisfilter.files.safeguards import check_signals, check_table_size
from kreisfilter.files.signals import Log, Signal
from kreisfilter.files.tables.columns import Column, Source

STAMP = "stamp"  # the name of the monitor's own time
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_MOMENT = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?"
_STAMPED = re.compile(rf"\s*(?:\[({_MOMENT})\]|({_MOMENT}) +-?>) ?(.*)", re.DOTALL)
_LOOSELY_STAMPED = re.compile(rf"\s*(?:\[ *(\d+\.\d+)\]|({_MOMENT})(?: -|:)? )(.*)", re.DOTALL)
_TAGS = re.compile(r"(?:\[[A-Z]{1,2}\])?(?:\[([^\[\]:=]{1,40})(?::\d+)?\])?:? ?")  # a level, and a part of the program
_VALUE = (
    r"(?:[-+.\d]|nan|inf|ovf)[^\s,;|]*"
    r"(?:,[-+.\d]+(?![^\s,;|]))*"  # a decimal comma, or a list, which must not pass for its first number
    rf"(?: {UNIT}(?![^\s,;|]))?"
)
_SWITCH = r"(?i:on|off|true|false)(?![^\s,;|])"
_NAME = r"[^\W\d][\w.\[\]]{0,40}(?: [^\W\d]\w{0,40}){0,2}(?: ?\([^()]{1,20}\))?"
_ANY_NAME = r"(?<![^\s,;|>])(?=[^\s,;|:=]{0,40}[@#$%&*/+-])[^\s,;|:=>\d'][^\s,;|:=]{0,40}"
_TOKEN = re.compile(
    rf"(?<![\w.])(?:ok )?(?:(?P<name>{_NAME})|(?P<odd>{_ANY_NAME})) ?[:=][ \t]*"
    rf"(?:(?P<value>{_VALUE})|(?P<switch>{_SWITCH}))"
    r"(?: /(?P<target>[-+]?[\d.]+)(?![^\s,;|]))?"
    r"|(?<![\w.])(?P<label>[^\W\d]\w{0,40}) (?P<number>\d[\d.]{0,20}):(?= )"
    r"|'(?P<quoted>[^']{1,60})'"
    r"|(?<![^\s,;|])(?P<section>[^\W\d][\w.-]{0,40}):(?=\s|$)"
)
_STATE = re.compile(rf"'(?P<name>[^']{{1,60}})':? (?:>>|[A-Za-z ]{{1,30}}?) (?P<value>{_VALUE}|{_SWITCH})")
_IDENTITY = re.compile(r"id|sensor|channel|ch|node|device|addr(ess)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)([^\W\d_][^\s\d]*[23]?|[°%][^\s\d]*)")


class Pair(NamedTuple):
    section: str
    name: str
    value: str
    late: bool = False  # it is listed after the plain ones, whose indices it so leaves alone


class Line(NamedTuple):
    number: int
    stamp: str
    pairs: list[Pair]


def split_stamp(line: str) -> tuple[str, str]:
    """A serial monitor's time, if any, and what the board sent."""
    match = _STAMPED.match(_COLOURS.sub("", line))
    return ((match[1] or match[2]).replace(",", "."), match[3]) if match else ("", line)


def split_any_stamp(line: str) -> tuple[str, str]:
    """The same, also where only a space follows the time, as in a table."""
    stamp, rest = split_stamp(_COLOURS.sub("", line).rstrip())
    loose = None if stamp else _LOOSELY_STAMPED.match(rest)
    return ((loose[1] or loose[2]).replace(",", "."), loose[3].lstrip()) if loose else (stamp, rest)


def parsed(lines: Iterable[str], counters: frozenset[str] = frozenset()) -> Iterator[Line]:
    """The lines that have values. The number in ``Sensor 2:`` is part of a section, unless `counters` has the word."""
    heading = ""  # of the indented lines below it
    for number, line in enumerate(lines, 1):
        if ":" not in line and "=" not in line:
            continue
        stamp, rest = split_any_stamp(line)
        tags = _TAGS.match(rest) if rest.startswith("[") else None
        rest, tag = (rest[tags.end() :], tags[1] or "") if tags else (rest, "")
        indented = rest[:1].isspace()
        pairs, section = _pairs(rest, heading if indented and heading else tag, counters)
        if not indented:
            heading = section if not pairs and rest.endswith(":") else ""
        if pairs:
            yield Line(number, stamp, pairs)


def _pairs(text: str, section: str, counters: frozenset[str]) -> tuple[list[Pair], str]:
    """With the section in which the line ends. A name in quotes is a sensor's, and outranks any word after it."""
    pairs, named = [], False
    for token in _TOKEN.finditer(text):
        name, value = (
            token["name"] or token["odd"] or token["label"],
            token["value"] or token["switch"] or token["number"],
        )
        if token["quoted"] or token["section"]:
            section, named = token["quoted"] or (section if named else token["section"]), named or bool(token["quoted"])
            continue
        numbers_a_section = token["label"] or _IDENTITY.fullmatch(name)
        pairs.append(Pair("" if numbers_a_section else section, name, value, not (token["name"] and token["value"])))
        if token["target"]:
            pairs.append(Pair(section, f"{name} target", token["target"], late=True))
        if numbers_a_section and name not in counters:
            section = f"{name}{value}"
    if not pairs and (state := _STATE.search(text)):
        pairs.append(Pair("", state["name"], state["value"]))
    return pairs, section


def recurring(lines: Iterable[str]) -> int:
    """The number of lines with a name that other lines have too. A block of settings has each name once."""
    names = [{pair.name for pair in line.pairs} for line in parsed(lines)]
    counts = Counter(name for each in names for name in each)
    return sum(any(counts[name] > 1 for name in each) for each in names)


def counters_in(lines: Iterable[str]) -> frozenset[str]:
    """The names whose number mostly differs from line to line, as a time does, and so names no sensor."""
    values = defaultdict(list)
    for pair in (pair for line in parsed(lines) for pair in line.pairs):
        values[pair.name].append(pair.value)
    return frozenset(name for name, own in values.items() if len(set(own)) > len(own) / 2)


def read_named_values(lines: Iterable[str], counters: frozenset[str], options: ReadingOptions) -> Log:
    """One column a name and section. Lines make one row together until the time changes or a name comes again."""
    found: dict[tuple[str, str, int], dict[int, str]] = defaultdict(dict)  # by section, name and place; then by row
    late, numbers, latest = set(), [], None
    for number, stamp, pairs in parsed(lines, counters):
        seen: Counter[tuple[str, str]] = Counter()
        values = {("", STAMP, 0): stamp} if stamp else {}
        for pair in pairs:
            key = pair.section, pair.name, seen[pair[:2]]
            seen[pair[:2]] += 1
            values[key] = pair.value
            if pair.late and key not in found:
                late.add(key)
        if stamp != latest or any(len(numbers) - 1 in found.get(key, ()) for key in values if key[1] != STAMP):
            numbers.append(number)
            latest = stamp
        for key, value in values.items():
            found[key][len(numbers) - 1] = value
        check_signals(len(found))
    check_table_size(len(numbers), len(found))
    source, keys = Source(np.array(numbers), "line", options), sorted(found, key=lambda key: key in late)
    columns = [_column(name, found[key], source) for key, name in zip(keys, _distinct_names(keys), strict=True)]
    return Log(columns, follow=_other_names(keys, columns).get)


def _distinct_names(keys: list[tuple[str, str, int]]) -> Iterator[str]:
    """A name that several sections have takes its section's, and one that a line repeats takes an index."""
    sections = Counter(name for _, name, place in keys if not place)
    repeated = {(section, name) for section, name, place in keys if place}
    for section, name, place in keys:
        whole = f"{section}.{name}" if section and sections[name] > 1 else name
        yield cleaned(f"{whole}[{place}]" if (section, name) in repeated else whole)


def _other_names(keys: list[tuple[str, str, int]], columns: list[Signal]) -> dict[str, list[Signal]]:
    """With its section, and by its last word alone, since a unit or a host's word can pass for part of a name."""
    found = defaultdict(list)
    for (section, name, _), column in zip(keys, columns, strict=True):
        for other in {f"{section}.{name}", name.rpartition(" ")[2]}:
            found[other].append(column)
    return {name: own for name, own in found.items() if len(own) == 1}


def _column(name: str, values: dict[int, str], source: Source) -> Signal:
    """A unit that is joined to every number is taken off, whatever it is."""
    matches = [_WITH_UNIT.fullmatch(value) for value in values.values() if value != "nan"]
    units = {match[2] if match else "" for match in matches}
    unit = units.pop() if len(units) == 1 else ""
    texts = np.full(len(source.lines), "", StringDType())
    texts[list(values)] = [value.removesuffix(unit) if value != "nan" else value for value in values.values()]
    column = Column(texts, source, name, quoted(name), cleaned(unit))
    column.among_other_lines = True
    return column
