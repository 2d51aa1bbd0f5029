"""Our cheapest solutions at 0.5% risk, beside the published ones."""

import pandas as pd

import opfcore
from benchmarks.bench import Bench, Rows, Tables
from benchmarks.command import results_of, run_command
from opfcore.results.query.fronts import PAPER_RISK

# Cost in $/h and wind utilisation in %: sa, gp, then cap from the larger ε_gen to the smaller.
PUBLISHED = {
    "case1": [(3049, 70.0), (3043, 71.4), (3186, 55.9), (3505, 45.2)],
    "case2": [(3546, 100.0), (3904, 96.8), (4268, 76.7), (4446, 69.1)],
    "wind25": [(50803, 93.6), (51199, 91.0), (56587, 61.1), (57760, 55.3)],
    "wind50": [(33797, 95.4), (35872, 87.2), (44610, 62.3), (46594, 56.8)],
    "wind75": [(18503, 93.8), (21882, 84.7), (33367, 62.6), (36288, 57.1)],
    "wind100": [(8946, 84.1), (11205, 79.6), (22422, 62.5), (26104, 57.2)],
    "wind125": [(4863, 74.0), (6378, 70.7), (13354, 60.9), (17028, 56.4)],
}


def tables(bench: Bench) -> Tables:
    for study in ("paper6", "paper118"):
        run_command(bench.folder, "run", study, "--cores", 2)
        points = opfcore.open_results(results_of(bench.folder, study)).to_dataframe()
        cases = dict(list(points.groupby("case", sort=False)))
        rows = [row for case in cases if case in PUBLISHED for row in _beside(case, cases[case])]
        yield f"{study}: the cheapest solution at a risk of 0.5%", rows
        excess = {case: f"{_worst_excess(own):+.2%}" for case, own in cases.items()}
        yield f"{study}: the most by which sa costs more than an affine point as safe", [excess]


def _beside(case: str, points: pd.DataFrame) -> Rows:
    series = {model: points[points["model"] == model] for model in ("sa", "gp")}
    for eps_gen in sorted(points["eps_gen"].dropna().unique(), reverse=True):
        series[f"cap {eps_gen:.0e}".replace("e-0", "e-")] = points[points["eps_gen"] == eps_gen]
    rows = []
    for (model, own), (cost, utilisation) in zip(series.items(), PUBLISHED[case], strict=True):
        safe = own[own["line_violation_probability"] <= PAPER_RISK]
        best = safe.sort_values("expected_cost").iloc[0]
        replicates = safe.groupby("replicate")["expected_cost"].min()
        rows.append(
            {
                "Case": case,
                "Model": model,
                "Published": cost,
                "Ours": f"{best['expected_cost']:.0f}",
                "Change": f"{best['expected_cost'] / cost - 1:+.2%}",
                "Our standard error": f"{best['expected_cost_se'] / best['expected_cost']:.2%}",
                "Median replicate": f"{replicates.median():.0f}",
                "Worst replicate": f"{replicates.max():.0f}",
                "Wind used, published": f"{utilisation:.1f}%",
                "Wind used, ours": f"{best['wind_utilisation']:.1%}",
            }
        )
    return rows


def _worst_excess(points: pd.DataFrame) -> float:
    """Over all sa points: its cost against the cheapest gp or cap point of no more risk."""
    sa, affine = points[points["model"] == "sa"], points[points["model"] != "sa"]
    risks, costs = affine["line_violation_probability"], affine["expected_cost"]
    rivals = sa["line_violation_probability"].map(lambda risk: costs[risks <= risk].min())
    return float((sa["expected_cost"] / rivals).max() - 1)
