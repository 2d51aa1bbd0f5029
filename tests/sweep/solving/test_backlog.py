"""The order of work, on a simulated clock."""

import heapq
from itertools import groupby

from hypothesis import given
from hypothesis import strategies as st

from opfcore.outcome import Point
from opfcore.sweep.solving.backlog import Backlog
from opfcore.sweep.storage.plan import Part

SECONDS = {"gp": 0.02, "sa": 0.8, "risk": 4.0}


def work_of(cases, replicates, grids, hours=1):
    work = []
    for case in map(str, range(cases)):
        for model, size in grids.items():
            points = [
                Point(model, {"x": index}, replicate, f"{hour:04}")
                for hour in range(hours)
                for replicate in range(replicates)
                for index in range(size)
            ]
            keyed = {f"{case} {point}": point for point in points}
            work.append((Part(case + model, case, model, case, keyed), list(keyed)))
    return work


def simulate(work, threads):
    """The jobs that each thread solved, the seconds for which it did, and the time of the end.

    As with the dispatcher, a batch ends after a second, and its thread has the first choice.
    """
    backlog, now, running, idle = Backlog(work), 0.0, [], dict.fromkeys(range(threads))
    solved, busy = [[] for _ in idle], [0.0] * threads
    while backlog.unfinished:
        for thread, case in list(idle.items()):
            if jobs := backlog.take(case, threads):
                count, seconds = 0, 0.0
                while count < len(jobs) and seconds <= 1:
                    count, seconds = count + 1, seconds + SECONDS[jobs[count].point.model]
                heapq.heappush(running, (now + seconds, thread, jobs, count))
                busy[thread] += seconds
                del idle[thread]
        now, thread, jobs, count = heapq.heappop(running)
        solved[thread] += jobs[:count]
        backlog.finish(jobs[:count])
        backlog.put_back(jobs[count:])
        idle = {thread: jobs[0].part.case} | dict.fromkeys(idle)
    assert backlog.share_done == 1
    return solved, busy, now


def visits(solved, place):
    return sum(len(list(groupby(map(place, jobs)))) for jobs in solved)


@given(
    st.integers(1, 4),
    st.integers(1, 4),
    st.dictionaries(st.sampled_from(list(SECONDS)), st.integers(1, 60), min_size=1),
    st.integers(1, 9),
)
def test_each_point_goes_out_once_and_the_threads_end_together(cases, replicates, grids, threads):
    work = work_of(cases, replicates, grids)
    solved, busy, end = simulate(work, threads)
    sent = [job.key for jobs in solved for job in jobs]
    assert sorted(sent) == sorted(key for _, keys in work for key in keys)
    assert end <= sum(busy) / threads + 2 * (1 + max(map(SECONDS.get, grids)))


def test_two_threads_stay_busy_on_the_papers_grid_and_repeat_little_shared_work():
    solved, busy, end = simulate(work_of(5, 5, {"gp": 99, "sa": 17}), threads=2)
    assert min(busy) > 0.99 * end
    slow = [[job for job in jobs if job.point.model == "sa"] for jobs in solved]
    assert visits(slow, lambda job: (job.part.case, job.group)) <= 25 + 2
    assert visits(solved, lambda job: job.part.case) == 5 + 1


def test_hours_spread_over_many_threads_and_nearly_all_stay_whole():
    solved, busy, end = simulate(work_of(1, 1, {"gp": 4, "sa": 3}, hours=500), threads=16)
    assert min(busy) > 0.95 * end
    assert visits(solved, lambda job: job.group) <= 1.1 * 500
