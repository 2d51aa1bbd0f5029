"""Keeps a number of jobs in a queue, through wall times, cancellations and refusals."""

import asyncio
import re
import shlex
import subprocess
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from time import monotonic
from typing import Any

from opfcore.errors import RunError
from opfcore.sweep.clusters.connection import parting
from opfcore.sweep.clusters.dialects import listed_jobs
from opfcore.sweep.progress import CARRIES_ON, tell

# Seconds. The pauses between tries and between listings double, to spare the queue's server.
_LOOK, _FIRST_PAUSE, _LONGEST_RETRY, _LONGEST_LISTING = 0.5, 2.0, 300.0, 30.0
_RESTART = 20.0  # longer than a nanny takes to restart a worker within a job that still runs
_COMMAND = 30.0
_LOG_LINES = 15


class _FailedStart(Exception):
    tries = 3


class _Refusal(Exception):
    tries = 7  # two minutes, since a queue that refuses is often only busy


@dataclass(eq=False)
class _Job:
    name: str  # of its worker; several workers add their numbers to it
    handle: Any  # dask-jobqueue's Job
    submission: "asyncio.Task[None]"
    absences: int = 0  # listings of the queue, in a row, that lacked it

    @property
    def number(self) -> str:
        return str(self.handle.job_id or "").partition(".")[0]


