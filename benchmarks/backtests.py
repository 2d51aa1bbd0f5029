"""The tables of a backtest: each setting against what happened, and the saving of `risk`."""

from pathlib import Path
from typing import Any

import opfcore
from benchmarks.bench import Bench, Rows
from benchmarks.command import results_of, run_command
from benchmarks.public import MARKET_PRICES

REPLAY = {"costs": MARKET_PRICES, "scenarios": {"learn_from": "past"}}
TARGETS = (0.05, 0.01)


def run(bench: Bench, name: str, study: dict[str, Any]) -> opfcore.Results:
    """Solves what the study's results folder lacks."""
    file: Path = bench.write_study(name, **study)
    run_command(bench.folder, "run", file, "--cores", 2)
    return opfcore.open_results(results_of(bench.folder, file))


def backtest_rows(results: opfcore.Results) -> Rows:
    rows = []
    for row in results.backtest().to_dict("records"):
        axes = ("max_violation", "line_margin", "coverage")
        setting = ", ".join(f"{row[axis]:.4g}" for axis in axes if row.get(axis, -1) >= 0)
        common = row["common_hours"]
        rows.append(
            {
                "Case": row["case"],
                "Model": f"`{row['model']}` {setting}",
                "Hours": f"{row['hours']:,}",
                "Predicted overloads": f"{row['predicted_overloaded']:.1f}",
                "Real": row["actual_overloaded"],
                "95% interval": "{actual_overloaded_low:.0f}–{actual_overloaded_high:.0f}".format(
                    **row
                ),
                "Predicted short": f"{row['predicted_short']:.1f}",
                "Really short": f"{row['actual_short']} ({row['actual_unserved_mwh']:,.0f} MWh)",
                "Common hours": f"{common:,}",
                "Expected cost, $/h": f"{row['common_expected_cost'] / common:,.0f}",
                "Real cost, $/h": f"{row['common_actual_cost'] / common:,.0f}",
            }
        )
    return rows


def saving_rows(results: opfcore.Results) -> Rows:
    """The baseline is, in each hour, the cheapest point of `det` or `market` within the risk."""
    rows, columns = [], ["expected_cost", "actual_cost", "actual_overloaded"]
    for target in TARGETS:
        best = results.sel(max_violation=target).best(target, by_hour=True)
        best = best.sort_values("expected_cost").dropna(subset=columns)
        ours = best[best["model"] == "risk"].set_index("time")[columns]
        theirs = best[best["model"] != "risk"].drop_duplicates("time").set_index("time")[columns]
        both = ours.index.intersection(theirs.index)
        risk, baseline = ours.loc[both].sum(), theirs.loc[both].sum()
        rows.append(
            {
                "Risk": f"{target:.0%}",
                "Hours of `risk`": len(ours),
                "Hours of both": len(both),
                "Expected saving": f"{1 - risk.expected_cost / baseline.expected_cost:.2%}",
                "Real saving": f"{1 - risk.actual_cost / baseline.actual_cost:.2%}",
                "Real overloads, `risk`": int(risk.actual_overloaded),
                "Real overloads, baseline": int(baseline.actual_overloaded),
            }
        )
    return rows
