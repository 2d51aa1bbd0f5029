"""What Snakemake, Dask, the journal, the cube and the drawing add to the time in the solvers."""

import time
from functools import cache, lru_cache
from pathlib import Path

from distributed import Client

from benchmarks.bench import Bench, Rows, Tables, timed
from benchmarks.command import Usage, results_of, run_afresh, run_command
from opfcore.engine import Engine
from opfcore.outcome import Outcome, Point
from opfcore.study import load_study

_MINUTE = 60
_REPLICATES = 5  # of paper6 as it is


def tables(bench: Bench) -> Tables:
    folder = bench.folder
    models = {
        "sa": {"gamma_line": 10},
        "cap": None,
        "gp": {"gamma_line": 10, "gamma_gen": 1},
    }
    cases = {"case2": None, "case3": None}
    tiny = bench.write_study("tiny", extends="paper6", cases=cases, models=models, replicates=1)
    # What a solver process spends on starting counts as orchestration.
    start_up = run_afresh(folder, tiny, 1).solver_seconds

    alone, _ = _run(folder, "paper6", 1, start_up)
    shared, row = _run(folder, "paper6", 2, start_up)
    replicates = round(_REPLICATES * 2 * _MINUTE / (alone.solver_seconds - start_up))
    minute = bench.write_study("minute", extends="paper6", replicates=replicates)
    rows = [
        {"Study": "paper6", **row, "Speed-up": f"{alone.seconds / shared.seconds:.2f}"},
        {"Study": f"with {replicates} replicates", **_run(folder, minute, 2, start_up)[1]},
    ]
    yield "Orchestration on two workers, drawing included", rows
    yield "paper6 by Dask alone, a task for each point", _by_dask_alone("paper6", shared)
    yield "Rerunning a finished study", _rerun(folder)


def _run(
    folder: Path, study: str | Path, workers: int, start_up: float
) -> tuple[Usage, dict[str, object]]:
    """A machine's speed drifts, so a run is held against its own solvers' CPU time."""
    started = time.time()
    usage = run_afresh(folder, study, workers)
    to_cube = (results_of(folder, study) / "sweep.zarr").stat().st_mtime - started
    solving = usage.solver_seconds / workers - start_up
    return usage, {
        "Solving, s": f"{solving:.1f}",
        "To the cube, s": f"{to_cube:.1f}",
        "To the report, s": f"{usage.seconds:.1f}",
        "Orchestration": f"{1 - solving / usage.seconds:.1%}",
    }


def _by_dask_alone(name: str, ours: Usage) -> Rows:
    """Without the journal, the cube or the report, and in the order that shares most work."""
    study = load_study(name)
    points = [point for model in study.axes for point in study.points(model)]
    points.sort(key=lambda point: point.replicate)
    tasks = [(name, case, point) for case in study.case_names for point in points]

    def solve_all() -> float:
        private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with Client(n_workers=2, threads_per_worker=1, **private) as client:
            client.gather([client.submit(_solve, *task) for task in tasks])
            return sum(client.run(time.process_time).values())

    before = time.process_time()
    workers_cpu, seconds = timed(solve_all)
    runs = {
        "Dask alone, to the last point": (seconds, workers_cpu + time.process_time() - before),
        "opfcore run, to the report": (ours.seconds, ours.solver_seconds + ours.cpu_seconds),
    }
    return [
        {"Run": run, "Wall time, s": f"{wall:.0f}", "CPU without forks, s": f"{cpu:.0f}"}
        for run, (wall, cpu) in runs.items()
    ]


def _solve(study: str, case: str, point: Point) -> Outcome:
    return _engine(study, case).solve(point)


_study = cache(load_study)


@lru_cache(1)
def _engine(study: str, case: str) -> Engine:
    return Engine(_study(study).case(case), _study(study).settings)


def _rerun(folder: Path) -> Rows:
    log = results_of(folder, "paper6") / "logs" / "dask.log"
    log.unlink()
    seconds = run_command(folder, "run", "paper6", "--cores", 2).seconds
    return [{"Wall time, s": f"{seconds:.1f}", "Started a cluster": log.exists()}]