@dataclass
class Jobs:
    """A run's jobs. Each leaves its exit status in `folder`, or else drops from the listing."""

    kind: str
    scheduler: Any
    make: Callable[[str, str], Any]  # dask-jobqueue's Job, from a name and the script's first line
    listing: list[str]  # the command
    folder: Path
    logs: Path
    patience: float  # seconds for the queue to answer a submission

    def __post_init__(self) -> None:
        self._names = (f"job{number}" for number in count())
        self._jobs: set[_Job] = set()
        self._tasks: list[asyncio.Task[None]] = []
        self._given_up: list[Exception | None] = []  # for each job that is wanted
        self._served: set[int] = set()  # the places whose job has a worker
        self._listing_pause, self._quiet_until = _FIRST_PAUSE, 0.0

    async def start(self, wanted: int) -> None:
        """Submit the jobs. A queue that refuses the very first is taken to refuse the settings."""
        try:
            first = await self._submit()
        except _Refusal as failure:
            raise RunError(f"cannot start jobs on {self.kind}: {failure}") from None
        self._given_up = [None] * wanted
        keepers = (self._keep(place, None if place else first) for place in range(wanted))
        self._tasks = list(map(asyncio.create_task, [self._watch_queue(), *keepers]))

    @property
    def expects_workers(self) -> bool:
        places = enumerate(self._given_up)
        return any(failure is None and place not in self._served for place, failure in places)

    def check(self) -> None:
        """End the run once every job has used up its tries."""
        for task in self._tasks:
            if task.done():
                task.result()
        if all(self._given_up):
            cause = f"cannot start jobs on {self.kind}, even after several tries"
            raise RunError(f"{cause}. {CARRIES_ON}. The last time, {self._given_up[0]}")

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*map(self._cancel, list(self._jobs)))

    async def _keep(self, place: int, job: _Job | None) -> None:
        failures: Counter[type] = Counter()  # since this place last had a worker
        while True:
            try:
                job = job or await self._submit()
                if isinstance(self._given_up[place], _Refusal):
                    self._given_up[place] = None
                await self._await_worker(job)
                failures, pause, self._given_up[place] = Counter(), 0.0, None
                self._served.add(place)
                await self._await_end(job)
                self._served.remove(place)
                tell(f"job {job.number} has ended, as at its wall time; submitting another")
            except (_FailedStart, _Refusal) as failure:
                pause = min(_FIRST_PAUSE * 2 ** min(failures.total(), 20), _LONGEST_RETRY)
                failures[type(failure)] += 1
                if failures[type(failure)] >= failure.tries:
                    self._given_up[place] = failure
                if monotonic() > self._quiet_until and not all(self._given_up):
                    self._quiet_until = monotonic() + pause
                    tell(f"trying again in {pause:g} s, because {failure}")
            if job is not None:
                await self._cancel(job)
            job = None
            await asyncio.sleep(pause)

    async def _submit(self) -> _Job:
        name = next(self._names)
        on_exit = f"echo $? > {shlex.quote(str(self.folder / name))}"
        handle = self.make(name, f"trap {shlex.quote(on_exit)} EXIT")
        job = _Job(name, handle, asyncio.create_task(handle.start()))
        self._jobs.add(job)
        try:
            # A run that is stopped just now must still learn the number of the job to cancel.
            async with asyncio.timeout(self.patience):
                await asyncio.shield(job.submission)
        except TimeoutError:
            job.submission.cancel()
            self._jobs.remove(job)
            command = job.handle.submit_command
            raise _Refusal(f"`{command}` gave no answer within {self.patience:g} s") from None
        except (OSError, RuntimeError, ValueError) as error:
            self._jobs.remove(job)
            answer = str(error).rpartition("\nstdout:\n")[2].replace("\nstderr:\n", "").strip()
            raise _Refusal(f"the queue refused a job: {answer or error}") from None
        self._listing_pause = _FIRST_PAUSE
        return job

    async def _cancel(self, job: _Job) -> None:
        await parting(asyncio.shield(job.submission), _COMMAND)
        await parting(job.handle.close(), _COMMAND)
        self._jobs.discard(job)

    async def _await_worker(self, job: _Job) -> None:
        while not self._has_worker(job):
            has_ended = self._has_ended(job)
            await asyncio.sleep(_LOOK)  # The log is written last.
            if has_ended:
                raise _FailedStart(self._post_mortem(job))

    async def _await_end(self, job: _Job) -> None:
        last_seen = monotonic()
        while monotonic() - last_seen < _RESTART:
            await asyncio.sleep(_LOOK)
            if self._has_worker(job):
                last_seen = monotonic()
            elif self._has_ended(job):
                return

    def _has_worker(self, job: _Job) -> bool:
        names = (job.name, *(f"{job.name}-{n}" for n in range(job.handle.worker_processes)))
        return any(name in self.scheduler.aliases for name in names)

    def _has_ended(self, job: _Job) -> bool:
        return job.absences > 1 or (self.folder / job.name).exists()

    async def _watch_queue(self) -> None:
        """Count the absences of jobs from the queue's listing, while any job lacks a worker."""
        asked, has_warned = monotonic(), False
        while True:
            await asyncio.sleep(_LOOK)
            silent = [job for job in self._jobs if job.number and not self._has_worker(job)]
            if not silent or monotonic() < asked + self._listing_pause:
                continue
            self._listing_pause = min(2 * self._listing_pause, _LONGEST_LISTING)
            listed, asked = await self._list(), monotonic()
            if listed is None and not has_warned:
                has_warned = True
                tell(f"`{self.listing[0]}` fails; until it works, a cancelled job goes unnoticed")
            for job in silent:
                job.absences = 0 if listed is None or job.number in listed else job.absences + 1
                if job.absences:
                    self._listing_pause = _FIRST_PAUSE

    async def _list(self) -> set[str] | None:
        with suppress(OSError):
            process = await asyncio.create_subprocess_exec(
                *self.listing, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
            try:
                output, _ = await asyncio.wait_for(process.communicate(), _COMMAND)
                return listed_jobs(await process.wait(), output.decode(errors="replace"))
            finally:
                if process.returncode is None:
                    process.kill()
        return None

    def _post_mortem(self, job: _Job) -> str:
        ending = "left the queue"
        with suppress(OSError, ValueError):
            status = int((self.folder / job.name).read_text())
            ending = f"ended with status {status}" if status else "ended"
        cause = f"job {job.number} {ending} before its worker connected"
        own = re.compile(rf"(?<!\d){job.number}(?:\.0)?(?:\.[A-Za-z].*)?$")
        tails = []
        for log in sorted(file for file in self.logs.glob("*") if own.search(file.name)):
            with suppress(OSError):
                if lines := log.read_text(errors="replace").strip().splitlines():
                    tails.append("\n    ".join([f"{log} ends:", *lines[-_LOG_LINES:]]))
        return "\n".join([cause, *tails]) if tails else f"{cause}, and has no log in {self.logs}"
