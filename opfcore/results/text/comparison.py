"""The figures that a person compares, as a few columns of text for a terminal or a notebook."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from opfcore.findings.evidence import GIVEN
from opfcore.findings.wording import amount, percent, printable, time_text
from opfcore.results.query.fronts import risk_of
from opfcore.results.query.points import COST, RISK, SHORTFALL, axes_of
from opfcore.results.text.columns import aligned
from opfcore.results.text.listing import parameters_text, records, setting_texts

_AC_EVENTS = {
    "voltage": "voltage_violation_probability",
    "reactive": "reactive_violation_probability",
}


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    side: str = ">"


def as_text(columns: Sequence[Column]) -> str:
    """The columns, aligned for a terminal."""
    rows = zip(*([own.heading, *own.cells] for own in columns), strict=True)
    return aligned(list(rows), "".join(own.side for own in columns)) + "\n"


def answer_columns(
    table: pd.DataFrame, currency: str, confidence: float | None = None
) -> list[Column]:
    """The columns of some points, or of their sums over the hours."""
    if "hours" in table:
        return _sum_columns(table, currency)
    level, axes = confidence or 0.95, axes_of(table)
    return [
        _texts(table, "case", "case", printable, "<"),
        *([_texts(table, "time", "time", time_text, "<")] if "time" in table else []),
        _texts(table, "model", "model", str, "<"),
        Column("parameters", [parameters_text(row, axes) for row in records(table)], "<"),
        _texts(table, "replicate", "replicate", str),
        _texts(table, f"cost {currency}/h", COST, "{:.1f}".format),
        _texts(table, "risk", RISK, percent),
        Column(f"{100 * level:g}% bound", list(map(percent, risk_of(table, level)))),
        _texts(table, "shortfall", SHORTFALL, percent),
        _texts(table, "wind used", "wind_utilisation", "{:.1%}".format),
        *_where_known(table, _AC_EVENTS, percent),
        *_where_known(table, {"redispatch MW": "redispatch_mw"}, amount),
    ]


def _sum_columns(sums: pd.DataFrame, currency: str) -> list[Column]:
    axes = axes_of(sums)
    settings = [
        parameters_text(row, axes) or "by the hour" * (row["model"] != GIVEN)
        for row in records(sums)
    ]
    energies = {"curtailed MWh": "curtailed_mwh", "redispatch MWh": "redispatch_mwh"}
    return [
        _texts(sums, "case", "case", printable, "<"),
        _texts(sums, "model", "model", str, "<"),
        Column("parameters", settings, "<"),
        _hours(sums),
        _texts(sums, f"cost {currency}", COST, "{:.1f}".format),
        _texts(sums, "mean risk", RISK, percent),
        _texts(sums, "may fall short", "short_hours", str),
        *_where_known(sums, energies, amount),
        *_where_known(sums, _AC_EVENTS, percent),
        *_common(sums, "common_expected_cost", currency),
    ]


def backtest_columns(table: pd.DataFrame, currency: str, confidence: float = 0.95) -> list[Column]:
    """The columns of a backtest: overloads, then shortfalls, then costs."""
    ends = table[["actual_overloaded_low", "actual_overloaded_high"]].to_numpy(float)
    intervals = ["-" if pd.isna(low) else f"{low:.1f} to {high:.1f}" for low, high in ends]
    return [
        _texts(table, "case", "case", printable, "<"),
        Column("setting", setting_texts(table), "<"),
        _hours(table),
        _texts(table, "predicted", "predicted_overloaded", "{:.1f}".format),
        _texts(table, "real", "actual_overloaded", "{:.0f}".format),
        Column(f"{100 * confidence:g}% interval", intervals),
        _texts(table, "predicted short", "predicted_short", "{:.1f}".format),
        *_where_known(table, {"real short": "actual_short", "MWh": "actual_unserved_mwh"}, amount),
        _texts(table, f"real cost {currency}", "actual_cost", "{:.1f}".format),
        *_common(table, "common_actual_cost", currency),
    ]


def _texts(
    table: pd.DataFrame, heading: str, name: str, text: Callable[[Any], str], side: str = ">"
) -> Column:
    return Column(heading, ["-" if pd.isna(value) else text(value) for value in table[name]], side)


def _where_known(
    table: pd.DataFrame, names: dict[str, str], text: Callable[[Any], str]
) -> list[Column]:
    """A column for each of these headings whose variable has a value in some row."""
    return [
        _texts(table, heading, name, text)
        for heading, name in names.items()
        if name in table and table[name].notna().any()
    ]


def _hours(sums: pd.DataFrame) -> Column:
    cells = [f"{own} of {every}" for own, every in sums[["hours", "study_hours"]].to_numpy()]
    return Column("hours" if (sums["step_hours"] == 1).all() else "steps", cells)


def _common(sums: pd.DataFrame, cost: str, currency: str) -> list[Column]:
    """The hours that all rows have, and the cost in them, unless no row has any other."""
    if (sums["hours"] == sums["common_hours"]).all():
        return []
    return [
        _texts(sums, f"common {_hours(sums).heading}", "common_hours", str),
        _texts(sums, f"their cost {currency}", cost, "{:.1f}".format),
    ]
