"""The order in which points go out. Where and when a batch is solved is up to Dask.

A solver process keeps a case's evaluation sample, and the continuation of a replicate in an hour.
So batches follow one another within a case, and one ends within a replicate only if Dask would
otherwise have a thread without work.
"""

from collections import Counter, deque
from typing import NamedTuple

from opfcore.outcome import Point
from opfcore.sweep.storage.plan import Part, Work

_LARGEST_BATCH = 256
# Roughly how many times longer a point takes than one of the other models.
_SLOWNESS = {"sa": 20, "risk": 60}


class Job(NamedTuple):
    part: Part
    key: str
    point: Point

    @property
    def weight(self) -> int:
        return _SLOWNESS.get(self.point.model, 1)

    @property
    def group(self) -> tuple[str, int]:
        """The points of a case that share work."""
        return self.point.time or "", self.point.replicate


class Backlog:
    def __init__(self, work: Work) -> None:
        self.unfinished = Counter({part.key: len(keys) for part, keys in work})
        jobs = [Job(part, key, part.points[key]) for part, keys in work for key in keys]
        self._queues: dict[str, deque[Job]] = {part.case: deque() for part, _ in work}
        # A group's slow models go first, which leaves the quick ones to fill the gaps at the end.
        for job in sorted(jobs, key=lambda job: (job.group, -job.weight)):
            self._queues[job.part.case].append(job)
        self._whole = self._left = sum(job.weight for job in jobs)

    @property
    def share_done(self) -> float:
        return 1 - self._left / self._whole

    def take(self, case: str | None, threads: int) -> list[Job]:
        """The next points of this case, or else of the case whose turn it is. May be none."""
        if not self._queues:
            return []
        if case is None or case not in self._queues:
            case = next(iter(self._queues))
            self._queues[case] = self._queues.pop(case)
        queue, share = self._queues[case], self._left / threads
        jobs = [queue.popleft()]
        weight = jobs[0].weight
        # Batches shrink towards the end, so that the threads finish together.
        while queue and len(jobs) < _LARGEST_BATCH:
            if weight + queue[0].weight > (
                share if queue[0].group == jobs[-1].group else share / 4
            ):
                break
            jobs.append(queue.popleft())
            weight += jobs[-1].weight
        if not queue:
            del self._queues[case]
        return jobs

    def put_back(self, jobs: list[Job]) -> None:
        """They are the next of their case."""
        if jobs:
            self._queues.setdefault(jobs[0].part.case, deque()).extendleft(reversed(jobs))

    def finish(self, jobs: list[Job]) -> None:
        self._left -= sum(job.weight for job in jobs)
        for part in (job.part.key for job in jobs):
            self.unfinished[part] -= 1
            if not self.unfinished[part]:
                del self.unfinished[part]
