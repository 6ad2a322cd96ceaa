"""A line that shows long work is going on, on the command line and in a notebook."""

from __future__ import annotations

import logging
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TextIO

from kreisfilter.text import printable

PATIENCE = 1.0  # seconds before anything is shown
REFRESH = 0.2  # seconds between updates


@dataclass
class _Line:
    message: str


_shown: ContextVar[_Line | None] = ContextVar("shown", default=None)  # each thread has its own


def announce(message: str) -> None:
    """Log the step that begins now, and put it on the line if one is showing."""
    logging.getLogger("kreisfilter").info(message)
    if line := _shown.get():
        line.message = message


@contextmanager
def on_a_terminal(message: str) -> Iterator[None]:
    """Show the message, and then each announced step, with the time. Silent unless stderr is a terminal."""
    with _showing(message, sys.stderr if sys.stderr.isatty() else None):
        yield


@contextmanager
def in_a_notebook(message: str) -> Iterator[None]:
    """The same in the output of a notebook's cell. Silent anywhere else, so a script prints nothing unasked."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    with _showing(message, sys.stdout if hasattr(shell, "kernel") else None):
        yield


@contextmanager
def _showing(message: str, stream: TextIO | None) -> Iterator[None]:
    if stream is None or _shown.get() is not None:
        yield
        return
    line, done = _Line(message), threading.Event()
    thread = threading.Thread(target=_show_until, args=(done, line, stream, time.monotonic()), daemon=True)
    token = _shown.set(line)
    thread.start()
    try:
        yield
    finally:
        _shown.reset(token)
        done.set()
        thread.join()


def _show_until(done: threading.Event, line: _Line, stream: TextIO, start: float) -> None:
    """Keep rewriting the line, and wipe it at the end."""
    if done.wait(PATIENCE):
        return
    width = shutil.get_terminal_size().columns - 1  # a full line would wrap on some terminals
    while not done.is_set():
        text = f"{time.monotonic() - start:4.0f} s  {printable(line.message)}"
        print("\r" + text[:width].ljust(width), end="", file=stream, flush=True)
        done.wait(REFRESH)
    print("\r" + " " * width + "\r", end="", file=stream, flush=True)
