"""All 8,784 hours of RTS-GMLC, learning from the past alone: time, memory and the backtest."""

import opfcore
from benchmarks.backtests import REPLAY, backtest_rows
from benchmarks.bench import Bench, Tables
from benchmarks.command import results_of, run_afresh
from benchmarks.public import rts_year


def tables(bench: Bench) -> Tables:
    study = bench.write_study(
        "rts", **rts_year(), **REPLAY, models={"risk": {"max_violation": 0.05}}
    )
    unit, usage = bench.textbook_seconds, run_afresh(bench.folder, study)
    results = opfcore.open_results(results_of(bench.folder, study))
    counts = results.to_dataframe()["status"].value_counts().items()
    row = {
        "Hours": ", ".join(f"{count:,} {status}" for status, count in counts),
        "Seconds": f"{usage.seconds:.0f}",
        "Solvers' CPU seconds": f"{usage.solver_seconds:.0f}",
        "Textbook solves": f"{usage.seconds / unit:.1f}",
        "GB, the run": f"{usage.peak_gb:.2f}",
        "GB a worker": f"{usage.worker_peak_gb:.2f}",
    }
    yield "A year of RTS-GMLC on two cores", [row]
    yield "Its backtest", backtest_rows(results)
    yield "From March on", backtest_rows(results.sel(time=slice("2020-03", "2020-12")))
