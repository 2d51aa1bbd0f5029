"""RTS July with fast starts: a dispatch of our own, and a redispatch of PLEXOS's schedule."""

import opfcore
from benchmarks.backtests import REPLAY, backtest_rows, run
from benchmarks.bench import Bench, Rows, Tables
from benchmarks.plain import risk_afresh
from benchmarks.public import MARKET_PRICES, rts_file, rts_july
from opfcore.case.dispatch import Dispatch
from opfcore.outcome import DECISIONS
from opfcore.study import Study, load_study
from opfcore.uncertainty.streams import Purpose, Stream

_TARGET = 0.01
_FRESH = Stream(Purpose.EVALUATION, 10_000, seed=2024)


def tables(bench: Bench) -> Tables:
    own = {"costs": MARKET_PRICES, "models": {"risk": {"max_violation": 0.005}}}
    results = run(bench, "july", rts_july(fast_start=["CT"]) | own)
    points = results.to_dataframe()
    row = {
        "Solved": f"{(points['status'] == 'solved').sum()} of {len(points)}",
        "Greatest shortfall probability": f"{points['shortfall_probability'].max():.3%}",
        "Wind used": f"{points['wind_utilisation'].mean():.1%}",
    }
    yield "RTS July with fast starts, `risk` at 0.5%", [row]
    yield "Its backtest", backtest_rows(results)

    schedule = {
        "output": rts_file("PLEXOS_noTX_generation.csv.gz"),
        "links": rts_file("PLEXOS_noTX_flow.csv.gz"),
        "ramps": rts_file("ramps.csv"),
    }
    audit = {
        "schedule": schedule,
        "cases": {str(price): {"schedule": {"redispatch_cost": price}} for price in (5, 1000)},
        "models": {"given": {}, "risk": {"max_violation": _TARGET}},
    }
    study = rts_july("PLEXOS_noTX_commitment.csv.gz", fast_start=["CT"]) | REPLAY | audit
    results = run(bench, "plexos", study)
    yield (
        "PLEXOS's schedule without the network",
        _redispatch(results, load_study(bench.folder / "plexos.yaml")),
    )
    yield "Its backtest", backtest_rows(results)


def _redispatch(results: opfcore.Results, study: Study) -> Rows:
    rows = []
    for case, points in results.to_dataframe().groupby("case"):
        given, risk = (
            points[points["model"] == name].set_index("time") for name in ("given", "risk")
        )
        solved, was_safe = risk["status"] == "solved", given["line_violation_upper"] <= _TARGET
        moved = risk["redispatch_mw"] > 0
        added = risk["expected_cost"] - risk["redispatch_cost"] - given["expected_cost"]
        row = {
            "Redispatch price, $/MWh": case,
            "Risky hours": (given["line_violation_probability"] > _TARGET).sum(),
            "Solved": f"{solved.sum()} of {len(risk)}",
            "Hours moved": moved.sum(),
            "Safe hours moved": (moved & was_safe).sum(),
            "Redispatch, MWh": f"{risk['redispatch_mw'].sum():,.0f}",
            "Its price, $": f"{risk['redispatch_cost'].sum():,.0f}",
            "Other costs against `given`, $": f"{added.sum():,.0f}",
        }
        if case == "5":
            cube = (
                results.tree["risk"].to_dataset().sel(case=case).squeeze()[list(DECISIONS)].load()
            )
            risks = [
                risk_afresh(
                    study.case(case, time),
                    Dispatch(*(cube[name].sel(time=time).values for name in DECISIONS)),
                    _FRESH,
                )
                for time in risk.index[solved]
            ]
            row["Within 1% by a plain check"] = sum(own <= _TARGET for own in risks)
        rows.append(row)
    return rows
