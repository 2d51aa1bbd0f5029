"""A worker's hold on the process that solves its points.

A compiled kernel cannot be interrupted, and a crash takes its whole process along. In a process of
their own, points can be stopped and blamed one by one while the Dask worker lives on. Their sample
cache also stays out of the sight of Dask's memory manager.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from multiprocessing import Pipe
from pathlib import Path
from time import monotonic

_THREAD_LIMITS = (
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "RAYON")),
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
)
_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Batch:
    """Points of one case. Only a solver process opens the pickles."""

    run: str  # tells apart the runs that share a worker
    source_stamp: str
    point_timeout: float
    log: Path | None  # for a solver's output, which otherwise joins its worker's
    case: str
    group: tuple[str, int]  # of the first point
    points: bytes  # a pickled dict of the points by key
    data: bytes | None  # the pickled timeline and settings, unless the solver has them


@dataclass
class Reply:
    worker: str = ""  # its address
    records: list[bytes] = field(default_factory=list)  # of the batch's first points
    timed_out: bool = False  # on the next point
    lacks_data: bool = False


class Crashed(Exception):
    """The solver process died on the batch's first point."""


class Unfit(Exception):
    """A worker cannot solve points, through no fault of theirs. Arguments: cause and address."""


def child_environment() -> dict[str, str]:
    """One thread a process, and the modules that this process sees."""
    environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1")
    # Dask sets this for its workers. It makes every large array a round trip to the kernel.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    return environment | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}


class SolverProcess:
    def __init__(self, log: Path | None) -> None:
        self._connection, theirs = Pipe()
        with theirs, log.open("ab") if log else nullcontext(2) as output:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "opfcore.sweep.solving.solver_main",
                    str(theirs.fileno()),
                ],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                pass_fds=[theirs.fileno()],
                env=child_environment(),
                start_new_session=bool(log),  # The terminal's Ctrl-C would look like a crash.
            )
        self.holds = "", ""  # the run and the case whose data it has
        self.group: tuple[str, int] | None = None

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        with self._process, self._connection:
            self._process.kill()

    def solve(
        self, batch: Batch, is_abandoned: Callable[[], bool], on_compile: Callable[[], None]
    ) -> Reply:
        if self.holds == (batch.run, batch.case):
            batch = replace(batch, data=None)
        elif batch.data is None:
            return Reply(lacks_data=True)
        self.holds, self.group = (batch.run, batch.case), batch.group
        reply, has_begun, clock_runs, used = Reply(), False, False, 0.0
        try:
            self._connection.send(batch)
            while not (reply.timed_out or is_abandoned()):
                started = monotonic()
                left = batch.point_timeout - used if clock_runs else _POLL_SECONDS
                has_message = self._connection.poll(min(max(left, 0), _POLL_SECONDS))
                # A far longer wait than was asked for means that the machine or the job slept.
                used += clock_runs * min(monotonic() - started, 5 * _POLL_SECONDS)
                match self._connection.recv() if has_message else None:
                    case "clock", clock_runs:
                        has_begun = True
                    case "compiling", _:
                        on_compile()
                    case "record", record:
                        reply.records.append(record)
                        used = 0.0
                    case "unfit", cause:
                        raise Unfit(cause)
                    case "end", _:
                        return reply
                    case None:
                        reply.timed_out = clock_runs and used >= batch.point_timeout
        except (EOFError, OSError):
            if not reply.records:
                cause = self._cause_of_death()
                start = Unfit(f"its solver process does not start: {cause}")
                raise (Crashed(cause) if has_begun else start) from None
        except BaseException:
            self.close()
            raise
        self.close()
        return reply

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.close()
        if (status := self._process.returncode) >= 0:
            return f"exit status {status}"
        hint = ", as when memory runs out" if -status == signal.SIGKILL else ""
        return f"signal {-status} ({signal.strsignal(-status)}{hint})"
