"""The comparison of best solutions and the backtest: a table for each case, as CSV and LaTeX."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from opfcore.findings.wording import percent
from opfcore.results.publish.contents import Contents
from opfcore.results.query.fronts import Allowed, cheapest, worst_replicate_cost
from opfcore.results.query.points import COST, RISK, Series, by_case, by_series, short_number
from opfcore.results.text.listing import as_csv, setting_texts
from opfcore.results.text.names import latex_text

_WORST = "dearest_replicate_cost"  # a name that programs read
# Each column's heading in two lines, and its format; None for a cost.
_Columns = dict[str, tuple[str, str, str | None]]
_BEST: _Columns = {
    COST: ("Expected", "total cost", None),
    _WORST: ("Worst", "replicate", None),
    "generation_cost": ("Energy", "cost", None),
    "reserve_cost": ("Reserve", "cost", None),
    RISK: ("Line", r"viol.\ \%", ".3%"),
    "affine_violation_probability": ("Affine gen.", r"viol.\ \%", ".3%"),
    "wind_utilisation": ("Wind", r"util.\ \%", ".1%"),
}
_SUMS: _Columns = {
    "hours": ("", "Hours", ".0f"),
    **{name: _BEST[name] for name in (COST, "generation_cost", "reserve_cost", RISK)},
    "short_hours": ("May fall", "short", ".0f"),
    "common_hours": ("Common", "hours", ".0f"),
    "common_expected_cost": ("Their", "cost", None),
}
_BACKTEST: _Columns = {
    "hours": ("", "Hours", ".0f"),
    "predicted_overloaded": ("Predicted", "overloads", ".1f"),
    "actual_overloaded": ("Real", "overloads", ".0f"),
    "actual_overloaded_low": (r"95\%", "from", ".1f"),
    "actual_overloaded_high": ("", "to", ".1f"),
    "actual_short": ("Real", "shortfalls", ".0f"),
    "common_hours": ("Common", "hours", ".0f"),
    "common_actual_cost": ("Their", "real cost", None),
}
_WITHIN = "whose probability of any line violation is at most"


def table_files(contents: Contents) -> dict[str, bytes]:
    files = {}
    for case, kind, table, body, caption in _tables(contents):
        stem = contents.stems[case]
        files[f"{kind}_{stem}.csv"] = as_csv(table).encode()
        files[f"{kind}_{stem}.tex"] = _latex(body, caption, f"tab:{kind}-{stem}").encode()
    return files


def _tables(contents: Contents) -> Iterator[tuple[str, str, pd.DataFrame, list[str], str]]:
    """Each table's case, kind, rows, rows in LaTeX, and caption."""
    within = f"{_WITHIN} {latex_text(percent(contents.risk))}"
    for case, points in by_case(contents.points):
        name, currency = latex_text(case), latex_text(contents.cube.contexts[case].currency)
        if not contents.has_time:
            rows = _best_solutions(points, contents.risk)
            table = pd.DataFrame(
                {"case": case, "model": series.model, **dict(series.fixed), **row}
                for series, row in rows.items()
            )
            table = table[[*(column for column in table if column not in _BEST), *_BEST]]
            caption = (
                f"The cheapest solutions for {name} {within}. Costs are in {currency}/h. The worst "
                "replicate is what the unluckiest training sample would have given alone."
            )
            yield case, "best", table, _body(list(map(_series_math, rows)), table, _BEST), caption
            continue
        sums, costs = contents.answers.sums, f"Costs are in {currency}."
        table = sums[sums["case"] == case]
        labels = [_series_math(series) for series, _ in by_series(table)]
        caption = f"Each hour's cheapest solutions for {name} {within}, summed. {costs}"
        yield case, "best", table, _body(labels, table, _SUMS), caption
        if len(table := contents.backtest[contents.backtest["case"] == case]):
            labels = list(map(latex_text, setting_texts(table)))
            caption = f"Hours of {name} with an overload, predicted and real. {costs}"
            yield case, "backtest", table, _body(labels, table, _BACKTEST), caption


def _best_solutions(points: pd.DataFrame, risk: float) -> dict[Series, dict[str, float]]:
    """Each series' figures, which are all NaN if it has nothing within the risk."""
    best = {series: row.iloc[0] for series, row in by_series(cheapest(points, Allowed(risk)))}
    table = {}
    for series, rows in by_series(points):
        found: dict[str, Any] = {
            **best.get(series, {}),
            _WORST: worst_replicate_cost(rows, risk),
        }
        table[series] = {name: found.get(name, math.nan) for name in _BEST}
    return table


def _body(labels: list[str], table: pd.DataFrame, columns: _Columns) -> list[str]:
    # Whole amounts, as in the paper, unless costs are so small that this would hide them.
    cost = ".0f" if (table[COST].abs() >= 1000).any() else ".2f"
    tops, bottoms, styles = zip(*columns.values(), strict=True)
    rows = [["", *tops], ["Model", *bottoms]]
    for label, values in zip(labels, table[list(columns)].astype(float).to_numpy(), strict=True):
        rows.append([label, *map(_cell, values, (style or cost for style in styles))])
    lines, rule = [" & ".join(cells) + r" \\" for cells in rows], r"\hline"
    begin = f"\\begin{{tabular}}{{l{'r' * len(columns)}}}"
    return [begin, rule, *lines[:2], rule, *lines[2:], rule, r"\end{tabular}"]


def _latex(body: list[str], caption: str, label: str) -> str:
    """A float for `\\input` that needs no package."""
    lines = [
        r"\begin{table}",
        r"\centering\small\setlength{\tabcolsep}{3pt}",
        f"\\caption{{{caption}}}",
        f"\\label{{{label}}}",
        *body,
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _cell(value: float, style: str) -> str:
    if not math.isfinite(value):
        return "--"
    return format(value, f"z{style}").removesuffix("%").replace("-", "$-$")


def _series_math(series: Series) -> str:
    """A series' name in LaTeX, such as CAP $10^{-3}$."""
    values = (f"${_scientific(value)}$" for _, value in series.fixed)
    return " ".join([latex_text(series.model.upper()), *values])


def _scientific(value: float) -> str:
    mantissa, _, exponent = f"{value:.3e}".partition("e")
    factor = "" if float(mantissa) == 1 else f"{short_number(float(mantissa))}\\times"
    return f"{factor}10^{{{int(exponent)}}}"
