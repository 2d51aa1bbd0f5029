"""Runs a workflow in a process of its own, and relays what it says.

Snakemake and Dask each want the main thread, an event loop, the signal handlers and the logging.
A notebook has its own of all four, and they must outlast the run.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO

import psutil

from opfcore.errors import RunError, warn
from opfcore.study import Study
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.sweep.progress import CARRIES_ON, Screen
from opfcore.sweep.solving.solver_process import cause_of_exit, child_environment

_POLL_SECONDS = 0.2
# How long a run may take to stop before it is killed. A queue's jobs have to be cancelled first.
_STOP_SECONDS, _QUEUE_STOP_SECONDS = 10.0, 90.0
_OUTPUT_LINES = 25


@dataclass(frozen=True)
class Request:
    study: Study
    folder: Path  # absolute, and without symbolic links
    cluster: ClusterSettings
    cores: int | None
    which_points: dict[str, bool]  # the options of `Plan.unfinished`


def run_in_process(request: Request, screen: Screen) -> None:
    """Return when the workflow has ended, or raise its error. No process outlives this call."""
    connection, theirs = Pipe()
    with tempfile.TemporaryFile() as output, connection:
        with theirs:
            process = _start(theirs, output)
        try:
            error = _relay(request, connection, process, screen)
            process.wait()
        except KeyboardInterrupt:
            screen.tell(f"stopping. {CARRIES_ON}")
            raise
        finally:
            connection.close()
            _stop(process, _QUEUE_STOP_SECONDS if request.cluster.is_queue else _STOP_SECONDS)
            screen.clear()
        if process.returncode:
            raise error or _unexplained_end(process.returncode, output)


def _start(connection: Connection, output: IO[bytes]) -> "subprocess.Popen[bytes]":
    # A notebook's backend would load IPython. Virtual machines give huge pages slowly.
    environment = {"NUMPY_MADVISE_HUGEPAGE": "0"} | child_environment() | {"MPLBACKEND": "agg"}
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "opfcore.api.running.child", str(connection.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=[connection.fileno()],
            env=environment,
            start_new_session=True,  # An interrupt reaches the caller alone, which then stops it.
        )
    except OSError as error:
        raise RunError(f"cannot start the run's process: {error}") from error


def _relay(
    request: Request, connection: Connection, process: "subprocess.Popen[bytes]", screen: Screen
) -> Exception | None:
    """Pass the process's messages on until it ends, and return the error that it reported."""
    error, here = None, f" {Path.cwd()}{os.sep}"
    with suppress(EOFError, ConnectionError):
        connection.send(request)
        while process.poll() is None or connection.poll():
            match connection.recv() if connection.poll(_POLL_SECONDS) else None:
                case "line", line:
                    screen.tell(line.replace(here, " "))  # Paths are shown as the command does.
                case "status", None:
                    screen.clear()
                case "status", status:
                    screen.show(status)
                case "warning", text:
                    warn(None, None, text)
                case "error", reported:
                    error = error or reported
    return error


def _stop(process: "subprocess.Popen[bytes]", seconds: float) -> None:
    """Ask a run to stop, and then kill whatever is left of it. A second interrupt kills at once."""
    if process.poll() is not None:
        return
    family: list[psutil.Process] = []
    try:
        with suppress(psutil.Error, subprocess.TimeoutExpired):
            family = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            process.wait(seconds)
    finally:
        process.kill()
        process.wait()
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        psutil.wait_procs(family, timeout=1)


def _unexplained_end(status: int, output: IO[bytes]) -> RunError:
    output.seek(0)
    lines = output.read().decode(errors="replace").strip().splitlines()[-_OUTPUT_LINES:]
    cause = f"the run's process ended with {cause_of_exit(status)}. {CARRIES_ON}"
    return RunError("\n    ".join([cause, *lines]))
