"""Whatever becomes of a fork, every job is done and no process is left."""

import os
import sys
import time
from functools import partial

import psutil
import pytest

from opfcore.results.publish.figures import forks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.mark.parametrize(
    "fate", [None, lambda: os._exit(1), lambda: 1 / 0, partial(time.sleep, 600)]
)
def test_what_a_fork_does_not_deliver_is_done_by_its_parent(fate, tmp_path, monkeypatch):
    def job(number):
        if os.getpid() != parent:
            (tmp_path / "started").write_text("")
            if fate:
                fate()
        return number, os.getpid()

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    if fate:
        monkeypatch.setattr(forks, "_PATIENCE_SECONDS", 0.5)
    parent, before = os.getpid(), psutil.Process().children()
    with forks.in_forks([partial(job, number) for number in range(5)], None) as results:
        while not (tmp_path / "started").exists():
            time.sleep(0.01)
        numbers, processes = zip(*results(), strict=True)
    assert numbers == (0, 1, 2, 3, 4) and (set(processes) == {parent}) == bool(fate)
    assert set(psutil.Process().children()) <= set(before)


def test_one_core_forks_nothing_and_an_error_is_raised_in_the_parent():
    with forks.in_forks([os.getpid] * 3, 1) as results:
        assert results() == [os.getpid()] * 3
    with pytest.raises(ZeroDivisionError), forks.in_forks([lambda: 1 / 0] * 3, 2) as results:
        results()
