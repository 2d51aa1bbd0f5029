"""Linear algebra on one thread, for results that are the same on every machine."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[Any]:
    """Threaded BLAS sums in another order, so results would depend on the machine's cores."""
    limit: AbstractContextManager[Any] = _controller().limit(limits=1)
    return limit
