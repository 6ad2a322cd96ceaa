"""One BLAS thread for the length of a call, however many calls overlap.

Some builds of BLAS keep one limit for the process, which the last call to return puts back. From the moment that a
thread sets such a limit until that thread ends, threadpoolctl may ignore all others, so short-lived threads set it.
Where they have no effect, the limit is the calling thread's own, and the call that lowers it puts it back.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

Limits = dict[LibController, int]

_LOCK = threading.Lock()
_running: set[object] = set()  # a token for each call
_process_limits: Limits = {}  # as they were before those calls


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and leave its limit as it was."""
    call = object()
    thread_limits: Limits = {}
    try:
        with _LOCK:
            _running.add(call)
            _lower(thread_limits)
        yield
    finally:
        with _LOCK:
            _running.discard(call)
            _set(thread_limits)
            if not _running:
                _restore_process_limits()


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _lower(thread_limits: Limits) -> None:
    """Set every limit to 1, and note each earlier one as the process's or as this thread's."""
    earlier = {library: library.num_threads for library in _libraries() if library.num_threads not in (None, 1)}
    _set_from_another_thread(dict.fromkeys(earlier, 1))
    for library, limit in earlier.items():
        if library.num_threads == 1:
            _process_limits.setdefault(library, limit)
            continue
        library.set_num_threads(1)
        if library.num_threads == 1:  # or else a third thread has control
            thread_limits[library] = limit


def _restore_process_limits() -> None:
    _set_from_another_thread(_process_limits)
    _set({library: limit for library, limit in _process_limits.items() if library.num_threads != limit})
    _process_limits.clear()


def _set_from_another_thread(limits: Limits) -> None:
    if limits:
        with suppress(RuntimeError):  # no thread can start while the interpreter shuts down
            other = threading.Thread(target=_set, args=(limits,))
            other.start()
            other.join()


def _set(limits: Limits) -> None:
    for library, limit in limits.items():
        library.set_num_threads(limit)
