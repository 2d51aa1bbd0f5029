"""Keeps one batch with Dask for each of a cluster's threads, and hands the replies to the journal.

Dask places, steals and retries the batches. A batch that follows another only asks for the same
worker, whose solver process has the work that they share.
"""

import asyncio
import pickle
import threading
from collections import Counter
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from time import monotonic
from typing import Any

from distributed import KilledWorker

from opfcore.errors import RunError
from opfcore.files.text import listed
from opfcore.outcome import Outcome
from opfcore.sweep.clusters.connection import Connection
from opfcore.sweep.progress import CARRIES_ON, counted, duration, tell
from opfcore.sweep.solving.backlog import Backlog, Job
from opfcore.sweep.solving.recorder import Recorder
from opfcore.sweep.solving.roster import Roster
from opfcore.sweep.solving.solver_process import (
    COMPILING,
    STARTING,
    Batch,
    Crashed,
    Reply,
    Terms,
    Unfit,
)
from opfcore.sweep.solving.worker import ACTIVITY_TOPIC, release, solve_batch
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.storage.records import encode
from opfcore.sweep.storage.versions import source_stamp

_TRIES = 3  # of a point that crashes its solver or its worker
_MOST_MISHAPS = 5  # of a batch that Dask cancels or cannot deliver
_MISHAP_PAUSE_SECONDS = 1.0  # long enough for a roll call to notice a lost scheduler
_START_PATIENCE = 20  # times `connect_timeout`, for a solver process to start and load its case
_TICK_SECONDS = 0.1


class _WorkerGone(Exception):
    """A batch was bound to workers that have all left. Dask would keep it waiting for them."""


@dataclass(eq=False)
class _Flight:
    """A batch that is with Dask."""

    first: Job
    workers: list[str]  # that it asks for; empty for any
    is_bound: bool  # whether Dask may give it to those workers only
    task: str = ""  # its key in Dask
    since: float = field(default_factory=monotonic)
    is_over: asyncio.Event = field(default_factory=asyncio.Event)


