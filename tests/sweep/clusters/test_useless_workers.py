"""A worker that cannot be used is named with its cause, and no run waits for it for ever."""

import signal

import pytest
from distributed import Client

from opfcore.errors import InputWarning, RunError
from tests.sweep.clusters.test_address import dask, start_scheduler
from tests.sweep.harness import PATIENCE, POINTS, unused_address, wait_for

pytestmark = pytest.mark.slow
# Each is a module that Dask loads into a worker as it starts.
NO_PYTHON = "import sys; sys.executable = '/absent/python'"
STUCK_PYTHON = "import sys; sys.executable = {!r}"
SHORT_OF_MEMORY = """
def dask_setup(worker):
    worker.monitor.get_process_memory = lambda: 0.9 * worker.memory_manager.memory_limit
"""


@pytest.fixture
def cluster(lab, monkeypatch):
    """A scheduler, to which a test adds workers."""
    monkeypatch.setattr("opfcore.sweep.solving.roster._GRACE_SECONDS", 0.0)

    class Cluster:
        address = start_scheduler(lab)[1]
        workers = 0

        def add(self, *arguments, preload=None):
            if preload:
                (lab.folder / "fault.py").write_text(preload)
                arguments = *arguments, "--preload", lab.folder / "fault.py"
            process = dask(lab, "worker", self.address, "--nthreads", 1, "--no-nanny", *arguments)
            self.workers += 1
            with Client(self.address, timeout=PATIENCE, set_as_default=False) as client:
                wait_for(lambda: len(client.nthreads()) == self.workers, process)
            return process

        def run(self, **settings):
            return lab.begin(kind="address", address=self.address, **settings)

    return Cluster()


def test_a_worker_that_cannot_start_its_solver_ends_the_run_unless_another_can(lab, cluster):
    cluster.add(preload=NO_PYTHON)
    cause = "refused: its solver process does not start: FileNotFoundError.*/absent/python"
    with pytest.warns(InputWarning, match=cause), pytest.raises(RunError, match=cause):
        cluster.run().wait()
    assert lab.tally().pending == POINTS

    good = cluster.add()
    with pytest.warns(InputWarning, match=cause):
        cluster.run().wait()
    assert {worker for worker, *_ in lab.solves()} == {good.pid}
    assert lab.tally().done == POINTS


def test_a_solver_that_hangs_as_it_starts_is_given_up(lab, cluster, monkeypatch):
    monkeypatch.setattr("opfcore.sweep.solving.dispatcher._START_PATIENCE", 0.01)
    python = lab.folder / "python"
    python.write_text("#!/bin/sh\nexec sleep 600\n")
    python.chmod(0o755)
    cluster.add(preload=STUCK_PYTHON.format(str(python)))
    cause = "its solver process did not start within 0.3 s"
    with pytest.warns(InputWarning, match=cause), pytest.raises(RunError, match=cause):
        cluster.run().wait()


def test_a_worker_that_the_scheduler_cannot_reach_is_not_waited_for(lab, cluster):
    with unused_address() as walled:
        cluster.add("--contact-address", walled, "--listen-address", "tcp://127.0.0.1:0")
        with pytest.raises(RunError, match=f"no worker that it can reach for 1 s; {walled} has"):
            cluster.run(worker_timeout=1).wait()
        cause = f"{walled} is .*: the scheduler cannot reach it"
        with pytest.warns(InputWarning, match=cause), pytest.raises(RunError, match=cause):
            cluster.run(connect_timeout=8).wait()

        good = cluster.add()
        cluster.run(connect_timeout=PATIENCE).wait()
    assert {worker for worker, *_ in lab.solves()} == {good.pid}
    assert lab.tally().done == POINTS


def test_the_batch_of_a_worker_that_freezes_goes_to_another(lab, cluster, monkeypatch):
    monkeypatch.setattr("opfcore.sweep.solving.roster._MISSES_LATER", 2)
    frozen = cluster.add()
    lab.set_faults({"hold": {"replicate": 0}})
    with pytest.warns(InputWarning, match="passed over: the scheduler cannot reach it"):
        run = cluster.run(connect_timeout=10)
        lab.held_solver()
        good = cluster.add()
        wait_for(lambda: any(worker == good.pid for worker, *_ in lab.solves()))
        frozen.send_signal(signal.SIGSTOP)
        lab.set_faults({})
        run.wait()
    assert lab.tally().done == POINTS


def test_a_worker_that_dask_has_paused_is_not_waited_for(cluster):
    cluster.add(preload=SHORT_OF_MEMORY)
    cause = "Dask has paused it, as when it has too little memory"
    with pytest.warns(InputWarning, match=cause), pytest.raises(RunError, match=cause):
        cluster.run(connect_timeout=8).wait()
