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
REFRESH = 0.2


class _Latest(logging.Handler):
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
    latest, done, start = _Latest(message), threading.Event(), time.monotonic()

    def show() -> None:
        if done.wait(PATIENCE):
            return
        width = shutil.get_terminal_size().columns - 1
        while not done.is_set():
            line = f"{time.monotonic() - start:4.0f} s  {printable(latest.message)}"
            print(f"\r{line[:width]:{width}}", end="", file=sys.stderr, flush=True)
            done.wait(REFRESH)
        print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)

    logger, thread = logging.getLogger("kreisfilter"), threading.Thread(target=show, daemon=True)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(latest)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        logger.removeHandler(latest)
        logger.setLevel(level)
