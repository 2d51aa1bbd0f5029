"""Shares jobs between this process and forks of it, which need import nothing.

A fresh process would spend longer on its imports than on its figures. But a fork of a process with
threads may find a lock taken, so none is relied on: what a fork does not deliver is done here.
"""

import gc
import os
import pickle
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn, TypeVar

_MOST_FORKS = 7
_PATIENCE_SECONDS = 20.0

T = TypeVar("T")


@contextmanager
def in_forks(jobs: Sequence[Callable[[], T]], cores: int | None) -> Iterator[Callable[[], list[T]]]:
    """Forks start on the jobs. Gives a function that joins in, and returns all results in order."""
    # macOS's libraries do not survive a fork.
    available = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    count = min(min(cores or available, available) - 1, len(jobs), _MOST_FORKS)
    if count < 1:
        yield lambda: [job() for job in jobs]
        return
    with tempfile.TemporaryDirectory(prefix="opfcore-") as folder:
        forks, parent = [], os.getpid()
        try:
            with warnings.catch_warnings(), suppress(OSError):  # as when memory is short
                warnings.simplefilter("ignore", DeprecationWarning)
                for _ in range(count):
                    forks.append(os.fork() or _serve(jobs, Path(folder), parent))
            yield lambda: _gather(jobs, Path(folder), forks)
        finally:
            for fork in forks:
                with suppress(ProcessLookupError, ChildProcessError):
                    os.kill(fork, signal.SIGKILL)
                    os.waitpid(fork, 0)


def _claimed(count: int, folder: Path) -> Iterator[int]:
    for number in range(count):
        with suppress(FileExistsError):
            (folder / f"{number}.claim").mkdir()
            yield number


def _serve(jobs: Sequence[Callable[[], T]], folder: Path, parent: int) -> NoReturn:
    try:
        gc.disable()  # It would copy the parent's pages, and might finalise its objects.
        for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
            signal.signal(ending, signal.SIG_DFL)
        for number in _claimed(len(jobs), folder):
            signal.alarm(int(_PATIENCE_SECONDS))  # ends a fork that hangs, even an orphaned one
            (folder / f"{number}.part").write_bytes(pickle.dumps(jobs[number]()))
            (folder / f"{number}.part").rename(folder / f"{number}.done")
            if os.getppid() != parent:
                break
    finally:
        os._exit(0)


def _gather(jobs: Sequence[Callable[[], T]], folder: Path, forks: list[int]) -> list[T]:
    own = {number: jobs[number]() for number in _claimed(len(jobs), folder)}
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while forks and time.monotonic() < deadline:
        try:
            has_ended = os.waitpid(forks[-1], os.WNOHANG)[0]
        except ChildProcessError:  # Where SIGCHLD is ignored, nothing is left to wait for.
            has_ended = True
        if has_ended:
            forks.pop()
        else:
            time.sleep(0.005)
    for number in sorted(set(range(len(jobs))) - set(own)):
        done = folder / f"{number}.done"
        own[number] = pickle.loads(done.read_bytes()) if done.exists() else jobs[number]()
    return [own[number] for number in range(len(jobs))]
