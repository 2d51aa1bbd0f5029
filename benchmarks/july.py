"""RTS July with fast starts: a dispatch of our own, and a redispatch of PLEXOS's schedule."""

import numpy as np

import opfcore
from benchmarks.backtests import REPLAY, backtest_rows, run
from benchmarks.bench import Bench, Rows, Tables
from benchmarks.public import MARKET_PRICES, rts_file, rts_july
from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.scenarios import draw_scenarios
from opfcore.study import Study, load_study
from opfcore.uncertainty.streams import Purpose, Stream

_TARGET = 0.01
_FRESH = Stream(Purpose.EVALUATION, 40_000, seed=2024)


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
        cube = results.tree["risk"].to_dataset().sel(case=case).squeeze()[["p0", "alpha"]].load()
        row["Within 1% by a plain check"] = sum(
            _plain_risk(study.case(case, time), *cube.sel(time=time).to_array().values) <= _TARGET
            for time in risk.index[solved]
        )
        rows.append(row)
    return rows


def _plain_risk(case: Case, p0: Floats, alpha: Floats) -> float:
    """The risk on a fresh sample in plain NumPy: a bisection on the signal, and dense flows."""
    scenarios, units = draw_scenarios(case, _FRESH), case.units
    low, high, farms = units.min_mw, units.max_mw, units.is_farm
    moves = units.is_generator & (alpha > 0)
    kinks = np.sort(((np.array([low, high]) - p0)[:, moves] / alpha[moves]).ravel())
    generated = np.clip(p0 + np.outer(kinks, alpha), low, high)[:, ~farms].sum(axis=1)

    def wind(signal: Floats) -> Floats:
        return np.clip(p0[farms, None] + np.outer(alpha[farms], signal), 0, scenarios.wind_mw)

    demand = case.demand_mw + scenarios.net_error_mw
    below, above = np.outer([-25.0, 25.0], np.ones(len(demand)))  # on a scale of asinh
    for _ in range(36):
        signal = np.sinh(middle := (below + above) / 2)
        short = np.interp(signal, kinks, generated) + wind(signal).sum(axis=0) < demand
        below, above = np.where(short, middle, below), np.where(short, above, middle)
    output = np.clip(p0[:, None] + np.outer(alpha, signal), low[:, None], high[:, None])
    output[farms] = wind(signal)
    flows = case.base_flow_mw[:, None] + scenarios.flow_mw + case.unit_factors @ output
    flows += np.outer(case.shortfall_factors, demand - output.sum(axis=0))
    return float((np.abs(flows) > case.limits.limit_mw[:, None] + 1e-4).any(axis=0).mean())
