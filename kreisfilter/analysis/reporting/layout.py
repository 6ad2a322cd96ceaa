"""A headline, sentences and labelled rows, as text for a terminal or as HTML. Whatever they hold stays text."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kreisfilter.text import printable

WIDTH = 100  # characters of a line in a terminal
LEAST_ROOM = 40  # for the text beside a long label
INDENT = "  "
LEFT = 'style="text-align:left"'

Table = list[list[str]]  # its first row and its first column are headings
Row = tuple[str, str | Table]


class Page(NamedTuple):
    headline: str
    colour: str  # of the headline, in HTML
    reasons: Sequence[str]
    sections: dict[str, list[Row]]  # by title
    notes: Sequence[str]

    def text(self) -> str:
        labels = [printable(label) for rows in self.sections.values() for label, _ in rows]
        width = min(max(map(len, labels)), WIDTH // 3) + 2 * len(INDENT)
        lines = [self.headline, *_bullets(self.reasons)]
        for title, rows in self.sections.items():
            lines += [title] if title else []
            lines += [line for row in rows for line in _row_lines(row, width)]
        return "\n".join([*lines, "Notes", *_bullets(self.notes)] if self.notes else lines)

    def html(self) -> str:
        rows = []
        for title, section in self.sections.items():
            rows += [f'<tr><th colspan="2" {LEFT}>{title}</th></tr>'] if title else []
            rows += [f"<tr>{_cell(label)}{_cell(content)}</tr>" for label, content in section]
        headline = f'<p><b style="color:{self.colour}">{self.headline}</b></p>'
        notes = f"<p><b>Notes</b></p>{_list(self.notes)}" if self.notes else ""
        body = f"{headline}{_list(self.reasons)}<table>{''.join(rows)}</table>{notes}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _bullets(sentences: Sequence[str]) -> Iterator[str]:
    for sentence in sentences:
        yield from textwrap.wrap(printable(sentence), WIDTH, initial_indent="  - ", subsequent_indent="    ")


def _row_lines(row: Row, width: int) -> list[str]:
    label, content = row
    head, blank = f"{INDENT}{printable(label)}{INDENT}".ljust(width), " " * width
    if isinstance(content, str):
        room = max(WIDTH, len(head) + LEAST_ROOM)
        return textwrap.wrap(printable(content), room, initial_indent=head, subsequent_indent=blank)
    return [(blank if number else head) + line for number, line in enumerate(_table_lines(content, WIDTH - width))]


def _table_lines(table: Table, room: int) -> Iterator[str]:
    """Columns that do not fit go below, with the headings again."""
    cells = [[printable(cell) for cell in column] for column in zip(*table, strict=True)]
    headings, *columns = ([cell.ljust(max(map(len, column))) for cell in column] for column in cells)
    blocks = [[headings]]
    for column in columns:
        if len(blocks[-1]) > 1 and sum(len(each[0] + INDENT) for each in blocks[-1]) + len(column[0]) > room:
            blocks.append([headings])
        blocks[-1].append(column)
    for block in blocks:
        yield from (INDENT.join(row).rstrip() for row in zip(*block, strict=True))


def _cell(content: str | Table) -> str:
    if isinstance(content, str):
        return f"<td {LEFT}>{html.escape(content.strip())}</td>"
    rows = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in content)
    return f"<td {LEFT}><table>{rows}</table></td>"


def _list(sentences: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{html.escape(each)}</li>' for each in sentences)}</ul>" if sentences else ""
