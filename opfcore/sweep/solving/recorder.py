"""Gathers the workers' records and writes them to the journal.

Every file costs a flush to the disk, and a look in each later run. So the longer a run has lasted,
the longer records wait for others. Only `kill -9` or a power cut loses those that wait.
"""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from time import monotonic

from opfcore.sweep.solving.backlog import Backlog, Job
from opfcore.sweep.storage.journal import Journal

_SHARE_AT_RISK = 0.02  # of the time that the run has lasted
_LONGEST_WAIT_SECONDS = 10.0


class Recorder:
    def __init__(self, journal: Journal, backlog: Backlog) -> None:
        self._journal, self._backlog = journal, backlog
        self._started = self._written = monotonic()
        self._waiting: list[tuple[Job, bytes]] = []

    def add(self, jobs: Sequence[Job], records: Sequence[bytes]) -> None:
        self._waiting += zip(jobs, records, strict=True)

    async def write_if_due(self) -> None:
        wait = min(_SHARE_AT_RISK * (monotonic() - self._started), _LONGEST_WAIT_SECONDS)
        if self._waiting and (monotonic() > self._written + wait or not self._backlog.unsolved):
            due, self._waiting, self._written = self._waiting, [], monotonic()
            await asyncio.to_thread(self._append, due)
            self._backlog.note_recorded(job for job, _ in due)

    def write_all(self) -> None:
        due, self._waiting = self._waiting, []
        self._append(due)
        self._backlog.note_recorded(job for job, _ in due)

    def _append(self, due: list[tuple[Job, bytes]]) -> None:
        by_folder = defaultdict[str, list[bytes]](list)
        for job, record in due:
            by_folder[job.part.folder].append(record)
        for folder, records in by_folder.items():
            self._journal.append(folder, records)
