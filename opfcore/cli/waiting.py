"""Says on standard error why a command is taking long."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_FIRST_SECONDS, _LATER_SECONDS = 10.0, 60.0


@contextmanager
def saying_why(activity: str) -> Iterator[None]:
    """Say once that kernels are compiled, and now and then that the block is still running."""
    from opfcore.compiled.cache import on_compile

    started, compiling, done = time.monotonic(), threading.Event(), threading.Event()

    def note_compiling(_kernel: str) -> None:
        if not compiling.is_set():
            compiling.set()
            _say("compiling the solvers; later runs will not have to")

    def note_time() -> None:
        pause = _FIRST_SECONDS
        while not done.wait(pause):
            _say(f"still {activity} after {time.monotonic() - started:.0f} s")
            pause = _LATER_SECONDS

    clock = threading.Thread(target=note_time, daemon=True)
    on_compile.append(note_compiling)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()
        on_compile.remove(note_compiling)


def _say(message: str) -> None:
    print(f"opfcore: {message}", file=sys.stderr, flush=True)
