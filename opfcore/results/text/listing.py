"""Tables of points as text: JSON, CSV, and columns for a terminal."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from opfcore.files.spreadsheet import csv_text
from opfcore.results.query.fronts import BASELINE, leading, risk_of
from opfcore.results.query.points import (
    COST,
    RISK,
    axes_of,
    by_case,
    by_series,
    hours_in,
    missed,
    short_number,
    situation,
    solved,
    time_text,
)
from opfcore.results.text.columns import aligned
from opfcore.results.text.names import printable


def records(points: pd.DataFrame) -> list[dict[str, Any]]:
    """Each point with its own model's parameters only, and None for what is not a number."""
    axes = set(axes_of(points))
    return [
        {
            name: _finite(value)
            for name, value in row.items()
            if not (name in axes and math.isnan(value))
        }
        for row in _written(points).to_dict("records")
    ]


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _written(table: pd.DataFrame) -> pd.DataFrame:
    """Times as 2020-07-05T13:00:00, and None for a count that is missing."""
    counts = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.Int64Dtype)]
    plain = {name: table[name].to_numpy(object, na_value=None) for name in counts}
    if "time" in table:
        plain["time"] = np.datetime_as_string(table["time"].to_numpy(), "s")
    return table.assign(**plain)


def as_json(points: pd.DataFrame) -> str:
    return json.dumps(records(points), indent=2, allow_nan=False) + "\n"


def as_csv(table: pd.DataFrame) -> str:
    """In full precision. What is not a number is an empty cell."""
    return csv_text(table.columns, _written(table).itertuples(index=False, name=None))


def percent(share: float) -> str:
    """A probability to three digits: 0.486%."""
    return np.format_float_positional(float(f"{100 * share:.3g}"), trim="-") + "%"


def parameters_text(point: dict[str, Any], axes: list[str]) -> str:
    return " ".join(f"{axis}={short_number(point[axis])}" for axis in axes if axis in point)


def setting_texts(rows: pd.DataFrame) -> list[str]:
    """det line_margin=0.1, with the replicate if there are several."""
    axes, several = axes_of(rows), rows["replicate"].nunique() > 1
    return [
        f"{row['model']} {parameters_text(row, axes)}".rstrip()
        + f", replicate {row['replicate']}" * several
        for row in records(rows)
    ]


def as_columns(points: pd.DataFrame, confidence: float | None = None) -> str:
    """The figures that a person compares, aligned for a terminal."""
    if "hours" in points:
        return _sums_as_columns(points)
    level, axes, when = confidence or 0.95, axes_of(points), ["time"] * ("time" in points)
    header = ["case", *when, "model", "parameters", "replicate", "cost $/h", "risk"]
    rows = [[*header, f"{100 * level:g}% bound", "wind used"]]
    for point, bound in zip(records(points), risk_of(points, level), strict=True):
        rows.append(
            [
                printable(point["case"]),
                *(time_text(point[name]) for name in when),
                point["model"],
                parameters_text(point, axes),
                str(point["replicate"]),
                f"{point[COST]:.1f}",
                percent(point[RISK]),
                percent(bound),
                _shown(point["wind_utilisation"], ".1%"),
            ]
        )
    return aligned(rows, "<" * len(when) + "<<<>>>>>") + "\n"


def _sums_as_columns(sums: pd.DataFrame) -> str:
    header = ["case", "model", "parameters", "hours", "cost $", "mean risk"]
    rows = [[*header, "common hours", "their cost $"]]
    rows += [
        [
            printable(row["case"]),
            row["model"],
            parameters_text(row, axes_of(sums)) or "by the hour",
            f"{row['hours']} of {row['study_hours']}",
            f"{row[COST]:.1f}",
            percent(row[RISK]),
            str(row["common_hours"]),
            _shown(row["common_expected_cost"], ".1f"),
        ]
        for row in records(sums)
    ]
    # Where all have the same hours, the last two columns say nothing new.
    width = len(header) + 2 * bool((sums["hours"] != sums["common_hours"]).any())
    return aligned([row[:width] for row in rows], "<<<>>>>>"[:width]) + "\n"


