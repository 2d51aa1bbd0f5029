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

import opfcore
from opfcore.sweep.solving.pace import Timing

# What a solver process may be doing.
STARTING, COMPILING, SOLVING = "starting", "compiling", "solving"

_THREAD_LIMITS = (
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "RAYON")),
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
)
_POLL_SECONDS = 0.2
_LONGEST_COMPILATION_SECONDS = 3600.0  # of one kernel, which takes well under a minute


@dataclass(frozen=True)
class Terms:
    """What holds for all of a run's batches."""

    run: str  # tells apart the runs that share a worker
    source_stamp: str
    point_timeout: float
    start_timeout: float  # seconds for a solver process to start and to load a case
    log: Path | None  # for a solver's output, which otherwise joins its worker's


@dataclass(frozen=True)
class Batch:
    """Points of one case. Only a solver process opens the pickles."""

    terms: Terms
    case: str
    points: bytes  # a pickled dict: by key, the point and the key of its hour's actuals
    data: bytes | None  # the pickled timeline and settings, unless the solver has them
    last_solver: int  # the process that solved the batch before this one


@dataclass
class Reply:
    worker: str = ""  # its address
    solver: int = 0  # its process id
    records: list[bytes] = field(default_factory=list)  # of the batch's first points
    timings: list[Timing] = field(default_factory=list)  # of the same points
    timed_out: bool = False  # on the next point
    lacks_data: bool = False


class Crashed(Exception):
    """The solver process died on the batch's first point."""


class Unfit(Exception):
    """A worker cannot solve points, through no fault of theirs. Arguments: cause and address."""


def child_environment() -> dict[str, str]:
    """The environment for a Python process with one thread and this process's modules."""
    environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1")
    # Dask sets this for its workers. It makes every large array a round trip to the kernel.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    # The current folder is left out, unless this very package came from there.
    folders = [*filter(None, sys.path), str(Path(opfcore.__file__).parents[1])]
    paths = dict.fromkeys(str(Path(folder).absolute()) for folder in folders)
    return environment | {"PYTHONPATH": os.pathsep.join(paths)}


def cause_of_exit(status: int) -> str:
    """A process's return code in words."""
    if status >= 0:
        return f"exit status {status}"
    hint = ", as when memory runs out" if -status == signal.SIGKILL else ""
    return f"signal {-status} ({signal.strsignal(-status)}{hint})"


class SolverProcess:
    def __init__(self, run: str, log: Path | None) -> None:
        self._connection, theirs = Pipe()
        module = "opfcore.sweep.solving.solver_main"
        with theirs, log.open("ab") if log else nullcontext(2) as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                pass_fds=[theirs.fileno()],
                env=child_environment(),
                start_new_session=bool(log),  # The terminal's Ctrl-C would look like a crash.
            )
        self.run, self.pid, self._leads_a_group = run, self._process.pid, bool(log)
        self.case: str | None = None  # whose data it has
        self._activity = STARTING

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        with self._process, self._connection:
            if self._leads_a_group and self.is_alive:  # It may have a compiler running beside it.
                with suppress(OSError):
                    os.killpg(self.pid, signal.SIGKILL)
            self._process.kill()

    def solve(
        self, batch: Batch, is_abandoned: Callable[[], bool], announce: Callable[[str], None]
    ) -> Reply:
        """Have the batch's first points solved. `announce` hears each change of activity."""
        if self.case == batch.case:
            batch = replace(batch, data=None)
        elif batch.data is None:
            return Reply(lacks_data=True)
        self.case, reply, watch = batch.case, Reply(), _Stopwatch(batch.terms)
        try:
            if self._activity != STARTING:
                self._connection.send(batch)
            while not (reply.timed_out or is_abandoned()):
                match self._connection.recv() if watch.wait(self._connection.poll) else None:
                    case "ready", _:  # Sending would block, with no limit, until it listens.
                        self._connection.send(batch)
                    case "clock", runs:
                        watch.switch(runs)
                        self._note(SOLVING if runs else self._activity, announce)
                    case "compiling", _:
                        self._note(COMPILING, announce)
                    case "record", (record, is_first):
                        reply.records.append(record)
                        reply.timings.append(Timing(watch.lap(), is_first))
                    case "unfit", cause:
                        raise Unfit(cause)
                    case "end", _:
                        return reply
                    case None:
                        reply.timed_out = watch.is_over_time()
        except (EOFError, OSError):
            if not reply.records:
                cause = self._cause_of_death()
                start = Unfit(f"its solver process does not start: {cause}")
                raise (Crashed(cause) if watch.has_begun else start) from None
        except BaseException:
            self.close()
            raise
        self.close()
        return reply

    def _note(self, activity: str, announce: Callable[[str], None]) -> None:
        if activity != self._activity:
            self._activity = activity
            announce(activity)

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.close()
        return cause_of_exit(self._process.returncode)


class _Stopwatch:
    """Times a batch's points. Starting and compiling count apart, and have limits of their own."""

    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self.has_begun = self._runs = False
        self._point_seconds = self._pause_seconds = 0.0
        self._last_look = monotonic()

    def wait(self, poll: Callable[[float], bool]) -> bool:
        """Wait a moment for a message, and say whether there is one."""
        left = self._terms.point_timeout - self._point_seconds if self._runs else _POLL_SECONDS
        has_message = poll(min(max(left, 0), _POLL_SECONDS))
        # A far longer wait than was asked for means that the machine or the job slept.
        seconds = min(monotonic() - self._last_look, 5 * _POLL_SECONDS)
        self._last_look = monotonic()
        if self._runs:
            self._point_seconds += seconds
        else:
            self._pause_seconds += seconds
        return has_message

    def switch(self, runs: bool) -> None:
        self.has_begun, self._runs, self._pause_seconds = True, runs, 0.0

    def lap(self) -> float:
        """The time of the point that has just ended."""
        seconds, self._point_seconds = self._point_seconds, 0.0
        return seconds

    def is_over_time(self) -> bool:
        """Whether the point has passed its limit. Raises `Unfit` if a pause has passed its own."""
        limit = _LONGEST_COMPILATION_SECONDS if self.has_begun else self._terms.start_timeout
        if self._pause_seconds > limit:
            step = "compile a kernel" if self.has_begun else "start"
            raise Unfit(f"its solver process did not {step} within {limit:g} s")
        return self._runs and self._point_seconds >= self._terms.point_timeout
