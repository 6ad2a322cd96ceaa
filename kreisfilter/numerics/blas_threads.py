"""One BLAS thread for the length of a call, however many calls overlap.

Some builds of BLAS keep one limit for the process, and others one for each thread. The first kind is put back by the
last call to return, and the second by the call that lowered it.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

_LOCK = threading.Lock()
_running: set[object] = set()  # a token for each call
_process_limits: dict[LibController, int] = {}  # as they were before those calls


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and leave its limit as it was."""
    call = object()
    thread_limits: dict[LibController, int] = {}
    try:
        with _LOCK:
            _running.add(call)
            for library in _libraries():
                limit = library.num_threads
                if limit not in (None, 1):
                    limits = _process_limits if _has_one_limit_for_the_process(library) else thread_limits
                    limits.setdefault(library, limit)
                    library.set_num_threads(1)
        yield
    finally:
        with _LOCK:
            _running.discard(call)
            _restore(thread_limits)
            if not _running:
                _restore(_process_limits)


@cache
def _libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _has_one_limit_for_the_process(library: LibController) -> bool:
    """Whether this thread's limit, which must be above 1, follows when another thread lowers its own."""
    other = threading.Thread(target=library.set_num_threads, args=(1,))
    other.start()
    other.join()
    return library.num_threads == 1


def _restore(limits: dict[LibController, int]) -> None:
    for library, limit in limits.items():
        library.set_num_threads(limit)
    limits.clear()
