"""A year of RTS-GMLC as it is published: the time of its sweep, and its backtest."""

from pathlib import Path
from typing import Any

import pandas as pd

import opfcore
from benchmarks.bench import SHARED_DATA, Bench, Rows, Tables
from benchmarks.command import results_of, run_afresh

_RTS = SHARED_DATA / "rts-gmlc"


def tables(bench: Bench) -> Tables:
    if not _RTS.exists():
        print("\nhours needs ../shared/data/rts-gmlc, and is left out.")
        return
    risk = {"risk": {"max_violation": 0.05}}
    fitted = _year(bench, "fitted", "fitted", risk)
    july = _july(bench)
    yield "RTS-GMLC on two cores", [_timed(bench, study) for study in (fitted, july)]
    others = (
        _year(bench, "gaussian", "gaussian", risk),
        _year(bench, "det", "fitted", {"det": {"line_margin": [0, 0.1, 0.2]}}),
    )
    for study in others:
        run_afresh(bench.folder, study)
    backtests = [row for study in (fitted, *others, july) for row in _backtest(bench, study)]
    yield "Its backtest", backtests
    fit = pd.read_csv(results_of(bench.folder, fitted) / "error_fit.csv").query("source == 'total'")
    passed = {f"{row.quantile:.1%}": f"{row.observed:.1%}" for row in fit.itertuples()}
    yield f"Total errors beyond each quantile, in {fit['hours'].max()} unseen hours", [passed]


def _series(*names: str) -> list[str]:
    return [str(_RTS / f"{name}.csv") for name in names]


def _published(line_limit_scale: float, error_model: str) -> dict[str, Any]:
    wind = {"forecast": _series("DAY_AHEAD_wind"), "actual": _series("REAL_TIME_wind")}
    return {
        "network": {"file": str(_RTS / "RTS_GMLC.m"), "line_limit_scale": line_limit_scale},
        "load": {"forecast": _series("DAY_AHEAD_regional_Load"), "by": "area"},
        "wind": {"from_network": ["Wind"], **wind, "error_model": error_model},
        "replicates": 1,
    }


def _year(bench: Bench, name: str, error_model: str, models: dict[str, Any]) -> Path:
    hours = {"time": {"every": 13}, "generators": {"min_output": "zero"}}
    return bench.write_study(name, **_published(0.7, error_model), **hours, models=models)


def _july(bench: Bench) -> Path:
    generators = {
        "max_mw": _series("DAY_AHEAD_pv", "DAY_AHEAD_rtpv", "DAY_AHEAD_hydro"),
        "committed": _series("PLEXOS_DA_solution_commitment"),
    }
    models = {"risk": {"max_violation": 0.005}}
    return bench.write_study(
        "july", **_published(1, "fitted"), generators=generators, models=models
    )


def _timed(bench: Bench, study: Path) -> dict[str, object]:
    unit, usage = bench.textbook_seconds, run_afresh(bench.folder, study)
    points = opfcore.open_results(results_of(bench.folder, study)).to_dataframe()
    counts = points["status"].value_counts().items()
    return {
        "Study": study.stem,
        "Hours": ", ".join(f"{count} {status}" for status, count in counts),
        "Wall time, s": f"{usage.seconds:.0f}",
        "Textbook solves": f"{usage.seconds / unit:.1f}",
        "GB a worker": f"{usage.worker_peak_gb:.2f}",
    }


def _backtest(bench: Bench, study: Path) -> Rows:
    table = opfcore.open_results(results_of(bench.folder, study)).backtest()
    return [
        {
            "Study": study.stem,
            "Setting": f"{row.get('line_margin', row.get('max_violation')):.1%}",
            "Hours": row["hours"],
            "Predicted overloads": f"{row['predicted_overloaded']:.1f}",
            "Real": row["actual_overloaded"],
            "95% interval": "{actual_overloaded_low:.0f}–{actual_overloaded_high:.0f}".format(
                **row
            ),
            "Expected cost, $/h": f"{row['expected_cost'] / row['hours']:,.0f}",
            "Real cost, $/h": f"{row['actual_cost'] / row['hours']:,.0f}",
        }
        for row in table.to_dict("records")
    ]
