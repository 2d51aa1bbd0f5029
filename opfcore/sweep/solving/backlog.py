"""The points that remain: the order in which they go out, and how long they will take.

A solver process keeps the work that points share: a case's factors, a day's error model, an hour's
evaluation sample and a replicate's continuation. So a thread stays with its case, and a batch holds
whole days unless another thread would be left without work.

The time left is estimated from the points that are done, so those should be a fair sample. Days,
and the hours of a day, go out in an order that covers their range early, and every model and every
long case is tried near the start.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from opfcore.outcome import Point
from opfcore.sweep.solving.pace import Pace, Timing, guessed_seconds
from opfcore.sweep.storage.plan import Part, Work

_LARGEST_BATCH = 2048
_ENOUGH_SECONDS = 2.0  # A solver hands back what it has not begun within a second.
# A change of case costs about a second, so only a case that is longer than this is interrupted.
_LONG_CASE_SECONDS = 30.0
_EARLY_POINTS = 2  # of each model. The first of them also pays for starting.


class Job(NamedTuple):
    part: Part
    key: str
    point: Point

    @property
    def group(self) -> tuple[str, int]:
        """The hour and the replicate. Their points share the most work."""
        return self.point.time or "", self.point.replicate

    @property
    def block(self) -> str | int:
        """The day, or in a study without series the replicate."""
        return self.point.time[:10] if self.point.time else self.point.replicate


class Backlog:
    def __init__(self, work: Work) -> None:
        # By a part's key: its points that are not in the journal yet.
        self.unfinished = Counter({part.key: len(keys) for part, keys in work})
        # By case and model: the points for which no worker has replied yet.
        self.unsolved = Counter({(part.case, part.model): len(keys) for part, keys in work})
        self._pace = Pace()
        by_case = defaultdict[str, list[Job]](list)
        for part, keys in work:
            by_case[part.case] += (Job(part, key, part.points[key]) for key in keys)
        self._queues = {case: deque(_in_order(jobs)) for case, jobs in by_case.items()}
        self._first_blocks = {case: queue[0].block for case, queue in self._queues.items()}
        self._untried = dict.fromkeys(self._queues)  # cases

    def take(self, case: str | None, threads: int) -> list[Job]:
        """The next batch for a thread whose last one was of `case`. It may be empty."""
        if not self._queues:
            return []
        case = self._next_case(case)
        self._untried.pop(case, None)
        queue, share = self._queues[case], self._seconds() / threads
        seconds = {m: self._pace.seconds(case, m) for own, m in self.unsolved if own == case}
        jobs = [queue.popleft()]
        total = seconds[jobs[0].point.model]
        while queue and len(jobs) < _LARGEST_BATCH:
            # Batches shrink towards the end, so that the threads finish together.
            if queue[0].group == jobs[-1].group:
                limit = share
            elif queue[0].block == jobs[-1].block:
                limit = share / 2
            elif self._untried and jobs[-1].block == self._first_blocks[case]:
                break  # The thread may move on to another case here.
            else:
                limit = min(share / 4, _ENOUGH_SECONDS)
            if (total := total + seconds[queue[0].point.model]) > limit:
                break
            jobs.append(queue.popleft())
        if not queue:
            del self._queues[case]
        return jobs

    def put_back(self, jobs: Sequence[Job]) -> None:
        """Make these jobs the next of their case."""
        if jobs:
            self._queues.setdefault(jobs[0].part.case, deque()).extendleft(reversed(jobs))

    def note_solved(self, jobs: Sequence[Job], timings: Iterable[Timing]) -> None:
        """The last job has no timing if it crashed."""
        for job, timing in zip(jobs, timings, strict=False):
            self._pace.record(job.part.case, job.point.model, timing)
        self.unsolved -= Counter((job.part.case, job.point.model) for job in jobs)

    def note_recorded(self, jobs: Iterable[Job]) -> None:
        self.unfinished -= Counter(job.part.key for job in jobs)

    @property
    def untimed_models(self) -> list[str]:
        return sorted({model for _, model in self.unsolved if not self._pace.timed[model]})

    def seconds_left(self, threads: int, begun: Iterable[tuple[Job, float]] = ()) -> float:
        """`begun` has the first job of each batch that is out, and for how long it has been."""
        total, longest = self._seconds(), 0.0
        waiting = self.unsolved.copy()
        for job, elapsed in begun:
            expected = self._pace.seconds(job.part.case, job.point.model)
            rest = max(expected - elapsed, elapsed / 4)  # A point that is overdue is not done.
            total, longest = total - expected + rest, max(longest, rest)
            waiting[job.part.case, job.point.model] -= 1
        next_longest = max((self._pace.seconds(*kind) for kind in +waiting), default=0.0)
        # At the end the other threads stand idle for about half of the last point.
        idle = (threads - 1) * next_longest / 2
        return max((total + idle) / threads, longest, next_longest)

    def _seconds(self, case: str | None = None) -> float:
        """The expected solving time of all that is unsolved, or of one case's."""
        kinds = (kind for kind in self.unsolved if case in (None, kind[0]))
        return sum(self.unsolved[kind] * self._pace.seconds(*kind) for kind in kinds)

    def _next_case(self, last: str | None) -> str:
        if last is not None and last in self._queues:
            is_sampled = self._queues[last][0].block != self._first_blocks[last]
            if not (self._untried and is_sampled and self._seconds(last) > _LONG_CASE_SECONDS):
                return last
        case = next(iter(self._untried or self._queues))
        self._queues[case] = self._queues.pop(case)  # The cases take turns.
        return case


def _in_order(jobs: list[Job]) -> list[Job]:
    """A case's jobs: day by day, then hour by hour, then replicate by replicate."""
    hours_by_day = defaultdict[str, list[str]](list)
    for hour in sorted({job.group[0] for job in jobs}):
        hours_by_day[hour[:10]].append(hour)
    hours = (hour for day in _spread(list(hours_by_day)) for hour in _spread(hours_by_day[day]))
    place = {hour: index for index, hour in enumerate(hours)}

    def rank(job: Job) -> tuple[int, int, float]:
        # A group's slow models go first, which leaves the quick ones to fill the gaps at the end.
        return place[job.point.time or ""], job.point.replicate, -guessed_seconds(job.point.model)

    jobs = sorted(jobs, key=rank)
    early, others, seen = [], [], Counter[str]()
    for job in jobs:
        seen[job.point.model] += 1
        if seen[job.point.model] <= _EARLY_POINTS and job.group == jobs[0].group:
            early.append(job)
        else:
            others.append(job)
    return sorted(early, key=lambda job: guessed_seconds(job.point.model)) + others


def _spread(items: list[str]) -> list[str]:
    """The items in bit-reversed order, in which every beginning covers the whole range evenly."""
    return [items[index] for index in sorted(range(len(items)), key=lambda i: f"{i:032b}"[::-1])]
