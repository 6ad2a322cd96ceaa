"""A line on the terminal that shows long work is going on."""

from __future__ import annotations

import logging
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kreisfilter.text import printable

PATIENCE = 1.0  # seconds before anything is shown
REFRESH = 0.2  # seconds between updates


class _LatestMessage(logging.Handler):
    def __init__(self, message: str) -> None:
        super().__init__()
        self.message = message

    def emit(self, record: logging.LogRecord) -> None:
        self.message = record.getMessage()


@contextmanager
def progress(message: str) -> Iterator[None]:
    """Show the message, then the package's latest log message, with the time. Silent unless stderr is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    latest = _LatestMessage(message)
    done = threading.Event()
    thread = threading.Thread(target=_show_until, args=(done, latest, time.monotonic()), daemon=True)
    with _receiving_log(latest):
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@contextmanager
def _receiving_log(handler: logging.Handler) -> Iterator[None]:
    logger = logging.getLogger("kreisfilter")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _show_until(done: threading.Event, latest: _LatestMessage, start: float) -> None:
    """Keep rewriting one line of the terminal, and wipe it at the end."""
    if done.wait(PATIENCE):
        return
    width = shutil.get_terminal_size().columns - 1  # a full line would wrap on some terminals
    while not done.is_set():
        line = f"{time.monotonic() - start:4.0f} s  {printable(latest.message)}"
        print("\r" + line[:width].ljust(width), end="", file=sys.stderr, flush=True)
        done.wait(REFRESH)
    print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
