"""Whether a sweep's own costs grow faster than its points. The points are as cheap as can be."""

import shutil

import numpy as np

from benchmarks.bench import Bench, Tables
from benchmarks.command import results_of, run_afresh, run_command

_HOURS = (24, 744, 8784)
_POINTS = 50_000
_CHEAP = {
    "extends": "paper6",
    "cases": {"case2": None, "case3": None},
    "scenarios": {"training": 10, "evaluation": 100},
}


def tables(bench: Bench) -> Tables:
    yield "A day, a month and a year", [_hours(bench, hours) for hours in _HOURS]
    yield "Many cheap points", [_points(bench, _POINTS)]


def _hours(bench: Bench, hours: int) -> dict[str, object]:
    times = np.datetime64("2020-01-01T00:00") + np.arange(hours) * np.timedelta64(1, "h")
    load_mw = np.random.default_rng(0).uniform(200, 280, hours)
    rows = (f"{time},{mw:.1f}\n" for time, mw in zip(times, load_mw, strict=True))
    (bench.folder / "load.csv").write_text(f"time,total\n{''.join(rows)}")
    file = bench.write_study(
        "hours",
        **_CHEAP,
        load={"forecast": "load.csv", "by": "total"},
        models={"sa": None, "cap": None, "gp": {"gamma_line": 100, "gamma_gen": 20}},
        replicates=1,
    )
    run, results = run_afresh(bench.folder, file), results_of(bench.folder, file)
    shutil.rmtree(results / "sweep.zarr")
    status = run_command(bench.folder, "status", file)
    collect = run_command(bench.folder, "collect", file, "--cube-only")
    journal = sum(batch.stat().st_size for batch in results.glob("journal/*/*"))
    return {
        "Hours": f"{hours:,}",
        "run, s": f"{run.seconds:.1f}",
        "status, s": f"{status.seconds:.1f}",
        "collect --cube-only, s": f"{collect.seconds:.1f}",
        "Driver's GB": f"{run.peak_gb:.2f}",
        "GB a solver": f"{run.worker_peak_gb:.2f}",
        "Journal, bytes an hour": f"{journal / hours:,.0f}",
    }


def _points(bench: Bench, size: int) -> dict[str, object]:
    axes = {"gamma_line": [1, 2, size // 100], "gamma_gen": [0, 2, 50]}
    gp = {axis: {"logspace": values} for axis, values in axes.items()}
    models = {"sa": None, "cap": None, "gp": gp}
    file = bench.write_study("cheap", **_CHEAP, models=models, replicates=2)
    usage = run_afresh(bench.folder, file)
    return {
        "Points": f"{size:,}",
        "Wall time, s": f"{usage.seconds:.0f}",
        "Driver's CPU, s": f"{usage.cpu_seconds:.1f}",
        "Driver's GB": f"{usage.peak_gb:.2f}",
    }
