"""The order of work and the estimate of the time left, on a simulated clock."""

import heapq
import math
import random
from datetime import datetime, timedelta
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.outcome import Point
from opfcore.sweep.solving.backlog import Backlog
from opfcore.sweep.solving.pace import Timing
from opfcore.sweep.storage.plan import Part

SECONDS = {"gp": 0.02, "sa": 0.8, "risk": 4.0}


def work_of(cases, replicates, grids, hours=0):
    times = [(datetime(2020, 1, 1) + timedelta(hours=h)).isoformat() for h in range(hours)]
    work = []
    for case in map(str, range(cases)):
        for model, size in grids.items():
            points = [
                Point(model, {"x": index}, replicate, time)
                for time in times or [None]
                for replicate in range(replicates)
                for index in range(size)
            ]
            keyed = {f"{case} {point}": point for point in points}
            work.append((Part(case + model, case, model, case, keyed), list(keyed)))
    return work


def simulate(work, threads, cost=lambda job: SECONDS[job.point.model], start=0.0, estimates=None):
    """The jobs that each thread solved, the seconds for which it did, and the time of the end.

    As with the dispatcher, a batch ends after a second, and its thread has the first choice. A
    thread's first point of a model in a case takes `start` longer. `estimates` gets the time and
    the estimate of the time left, after each batch.
    """
    backlog, now, running, idle = Backlog(work), 0.0, [], dict.fromkeys(range(threads))
    solved, busy, used = [[] for _ in idle], [0.0] * threads, set()
    while backlog.unfinished:
        for thread, case in list(idle.items()):
            if jobs := backlog.take(case, threads):
                timings, seconds = [], 0.0
                while len(timings) < len(jobs) and seconds <= 1:
                    job = jobs[len(timings)]
                    is_first = (thread, job.part.key) not in used
                    used.add((thread, job.part.key))
                    timings.append(Timing(cost(job) + start * is_first, is_first))
                    seconds += timings[-1].seconds
                heapq.heappush(running, (now + seconds, thread, jobs, timings, now))
                busy[thread] += seconds
                del idle[thread]
        if estimates is not None and not backlog.untimed_models:
            begun = [(jobs[0], now - since) for _, _, jobs, _, since in running]
            estimates.append((now, backlog.seconds_left(threads, begun)))
        now, thread, jobs, timings, _ = heapq.heappop(running)
        count = len(timings)
        solved[thread] += jobs[:count]
        backlog.note_solved(jobs[:count], timings)
        backlog.note_recorded(jobs[:count])
        backlog.put_back(jobs[count:])
        idle = {thread: jobs[0].part.case} | dict.fromkeys(idle)
    assert not backlog.unsolved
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
    assert visits(solved, lambda job: job.part.case) <= 2 * 5 + 1


def test_hours_spread_over_many_threads_and_nearly_all_stay_whole():
    solved, busy, end = simulate(work_of(1, 1, {"gp": 4, "sa": 3}, hours=500), threads=16)
    assert min(busy) > 0.95 * end
    assert visits(solved, lambda job: job.group) <= 1.1 * 500


def test_a_days_hours_stay_on_one_thread():
    work = work_of(1, 1, {"gp": 3, "risk": 1}, hours=24 * 60)
    solved, busy, end = simulate(work, 4, cost=lambda job: SECONDS[job.point.model] / 20)
    assert min(busy) > 0.98 * end
    assert visits(solved, lambda job: job.block) <= 60 + 12
    assert visits(solved, lambda job: job.group) <= 1.01 * 24 * 60


def by_season(job):
    """Summer's hours take seven times as long as winter's."""
    return 1 + 6 * math.sin(math.pi * datetime.fromisoformat(job.point.time).month / 12) ** 4


def by_daytime(job):
    """An afternoon's hours take three times as long as a night's."""
    return 2 - math.cos(math.pi * (int(job.point.time[11:13]) - 3) / 12)


@pytest.mark.parametrize(
    ("shape", "seconds", "factor", "threads"),
    [
        ((1, 1, {"det": 4, "risk": 1}, 24), {"det": 0.5, "risk": 90}, None, 2),
        ((1, 1, {"det": 4, "risk": 1}, 168), {"det": 0.5, "risk": 9}, by_daytime, 2),
        ((1, 1, {"det": 1, "risk": 1}, 8784), {"det": 0.01, "risk": 0.05}, by_season, 8),
        ((1, 1, {"det": 40, "risk": 10}, 0), {"det": 9, "risk": 0.3}, None, 1),  # against the guess
        ((1, 5, {"gp": 99, "sa": 17}, 0), {"gp": 0.02, "sa": 3}, None, 4),
        ((4, 1, {"market": 6, "risk": 2}, 96), {"market": 0.05, "risk": 0.5}, "case", 1),
        ((3, 6, {"sa": 10}, 0), {"sa": 1}, "case", 2),
    ],
    ids=[
        "a day",
        "a week",
        "a year",
        "slow det",
        "the paper",
        "unequal cases",
        "unequal cases, no hours",
    ],
)
def test_after_the_first_third_the_estimate_is_within_a_factor_of_one_and_a_half(
    shape, seconds, factor, threads
):
    noise, estimates = random.Random(1), []

    def cost(job):
        own = 3 ** int(job.part.case) if factor == "case" else factor(job) if factor else 1
        return seconds[job.point.model] * own * noise.lognormvariate(0, 0.3)

    _, _, end = simulate(work_of(*shape), threads, cost, start=3.0, estimates=estimates)
    # At the very end, chance in the last few points decides, which no estimate can know.
    last = end - max(end / 10, 3 * max(seconds.values()))
    ratios = [left / (end - now) for now, left in estimates if end / 3 <= now <= last]
    assert len(ratios) > 10
    assert 1 / 1.5 < min(ratios) <= max(ratios) < 1.5
    assert estimates[0][0] < end / 5
