"""Keeps one batch for each of a cluster's threads with Dask, and writes the replies to the journal.

Dask places, steals and retries the batches. A batch that follows another only asks for the same
worker, whose solver process has the work that they share.
"""

import asyncio
import pickle
import threading
from collections import Counter
from collections.abc import Coroutine
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any

from distributed import KilledWorker

from opfcore.errors import RunError, warn
from opfcore.outcome import Outcome
from opfcore.sweep.clusters.connection import Connection
from opfcore.sweep.progress import Progress
from opfcore.sweep.solving.backlog import Backlog, Job
from opfcore.sweep.solving.solver_process import Batch, Crashed, Reply, Unfit
from opfcore.sweep.solving.worker import COMPILING, release, solve_batch
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.storage.records import encode
from opfcore.sweep.storage.versions import other_version, source_stamp

_TRIES = 3
_TICK_SECONDS = 0.1


class Dispatcher:
    def __init__(
        self, run: str, plan: Plan, backlog: Backlog, connection: Connection, progress: Progress
    ) -> None:
        self._plan, self._backlog, self._progress = plan, backlog, progress
        self._connection, self._client = connection, connection.client
        self._run, self._timeout = run, connection.settings.point_timeout
        self._log = plan.solver_log.absolute() if connection.settings.kind == "local" else None
        self._threads: dict[str, int] = {}  # of the workers that are accepted, by address
        self._refusals: dict[str, str] = {}  # by address
        self._losses = Counter[str]()  # by point: how often Dask gave up on a batch with it
        self._asked: dict[Any, list[str]] = {}  # by future: the workers that it would like
        self._feeding = 0
        self._tasks: set[asyncio.Task[None]] = set()
        study = plan.study
        self._data = lru_cache(4)(lambda case: pickle.dumps((study.timeline(case), study.settings)))

    async def run(self, stop: threading.Event) -> None:
        self._client.subscribe_topic(COMPILING, self._hear_of_compiling)
        self._spawn(self._follow_workers())
        try:
            while self._backlog.unfinished and not stop.is_set():
                threads = sum(self._threads.values())
                while self._feeding < threads and (jobs := self._backlog.take(None, threads)):
                    self._feeding += 1
                    self._spawn(self._feed(jobs))
                self._progress.show(
                    self._backlog.unfinished.total(), self._backlog.share_done, threads
                )
                done, _ = await asyncio.wait(
                    self._tasks, timeout=_TICK_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                self._tasks -= done
                if errors := list(filter(None, (task.exception() for task in done))):
                    raise errors[0]
        finally:
            # Before Python 3.12, `wait_for` can swallow a cancellation.
            while pending := [task for task in self._tasks if task.cancel()]:
                await asyncio.wait(pending, timeout=_TICK_SECONDS)
            await self._connection.say_goodbye(release, self._run)

    def _spawn(self, coroutine: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(asyncio.create_task(coroutine))

    def _hear_of_compiling(self, event: tuple[float, str]) -> None:
        if event[1] == self._run:
            self._progress.tell_of_compiling()

    async def _follow_workers(self) -> None:
        async for threads in self._connection.roll_calls():
            new = threads.keys() - self._threads.keys() - self._refusals.keys()
            accepted = {*self._threads, *await asyncio.gather(*map(self._admit, new))}
            self._threads = {a: n for a, n in threads.items() if a in accepted - {*self._refusals}}
            # A task that Dask has put aside for want of any worker waits for these alone, for ever.
            if orphans := [f for f, asked in self._asked.items() if not threads.keys() & asked]:
                await self._client.cancel(orphans)
            if threads and threads.keys() <= self._refusals.keys():
                first = f"{min(threads)} is refused: {self._refusals[min(threads)]}"
                raise RunError(f"no worker can be used; {first}")

    async def _admit(self, worker: str) -> str | None:
        try:
            stamp = (await self._client.run(source_stamp, workers=[worker]))[worker]
        except (OSError, KeyError):
            return None  # It is out of reach, and is asked again if the next roll call has it.
        except Exception as error:
            self._refuse(f"it cannot run this opfcore ({type(error).__name__}: {error})", worker)
        else:
            if stamp != source_stamp():
                self._refuse(other_version(stamp, source_stamp()), worker)
        return worker

    def _refuse(self, cause: str, worker: str) -> None:
        if worker not in self._refusals:
            warn(None, None, f"worker {worker} is refused: {cause}")
        self._refusals[worker] = cause
        self._threads.pop(worker, None)

    async def _feed(self, jobs: list[Job]) -> None:
        """One batch after another, while there is work and a thread to take it."""
        reply, case = Reply(), None
        while jobs:
            if self._losses[jobs[0].key]:  # A suspect goes alone.
                self._backlog.put_back(jobs[1:])
                del jobs[1:]
            with_data = reply.lacks_data or jobs[0].part.case != case
            reply = await self._solve(jobs, reply.worker, with_data)
            case, count = jobs[0].part.case, len(reply.records)
            self._spawn(self._record(jobs[:count], reply.records))
            self._backlog.put_back(jobs[count:])
            threads = sum(self._threads.values())
            jobs = self._backlog.take(case, threads) if self._feeding <= threads else []
        self._feeding -= 1

    async def _solve(self, jobs: list[Job], last_worker: str, with_data: bool) -> Reply:
        first, points = jobs[0], pickle.dumps({job.key: job.point for job in jobs})
        case = first.part.case
        data = self._data(case) if with_data else None
        of_the_run = self._run, source_stamp(), self._timeout, self._log
        batch = Batch(*of_the_run, case, first.group, points, data)
        usable = list(self._threads) if self._refusals else []
        workers = [last_worker] if last_worker in self._threads else usable
        asks = {"workers": workers, "allow_other_workers": True} if workers else {}
        future = self._client.submit(solve_batch, batch, pure=False, retries=_TRIES - 1, **asks)
        if workers:
            self._asked[future] = workers
        reply, cause, figures = Reply(), "", {}
        try:
            reply = await future
        except Crashed as error:
            cause = f"crashed on each of {_TRIES} tries, last with: {error}"
        except KilledWorker:
            # Jobs of a queue reach their wall time together, so Dask's few tries prove nothing.
            self._losses.update(job.key for job in jobs)
            if len(jobs) == 1 and self._losses[first.key] >= _TRIES:
                cause = "its worker went away on every try"
        except Unfit as error:
            self._refuse(*error.args)
        except (CancelledError, OSError):
            await asyncio.sleep(_TICK_SECONDS)  # The roll call tells if the scheduler is lost.
        except Exception as error:
            if not self._refusals:  # Else Dask may have given it to a worker that is refused.
                raise RunError(f"a worker cannot solve: {type(error).__name__}: {error}") from error
        self._asked.pop(future, None)
        if reply.timed_out:
            cause = f"stopped at the time limit of {self._timeout:g} s"
            figures = {"solve_seconds": self._timeout}
        if cause and len(reply.records) < len(jobs):
            _, key, point = jobs[len(reply.records)]
            reply.records.append(encode(key, point, Outcome("failed", cause, figures=figures)))
        return reply

    async def _record(self, jobs: list[Job], records: list[bytes]) -> None:
        for part in {job.part for job in jobs}:
            own = [record for job, record in zip(jobs, records, strict=True) if job.part is part]
            await asyncio.to_thread(self._plan.journal.append, part.folder, own)
        self._backlog.finish(jobs)
