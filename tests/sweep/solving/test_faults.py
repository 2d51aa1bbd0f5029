"""A bad point or a lost worker costs no other point."""

import re
import subprocess

import pytest
import xarray as xr

from opfcore.sweep import progress
from tests.sweep.harness import POINTS, assert_same_results, wait_for


def at(gamma_line, gamma_gen):
    return {"gamma_line": gamma_line, "gamma_gen": gamma_gen, "replicate": 0}


def reason_at(cube, where):
    point = cube["gp"].sel(case="base", **where)
    assert point["status"] == "failed"
    assert point["p0"].isnull().all()
    return point["reason"].item()


@pytest.mark.slow
def test_points_that_raise_or_crash_fail_alone_and_can_be_retried(lab, uninterrupted):
    lab.set_faults({"raise": at(10, 5), "crash": at(100, 5)})
    first = lab.command("run", "study.yaml", "--cores", 1)
    assert first.returncode == 0
    assert "24 points: 22 solved, 0 infeasible, 2 failed" in first.stderr
    assert "--retry-failed" in first.stderr
    (log,) = lab.results.glob("logs/solve/*")
    assert "gp gamma_line=10 gamma_gen=5 replicate=0: ZeroDivisionError" in log.read_text()
    cube = lab.cube()
    assert reason_at(cube, at(10, 5)) == "ZeroDivisionError: as the test asked"
    assert "as the test asked" in (lab.results / "logs" / "workers.log").read_text()
    assert "signal 9" in reason_at(cube, at(100, 5))
    solved = cube["gp"]["status"] == "solved"
    xr.testing.assert_equal(cube["gp"]["p0"], uninterrupted.cube()["gp"]["p0"].where(solved))
    assert len(lab.solves()) == POINTS - 2

    lab.set_faults({})
    assert lab.plan().unfinished(retry_failed=False) == []
    again = lab.command("run", "study.yaml", "--cores", 1, "--retry-failed")
    assert "24 solved" in again.stderr
    assert len(lab.solves()) == 2
    assert_same_results(lab.cube(), uninterrupted.cube())
    lab.assert_nothing_runs()


def start_dask(lab, kind, *arguments):
    options = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return lab.start("dask", kind, "--scheduler-file", "at.json", *options, *arguments, **quiet)


@pytest.mark.slow
def test_a_point_that_takes_its_worker_along_is_isolated(lab):
    lab.write_study(models={"gp": {"gamma_line": 10, "gamma_gen": [1, 20, 100]}}, replicates=1)
    lab.set_faults({"crash the worker": at(10, 20)})
    lab.environment["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"
    start_dask(lab, "scheduler", "--port", 0)
    start_dask(lab, "worker", "--nthreads", 1)
    cube = lab.solve(kind="address", scheduler_file="at.json", connect_timeout=120)
    assert "its worker went away" in reason_at(cube, at(10, 20))
    assert (lab.tally().done, lab.tally().failed) == (2, 1)


@pytest.mark.slow
def test_the_time_limit_stops_a_point_but_not_a_compilation(lab):
    lab.set_faults({"hold": at(10, 5), "compile": {**at(10, 5), "replicate": 1}})
    cube = lab.solve(point_timeout=3)
    assert reason_at(cube, at(10, 5)) == "stopped at the time limit of 3 s"
    assert (lab.tally().done, lab.tally().failed) == (POINTS - 1, 1)
    lab.assert_nothing_runs()


def test_a_killed_solver_is_replaced_and_costs_no_point(lab, uninterrupted):
    lab.set_faults({"hold": {**at(100, 5), "replicate": 1}})
    run = lab.begin(cores=1)
    solver = lab.held_solver()
    limits = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
    assert {solver.environ()[name] for name in limits} == {"1"}
    solver.kill()
    lab.set_faults({})
    run.wait()
    assert_same_results(lab.collect(), uninterrupted.cube())
    solves = lab.solves()
    assert (len(solves), len({solver for _, solver, *_ in solves})) == (POINTS, 2)


def test_a_run_says_once_that_it_compiles(lab, capsys):
    lab.set_faults({"miss the cache": {"gamma_line": 10}})
    lab.begin().wait()
    assert capsys.readouterr().err.count("compiling the solvers") == 1


def test_a_long_solve_is_not_silent(lab, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.0)
    lab.set_faults({"hold": at(10, 1)})
    run = lab.begin()
    lab.held_solver()
    capsys.readouterr()
    wait_for(lambda: "solving the first points of gp, 1 worker" in capsys.readouterr().err)
    lab.set_faults({"linger": at(100, 1), "hold": at(100, 5)})
    wait_for(lambda: re.search(r"5/24 points in \S+, \S+ left, 1 worker", capsys.readouterr().err))
    lab.set_faults({})
    run.wait()