def backtest_as_columns(table: pd.DataFrame, confidence: float = 0.95) -> str:
    header = ["case", "setting", "hours", "predicted", "real", f"{100 * confidence:g}% interval"]
    rows = [[*header, "real cost $", "common hours", "their cost $"]]
    for row, setting in zip(records(table), setting_texts(table), strict=True):
        ends = (_shown(row[f"actual_overloaded_{end}"], ".1f") for end in ("low", "high"))
        rows.append(
            [
                printable(row["case"]),
                setting,
                f"{row['hours']} of {row['study_hours']}",
                _shown(row["predicted_overloaded"], ".1f"),
                _shown(row["actual_overloaded"], "d"),
                " to ".join(ends) if row["hours"] else "-",
                _shown(row["actual_cost"], ".1f"),
                str(row["common_hours"]),
                _shown(row["common_actual_cost"], ".1f"),
            ]
        )
    width = len(rows[0]) - 2 * bool((table["hours"] == table["common_hours"]).all())
    return aligned([row[:width] for row in rows], "<<>>>>>>>"[:width]) + "\n"


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def savings(best: pd.DataFrame) -> Iterator[str]:
    """What each case's leading series saves over today's practice, in the hours that both have."""
    for case, rows in by_case(best):
        series, own = leading(rows)
        baseline = rows[rows["model"] == BASELINE]
        pairs = own.merge(baseline, on=situation(rows), suffixes=("", "_baseline"))
        if series.model == BASELINE or pairs.empty:
            continue
        total, energy, reserves = (
            (pairs[f"{name}_baseline"] - pairs[name]).sum()
            for name in (COST, "generation_cost", "reserve_cost")
        )
        unit = f"$ in the {len(pairs):,} hours that both answer" if "time" in rows else "$/h"
        parts = f"{energy:z,.1f} in energy, {reserves:z,.1f} in reserves"
        parts += f", {total - energy - reserves:z,.1f} in real time"
        yield f"{printable(case)}: {series} saves {total:z,.1f} {unit} over {BASELINE}: {parts}"


def omissions(
    points: pd.DataFrame, max_violation: float, confidence: float | None = None
) -> Iterator[str]:
    """What a table of the cheapest points does not show: what has none, and work to do."""
    measure, hours = "risk" if confidence is None else "upper bound", hours_in(points)
    for case, of_case in by_case(points):
        for series, rows in by_series(of_case):
            usable, name = solved(rows), f"{printable(case)}, {series}"
            risks = risk_of(usable, confidence)
            within = usable[risks <= max_violation]
            if usable.empty:
                yield f"{name}: no solved point ({_statuses(rows)})"
            elif within.empty:
                lowest = f"the lowest {measure} is {percent(risks.min())}"
                yield f"{name}: nothing within {percent(max_violation)}; {lowest}"
            elif hours_in(within) < hours:
                rows = rows[~rows["time"].isin(within["time"])]
                lacking = f"{hours_in(rows):,} of {hours:,} hours"
                limit = percent(max_violation)
                yield f"{name}: nothing within {limit} in {lacking} (points: {_statuses(rows)})"
            else:
                continue
            yield from (f"{name}: {line}" for line in _missed_target(rows))
    if pending := int((points["status"] == "pending").sum()):
        yield f"{pending} of {len(points)} points are pending, so cheaper ones may come"


def _statuses(rows: pd.DataFrame) -> str:
    return ", ".join(f"{count} {name}" for name, count in rows["status"].value_counts().items())


def _missed_target(rows: pd.DataFrame) -> Iterator[str]:
    """Why the loosest target was missed, in the first hour that missed it."""
    if len(rows := missed(rows)):
        point = records(rows.sort_values("max_violation", ascending=False, kind="stable")[:1])[0]
        when = f" at {time_text(point['time'])}" if "time" in point else ""
        target = f"the target {percent(point['max_violation'])} is {point['status']}{when}"
        yield f"{target}: {printable(point['reason'])}"
        yield "`opfcore query --safest --dispatch FILE` writes that dispatch, which is no answer"
