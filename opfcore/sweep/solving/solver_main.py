"""The process that solves a worker's points. Its one argument is a socket's file descriptor.

It answers each batch with messages `(kind, value)`; `solver_process` is the other end.
"""

import errno
import gc
import os
import pickle
import signal
import sys
import threading
import traceback
from importlib import import_module
from multiprocessing.connection import Connection
from time import monotonic

from numba.core import event

from opfcore.compiled.cache import on_compile
from opfcore.engine import Engine
from opfcore.errors import InputError
from opfcore.outcome import Outcome, Point
from opfcore.sweep.solving.solver_process import Batch, Unfit
from opfcore.sweep.storage.records import encode
from opfcore.sweep.storage.versions import other_version, source_stamp
from opfcore.uncertainty.history import ShortHistory

_BATCH_SECONDS = 1.0  # The points that are not begun by then are handed back.
_LONGEST_REASON = 500
_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class _CompilationPauses(event.Listener):  # type: ignore[misc]
    """Stops the clock of the time limit while Numba compiles a kernel or loads it from disk."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._depth = 0

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._connection.send(("clock", False))

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._connection.send(("clock", True))


class _Solver:
    """Solves the points of one case. An engine takes much memory, so only the last is kept."""

    def __init__(self, data: bytes) -> None:
        self._timeline, self._settings = pickle.loads(data)
        self._engines: dict[str | None, Engine] = {}
        if self._settings.solver.affine == "cvxpy":
            import_module("cvxpy")

    def solve(self, point: Point) -> Outcome:
        try:
            if point.time not in self._engines:
                self._engines.clear()
                try:
                    case = self._timeline.at(point.time)
                except ShortHistory as error:
                    return Outcome("unresolved", error.cause[:_LONGEST_REASON])
                except InputError as error:
                    return Outcome("infeasible", str(error)[:_LONGEST_REASON])
                self._engines[point.time] = Engine(case, self._settings)
            return self._engines[point.time].solve(point)
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _DISK_IS_FULL:
                raise
            traceback.print_exc()
            return Outcome("failed", f"{type(error).__name__}: {error}"[:_LONGEST_REASON])


def serve(connection: Connection) -> None:
    """Answer batches until the worker closes the connection."""
    on_compile.append(lambda kernel: connection.send(("compiling", kernel)))
    stamp = source_stamp()
    connection.send(("ready", None))
    while True:
        batch: Batch = connection.recv()
        if batch.terms.source_stamp != stamp:
            raise Unfit(other_version(stamp, batch.terms.source_stamp))
        if batch.data is not None:
            solver, used_models = _Solver(batch.data), set[str]()
        points: dict[str, tuple[Point, str]] = pickle.loads(batch.points)
        for model in {point.model for point, _ in points.values()}:
            import_module(f"opfcore.models.{model}")
        connection.send(("clock", True))
        deadline = monotonic() + _BATCH_SECONDS
        with event.install_listener("numba:compiler_lock", _CompilationPauses(connection)):
            for key, (point, actual_key) in points.items():
                record = encode(key, point, solver.solve(point), actual_key)
                connection.send(("record", (record, point.model not in used_models)))
                used_models.add(point.model)
                if monotonic() > deadline:
                    break
        connection.send(("end", None))


def _end_with_the_worker() -> None:
    """Exit when standard input closes. Only the worker has its other end, and never writes."""
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    gc.freeze()  # The modules are no garbage, and searching them takes a tenth of a second.
    connection = Connection(int(sys.argv[1]))
    try:
        serve(connection)
    except (EOFError, ConnectionError):
        pass
    except Exception as error:
        kind = "" if isinstance(error, Unfit) else f"{type(error).__name__}: "
        connection.send(("unfit", f"{kind}{error}"))
        raise


if __name__ == "__main__":
    main()
