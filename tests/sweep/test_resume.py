"""However a run ends, the same command carries on, and ends with the same cube."""

import json
import os
import signal
import sys

import psutil
import pytest

from tests.sweep.harness import POINTS, assert_same_results, finish, wait_for

RUN = ("opfcore", "run", "study.yaml", "--cores", 1)


def held_run(lab, **where):
    """A run that has recorded more points than there were, and is now within one."""
    before = lab.tally().done
    # A batch is recorded when it ends, which the slow point before the held one brings about.
    lab.set_faults({"hold": where, "linger": where | {"gamma_line": where["gamma_line"] / 10}})
    process = lab.start(*RUN)
    lab.held_solver(process)
    wait_for(lambda: lab.tally().done > before, process)
    return process


def test_a_signal_stops_a_run_and_keeps_its_points(lab, uninterrupted):
    for number, send, replicate in (signal.SIGINT, os.killpg, 0), (signal.SIGTERM, os.kill, 1):
        process = held_run(lab, gamma_line=100, gamma_gen=100, replicate=replicate)
        send(process.pid, number)
        stopped = finish(process)
        assert stopped.returncode == 128 + number
        assert f"stopped by {number.name}" in stopped.stderr
        lab.assert_nothing_runs()
    lab.set_faults({})
    assert_same_results(lab.solve(), uninterrupted.cube())


@pytest.mark.slow
def test_a_run_killed_at_every_stage_ends_as_an_uninterrupted_one(lab, uninterrupted):
    def kill_when(condition):
        process = lab.start(*RUN)
        wait_for(condition, process)
        process.kill()
        process.wait()
        lab.assert_nothing_runs()

    kill_when((lab.results / ".state" / "stale").exists)
    kill_when(lambda: len(lab.processes()) > 1)

    process = held_run(lab, gamma_line=1000, gamma_gen=100, replicate=1)
    process.kill()
    process.wait()
    lab.assert_nothing_runs()
    lab.set_faults({})
    lab.solves()

    pending = lab.tally().pending
    kill_when(lambda: list(lab.results.glob("*sweep.zarr*")))
    kill_when(lambda: list(lab.results.glob(".state/collected-*")))
    assert lab.opfcore(*RUN[1:]).stdout == uninterrupted.output.stdout
    assert len(lab.solves()) == pending < POINTS
    assert_same_results(lab.cube(), uninterrupted.cube())
    assert not list(lab.results.glob(".sweep.zarr*"))
    assert (lab.results / "report.html").exists()


def test_one_worker_gives_the_cube_of_two(lab, uninterrupted):
    assert_same_results(lab.solve(cores=1), uninterrupted.cube())
    assert len({solver for _, solver, *_ in lab.solves()}) == 1
    assert len({solver for _, solver, *_ in uninterrupted.solves()}) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")
@pytest.mark.slow
def test_a_run_that_cannot_write_says_so_and_is_resumed(lab, uninterrupted):
    process = held_run(lab, gamma_line=100, gamma_gen=1, replicate=1)
    psutil.Process(process.pid).rlimit(psutil.RLIMIT_FSIZE, (0, 0))
    lab.set_faults({})
    stopped = finish(process)
    assert stopped.returncode == 1
    assert "File too large. Finished points are kept" in stopped.stderr
    lab.assert_nothing_runs()
    assert 0 < lab.tally().done < POINTS
    assert lab.command(*RUN[1:]).returncode == 0
    assert_same_results(lab.cube(), uninterrupted.cube())


def test_a_damaged_journal_file_is_set_aside_and_solved_again(finished, uninterrupted):
    file = max(finished.results.glob("journal/*/*.batch"), key=lambda file: file.stat().st_size)
    content = file.read_bytes()
    file.write_bytes(content[:-9])
    again = finished.command(*RUN[1:])
    assert again.returncode == 0
    assert f"{file.name}: damaged, so set aside" in again.stderr
    assert (finished.results / "journal" / "damaged" / file.name).read_bytes() == content[:-9]
    assert len(finished.solves()) == content.count(b"\n") - 1
    assert_same_results(finished.cube(), uninterrupted.cube())


@pytest.mark.slow
def test_a_run_can_be_looked_at_but_not_joined(lab, uninterrupted):
    process = held_run(lab, gamma_line=100, gamma_gen=1, replicate=1)
    assert lab.listening_hosts() == {"127.0.0.1"}
    for refused in (
        lab.command("run", "study.yaml"),
        lab.snakemake("--configfile", "study.yaml"),
        lab.command("prune", "study.yaml"),
    ):
        assert refused.returncode == 2
        assert "another run is already using these results" in refused.stderr

    counts = json.loads(lab.command("status", "study.yaml", "--json").stdout)
    done = counts["done"]
    assert counts == {"done": done, "failed": 0, "pending": POINTS - done, "total": POINTS}
    assert lab.command("collect", "study.yaml").returncode == 0
    early = lab.cube()["gp"]
    pending = early["status"] == "pending"
    assert 0 < pending.sum() == POINTS - done
    assert (early["expected_cost"].isnull() == pending).all()
    assert (lab.results / "report.html").exists()

    lab.set_faults({})
    assert finish(process).stdout == uninterrupted.output.stdout
    assert_same_results(lab.cube(), uninterrupted.cube())
