"""Runs an opfcore command as a user would, and watches its time and memory from outside."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

import psutil

_LOOK_SECONDS = 0.25


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float  # of the command's own process, without its children
    peak_gb: float  # the same
    worker_peak_gb: float  # of the largest solver process
    solver_seconds: float  # CPU time of all solver processes
    output: str


def run_command(folder: Path, *arguments: object, **environment: str) -> Usage:
    command = [sys.executable, "-m", "opfcore", *map(str, arguments)]
    cpu, peak, worker_peak = 0.0, 0, 0
    solver_cpu: dict[int, float] = {}
    with TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = psutil.Popen(command, cwd=folder, stdout=output, env=os.environ | environment)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                cpu = max(cpu, sum(process.cpu_times()[:2]))
                peak = max(peak, _peak_bytes(process))
                for child in process.children():
                    if "opfcore.sweep.solving.solver_main" in child.cmdline():
                        worker_peak = max(worker_peak, _peak_bytes(child))
                        solver_cpu[child.pid] = sum(child.cpu_times()[:2])
            with suppress(psutil.TimeoutExpired):
                process.wait(_LOOK_SECONDS)
        seconds = time.perf_counter() - started
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        solving = sum(solver_cpu.values())
        return Usage(seconds, cpu, peak / 1e9, worker_peak / 1e9, solving, output.read())


def run_afresh(folder: Path, study: str | Path, cores: int = 2) -> Usage:
    shutil.rmtree(results_of(folder, study), ignore_errors=True)
    return run_command(folder, "run", study, "--cores", cores)


def results_of(folder: Path, study: str | Path) -> Path:
    return folder / "results" / Path(study).stem


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps the high-water mark. Elsewhere a short peak may fall between two looks."""
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    return process.memory_info().rss