class Dispatcher:
    def __init__(self, run: str, plan: Plan, backlog: Backlog, connection: Connection) -> None:
        self._backlog, self._connection, self._client = backlog, connection, connection.client
        self._roster, self._recorder = Roster(connection), Recorder(plan.journal, backlog)
        settings, study = connection.settings, plan.study
        log = plan.solver_log.absolute() if settings.kind == "local" else None
        start_timeout = _START_PATIENCE * settings.connect_timeout
        self._terms = Terms(run, source_stamp(), settings.point_timeout, start_timeout, log)
        self._data = lru_cache(4)(lambda case: pickle.dumps((study.timeline(case), study.settings)))
        self._flights: set[_Flight] = set()
        self._lost_workers = Counter[str]()  # by point: how often its batch's worker went away
        self._mishaps = Counter[str]()  # by a batch's first point
        self._feeding = 0
        self._tasks: set[asyncio.Task[None]] = set()
        self._activity, self._has_compiled = STARTING, False
        self.outlook = "waiting for workers"  # for the status, which another thread shows

    async def run(self, stop: threading.Event) -> None:
        self._client.subscribe_topic(ACTIVITY_TOPIC, self._hear_of_activity)
        self._spawn(self._follow_workers())
        try:
            while self._backlog.unfinished and not stop.is_set():
                threads = self._threads()
                while self._feeding < threads and (jobs := self._backlog.take(None, threads)):
                    self._feeding += 1
                    self._spawn(self._feed(jobs))
                self.outlook = self._describe(threads)
                done, _ = await asyncio.wait(
                    self._tasks, timeout=_TICK_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                self._tasks -= done
                if errors := list(filter(None, (task.exception() for task in done))):
                    raise errors[0]
                await self._recorder.write_if_due()
        finally:
            self._roster.close()
            # Before Python 3.12, `wait_for` can swallow a cancellation.
            while pending := [task for task in self._tasks if task.cancel()]:
                await asyncio.wait(pending, timeout=_TICK_SECONDS)
            try:
                self._recorder.write_all()
            finally:
                await self._connection.say_goodbye(release, self._terms.run)

    def _spawn(self, coroutine: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(asyncio.create_task(coroutine))

    def _threads(self) -> int:
        return sum(self._roster.usable.values())

    def _describe(self, threads: int) -> str:
        """What the run is doing, or once every model has been timed, how long it still needs."""
        if not threads:
            new = self._roster.present - len(self._roster.faults)
            return f"calling {counted(new, 'new worker')}" if new else "waiting for workers"
        untimed = self._backlog.untimed_models
        if self._activity == COMPILING or (untimed and self._activity == STARTING):
            text = f"{self._activity} the solvers"
        elif untimed:
            text = f"solving the first points of {listed(untimed)}"
        else:
            begun = ((flight.first, monotonic() - flight.since) for flight in self._flights)
            text = f"{duration(self._backlog.seconds_left(threads, begun))} left"
        return f"{text}, {counted(threads, 'worker')}"

    def _hear_of_activity(self, event: tuple[float, tuple[str, str]]) -> None:
        _, (run, activity) = event
        if run != self._terms.run:
            return
        self._activity = activity
        if activity == COMPILING and not self._has_compiled:
            self._has_compiled = True
            tell("compiling the solvers, which only the first run after an installation does")

    async def _follow_workers(self) -> None:
        """Gives up the batches that would wait for ever, for a worker that is gone or at fault."""
        async for present in self._connection.roll_calls():
            self._roster.update(present)
            held = await self._connection.tasks_of(self._roster.faults)
            usable = self._roster.usable.keys()
            for flight in self._flights:
                if flight.task in held or (flight.workers and usable.isdisjoint(flight.workers)):
                    flight.is_over.set()

    async def _feed(self, jobs: list[Job]) -> None:
        """Send one batch after another, while there is work and a thread to take it."""
        reply, case = Reply(), None
        while jobs:
            if self._lost_workers[jobs[0].key]:  # A suspect goes alone.
                self._backlog.put_back(jobs[1:])
                del jobs[1:]
            with_data = reply.lacks_data or jobs[0].part.case != case
            reply = await self._solve(jobs, reply, with_data)
            case, count = jobs[0].part.case, len(reply.records)
            self._backlog.note_solved(jobs[:count], reply.timings)
            self._recorder.add(jobs[:count], reply.records)
            self._backlog.put_back(jobs[count:])
            threads = self._threads()
            jobs = self._backlog.take(case, threads) if self._feeding <= threads else []
        self._feeding -= 1

    async def _solve(self, jobs: list[Job], last: Reply, with_data: bool) -> Reply:
        """The reply to a batch, with a `failed` record for a point that cannot be solved."""
        first, case = jobs[0], jobs[0].part.case
        points = {job.key: (job.point, job.part.actual_key(job.point)) for job in jobs}
        data = self._data(case) if with_data else None
        batch = Batch(self._terms, case, pickle.dumps(points), data, last.solver)
        reply, cause, figures = Reply(), "", {}
        try:
            reply = await self._send(batch, first, last.worker)
        except Crashed as error:
            cause = f"crashed on each of {_TRIES} tries, last with: {error}"
        except (KilledWorker, _WorkerGone):
            # Jobs of a queue reach their wall time together, so Dask's few tries prove nothing.
            self._lost_workers.update(job.key for job in jobs)
            if len(jobs) == 1 and self._lost_workers[first.key] >= _TRIES:
                cause = "its worker went away on every try"
        except Unfit as error:
            self._roster.refuse(*error.args)
        except Exception as error:
            self._mishaps[first.key] += 1
            if self._mishaps[first.key] >= _MOST_MISHAPS:
                cause = f"Dask could not run a batch in {_MOST_MISHAPS} tries"
                raise RunError(f"{cause}: {type(error).__name__}: {error}. {CARRIES_ON}") from error
            await asyncio.sleep(_MISHAP_PAUSE_SECONDS)
        if reply.timed_out:
            cause = f"stopped at the time limit of {self._terms.point_timeout:g} s"
            figures = {"solve_seconds": self._terms.point_timeout}
        if cause and len(reply.records) < len(jobs):
            _, key, point = jobs[len(reply.records)]
            reply.records.append(encode(key, point, Outcome("failed", cause, figures=figures)))
        return reply

    async def _send(self, batch: Batch, first: Job, last_worker: str) -> Reply:
        """The reply is empty if the batch was given up."""
        usable = list(self._roster.usable)
        if not usable:
            return Reply()
        # Dask would prefer a worker that is at fault, since it is always idle.
        is_bound = len(usable) < self._roster.present
        workers = [last_worker] if last_worker in usable else usable if is_bound else []
        asks = {"workers": workers, "allow_other_workers": not is_bound} if workers else {}
        future = self._client.submit(solve_batch, batch, pure=False, retries=_TRIES - 1, **asks)
        flight = _Flight(first, workers, is_bound, future.key)

        def land(result: "asyncio.Future[Reply]") -> None:
            with suppress(asyncio.CancelledError):
                result.exception()  # Nobody else looks at that of a batch that was given up.
            flight.is_over.set()

        # This is never cancelled, since Dask fetches the results of several batches in one task.
        result: asyncio.Future[Reply] = asyncio.ensure_future(future)
        result.add_done_callback(land)
        self._flights.add(flight)
        try:
            await flight.is_over.wait()
        finally:
            self._flights.remove(flight)
            future.release()
        if result.done() and not result.cancelled():
            return result.result()
        if flight.is_bound and self._roster.faults.keys().isdisjoint(workers):
            raise _WorkerGone
        return Reply()
