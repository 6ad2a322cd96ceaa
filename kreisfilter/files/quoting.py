"""A file's own text, made safe to show in a name or a message."""

from __future__ import annotations

import re
import unicodedata

QUOTED_CHARACTERS = 80  # of a file's text in a message
ARRAYS = "Or load the signals with any other library, and pass the arrays to kreisfilter.Experiment(u, y, t)."
LISTED_NAMES = 12  # in a message; `kreisfilter inspect` shows the rest
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def cleaned(text: str) -> str:
    """One line of plain text: no control characters, so that a file cannot steer the terminal that shows it."""
    words = unicodedata.normalize("NFC", _COLOUR_CODE.sub("", text)).split()
    return "".join(filter(str.isprintable, " ".join(words))).strip()


def quoted(text: str) -> str:
    """A file's text for a message: short, in quotes, with control characters escaped."""
    return repr(str(text) if len(text) <= QUOTED_CHARACTERS else text[:QUOTED_CHARACTERS] + "...")
