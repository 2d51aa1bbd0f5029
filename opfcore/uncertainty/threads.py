"""Linear algebra on one thread, for results that are the same on every machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

_lock = Lock()
# For each open block, the libraries' numbers of threads when it began.
_found: list[list[int]] = []


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_thread() -> Iterator[None]:
    """Threaded BLAS sums in another order, so results would depend on the machine's cores.

    The limit holds for the whole process, and the blocks of several threads may overlap. So only
    the last block to end lifts it, and restores what the first one found.
    """
    with _lock:
        _found.append([library.get_num_threads() for library in _libraries()])
        for library, threads in zip(_libraries(), _found[-1], strict=True):
            if threads != 1:
                library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            for library, threads in zip(_libraries(), _found.pop(), strict=True):
                if threads != 1 and not _found:
                    library.set_num_threads(threads)
