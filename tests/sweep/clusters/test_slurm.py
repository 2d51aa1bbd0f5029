"""A real SLURM, on request: `one_node_slurm.sh pytest THIS_FILE`."""

import os
import re
import signal
import stat
import subprocess
import time

import pytest

from tests.sweep.harness import assert_same_results, finish, wait_for

ON_LOOPBACK = {"scheduler_options": {"host": "127.0.0.1"}}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not os.environ.get("OPFCORE_TEST_SLURM"), reason="OPFCORE_TEST_SLURM=1 submits real jobs"
    ),
]


def our_jobs(lab):
    time.sleep(0.2)  # It is asked in loops.
    listed = subprocess.check_output(["squeue", "--me", "--noheader", "--format=%i %Z"], text=True)
    return re.findall(rf"^(\d+) {re.escape(str(lab.folder))}$", listed, re.MULTILINE)


def test_a_study_runs_through_slurm_despite_an_interrupt_and_a_cancelled_job(lab, uninterrupted):
    cluster = {"kind": "slurm", "workers": 2, "walltime": "00:20:00", "options": ON_LOOPBACK}
    lab.write_study(cluster=cluster)
    lab.set_faults({"hold": {"gamma_line": 1000}})
    process = lab.start("opfcore", "run", "study.yaml")
    solver = lab.held_solver(process)
    assert any(part.startswith("tls://") for part in solver.parents()[1].cmdline())
    (keys,) = lab.results.glob("logs/.keys-*")
    assert stat.S_IMODE(keys.stat().st_mode) == 0o700
    process.send_signal(signal.SIGINT)
    assert finish(process).returncode == 130
    wait_for(lambda: not our_jobs(lab))

    lab.set_faults({"hold": {"gamma_line": 1000}})
    process = lab.start("opfcore", "run", "study.yaml")
    lab.held_solver(process)
    wait_for(lambda: len(our_jobs(lab)) == 2, process)
    cancelled = set(our_jobs(lab))
    subprocess.run(["scancel", *cancelled], check=True)
    wait_for(lambda: cancelled.isdisjoint(our_jobs(lab)), process)
    lab.set_faults({})
    assert finish(process).stdout == uninterrupted.output.stdout
    assert_same_results(lab.cube(), uninterrupted.cube())
    wait_for(lambda: not our_jobs(lab))
    lab.assert_nothing_runs()


def test_a_study_survives_the_end_of_a_jobs_wall_time(lab, uninterrupted):
    lab.write_study(cluster={"kind": "slurm", "walltime": "00:01:00", "options": ON_LOOPBACK})
    lab.set_faults({"hold": {"gamma_line": 1000}})
    process = lab.start("opfcore", "run", "study.yaml")
    solver = lab.held_solver(process)
    wait_for(lambda: not solver.is_running(), process)
    lab.set_faults({})
    assert finish(process).stdout == uninterrupted.output.stdout
    assert_same_results(lab.cube(), uninterrupted.cube())
    assert any("DUE TO TIME LIMIT" in log.read_text() for log in lab.results.glob("logs/*.err"))
    wait_for(lambda: not our_jobs(lab))


def test_a_waiting_job_that_is_cancelled_is_submitted_again(lab):
    late = {"job_extra_directives": ["--begin=now+1hour"], "options": ON_LOOPBACK}
    lab.write_study(cluster={"kind": "slurm", **late})
    process = lab.start("opfcore", "run", "study.yaml")
    cancelled = set()
    while len(cancelled) < 3:
        waiting = wait_for(lambda: set(our_jobs(lab)) - cancelled, process)
        subprocess.run(["scancel", *waiting], check=True)
        cancelled.update(waiting)
    ended = finish(process)
    assert ended.returncode == 1
    assert "left the queue before its worker connected" in ended.stderr
