"""Which of a scheduler's workers a run can use, and why it cannot use the others.

A worker that has registered may still be of no use. It may have another opfcore, fail to start a
solver, or sit behind a firewall that lets it call the scheduler but not be called. The run goes on
without such a worker, and ends with the cause when it has no other.
"""

import asyncio
from time import monotonic
from typing import Any

from opfcore.errors import RunError, warn
from opfcore.sweep.clusters.connection import Connection
from opfcore.sweep.progress import CARRIES_ON
from opfcore.sweep.storage.versions import other_version, source_stamp

# How many calls in a row a worker may miss, each of half of `connect_timeout`. One that has
# answered before is probably only busy.
_MISSES_AT_FIRST, _MISSES_LATER = 2, 6
_IMPORT_PATIENCE = 10  # times `connect_timeout`: a shared file system can be very slow
_GRACE_SECONDS = 10.0  # Workers that were started together register within this time.
_MOST_DROPOUTS = 10  # workers in a row that leave before they could be used


class Roster:
    def __init__(self, connection: Connection) -> None:
        self._client, self._settings = connection.client, connection.settings
        self._address, self._queue = connection.address, connection.queue
        self._present: dict[str, int] = {}  # thread counts by address
        self._watches: dict[str, asyncio.Task[None]] = {}
        self._answered: set[str] = set()
        self._admitted: set[str] = set()
        self._refusals: dict[str, str] = {}  # causes that last
        self._troubles: dict[str, str] = {}  # causes that may pass
        self._dropouts = 0
        self._last_had_worker = self._last_had_hope = monotonic()

    @property
    def usable(self) -> dict[str, int]:
        """Thread counts by address."""
        good = self._admitted - self.faults.keys()
        return {worker: threads for worker, threads in self._present.items() if worker in good}

    @property
    def faults(self) -> dict[str, str]:
        """Why each of the present workers that are passed over cannot be used."""
        causes = self._troubles | self._refusals
        return {worker: cause for worker, cause in causes.items() if worker in self._present}

    @property
    def present(self) -> int:
        return len(self._present)

    def update(self, present: dict[str, int]) -> None:
        """Take in a roll call. Raises a `RunError` if it is pointless to wait for workers."""
        for worker in self._watches.keys() - present.keys():
            self._watches.pop(worker).cancel()
            self._dropouts += worker not in self._admitted
        for worker in present.keys() - self._watches.keys():
            self._watches[worker] = asyncio.create_task(self._watch(worker))
        self._present = present
        self._check_prospects()

    def refuse(self, cause: str, worker: str) -> None:
        if worker not in self._refusals:
            warn(None, None, f"worker {worker} is refused: {cause}")
        self._refusals[worker] = cause

    def close(self) -> None:
        for watch in self._watches.values():
            watch.cancel()

    def _check_prospects(self) -> None:
        faults, patience = self.faults, self._settings.worker_timeout
        is_overdue = patience is not None and monotonic() - self._last_had_worker > patience
        if not faults or len(faults) < len(self._present):
            self._last_had_hope = monotonic()
        elif is_overdue or not self._may_get_another():
            first = f"{min(faults)} is refused: {faults[min(faults)]}"
            raise RunError(f"no worker can be used; {first}. {CARRIES_ON}")
        if self._answered & self._present.keys() - faults.keys():
            self._last_had_worker, self._dropouts = monotonic(), self._dropouts * (not self.usable)
        elif is_overdue:
            cause = f"the scheduler at {self._address} has had no worker"
            if silent := self._present.keys() - faults.keys():
                which = f"{min(silent)} has registered, but {_unreachable()}"
                raise RunError(f"{cause} that it can reach for {patience:g} s; {which}")
            raise RunError(f"{cause} for {patience:g} s")
        if self._dropouts >= _MOST_DROPOUTS and not self._present:
            cause = f"{self._dropouts} workers in a row went away before they could be used"
            raise RunError(f"{cause}, as when they have too little memory; their logs say why")

    def _may_get_another(self) -> bool:
        """Whether another worker is worth waiting for, while all that are present are at fault."""
        if self._queue is not None:
            return self._queue.expects_workers
        is_early = monotonic() - self._last_had_hope < _GRACE_SECONDS
        return is_early and self._settings.kind != "local"

    async def _watch(self, worker: str) -> None:
        if self._settings.kind == "local":  # The worker is in this very process.
            self._answered.add(worker)
            self._admitted.add(worker)
            return
        misses, pause = 0, self._settings.connect_timeout / 2
        while worker not in self._refusals:
            next_call = monotonic() + pause
            if trouble := await self._call(worker, pause):
                misses += 1
            else:
                misses = 0
                self._troubles.pop(worker, None)
            if misses == (_MISSES_LATER if worker in self._admitted else _MISSES_AT_FIRST):
                self._troubles[worker] = trouble
                warn(None, None, f"worker {worker} is passed over: {trouble}")
            await asyncio.sleep(max(next_call - monotonic(), 0))

    async def _call(self, worker: str, seconds: float) -> str:
        """What keeps a worker from solving just now, or "". Its first answer admits it."""

        def status(dask_worker: Any) -> str:  # Sent by value, so it waits for no import.
            return str(dask_worker.status.name)

        try:
            if await self._run(status, worker, seconds) == "paused":
                return "Dask has paused it, as when it has too little memory"
            self._answered.add(worker)
            if worker not in self._admitted:
                patience = _IMPORT_PATIENCE * self._settings.connect_timeout
                if (stamp := await self._run(source_stamp, worker, patience)) == source_stamp():
                    self._admitted.add(worker)
                else:
                    self.refuse(other_version(stamp, source_stamp()), worker)
        except (OSError, KeyError) as error:
            return _unreachable(str(error))
        except Exception as error:
            self.refuse(f"it cannot run this opfcore ({type(error).__name__}: {error})", worker)
        return ""

    async def _run(self, function: Any, worker: str, seconds: float) -> Any:
        async with asyncio.timeout(seconds):
            return (await self._client.run(function, workers=[worker]))[worker]


def _unreachable(error: str = "") -> str:
    advice = "check the firewall, the worker's port and `cluster.interface`"
    return f"the scheduler cannot reach it ({error or 'no answer'}); {advice}"
