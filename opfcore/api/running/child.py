"""The process that `opfcore.run` starts. Its one argument is a socket's file descriptor.

It is sent one `Request`, and answers with messages `(kind, value)`. `process` is the other end.
"""

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from opfcore.api.running.process import Request
from opfcore.api.running.workflow import run_workflow
from opfcore.errors import InputError, InputWarning, RunError
from opfcore.sweep import progress
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.workflow import console


class _CallersScreen(progress.Screen):
    """Sends everything to the caller, which may have stopped listening."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._turn = connection, threading.Lock()

    def tell(self, line: str) -> None:
        self._send("line", line)

    def fail(self, error: Exception) -> None:
        self._send("error", error if isinstance(error, InputError) else RunError(str(error)))

    def show(self, status: progress.Status) -> None:
        self._send("status", status)

    def clear(self) -> None:
        self._send("status", None)

    def warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, InputWarning):
            self._send("warning", str(message))

    def _send(self, kind: str, value: object) -> None:
        with self._turn, suppress(OSError):
            self._connection.send((kind, value))


def _stop_with_the_caller(connection: Connection) -> None:
    """The caller sends nothing more, so the socket stirs only when it is closed."""
    connection.poll(None)
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    gc.set_threshold(50_000)  # Searching the modules for garbage would take half a second.
    atexit.register(gc.freeze)  # Python's last search for garbage would take a second.
    connection = Connection(int(sys.argv[1]))
    request: Request = connection.recv()
    threading.Thread(target=_stop_with_the_caller, args=[connection], daemon=True).start()
    progress.screen = screen = _CallersScreen(connection)
    warnings.simplefilter("always", InputWarning)  # The caller's filters decide.
    warnings.showwarning = screen.warn
    with console.reporting():
        plan = Plan(request.study, request.folder)
        # Snakemake keeps its own records in the current folder, which the caller did not offer.
        plan.state.mkdir(parents=True, exist_ok=True)
        os.chdir(plan.state)
        run_workflow(plan, request.cluster, request.cores, print_best=False, **request.which_points)


if __name__ == "__main__":
    main()
