"""Promises against what happened: overloads, and the quantiles of the fitted errors."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter

from opfcore.arrays import Floats
from opfcore.findings.wording import percent
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas
from opfcore.results.query.points import by_case, in_turn
from opfcore.results.text.listing import setting_texts

_MOST_ROWS = 40
_REAL = "#c1121f"
_TICKS = (0, 0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1)


def backtest_figures(contents: Contents) -> canvas.Figures:
    for case, rows in by_case(contents.backtest):
        yield contents.stems[case], partial(_backtest, case, rows[rows["hours"] > 0])


def fit_figures(contents: Contents) -> canvas.Figures:
    for case, stem in contents.stems.items():
        rows = [
            row for row in contents.cube.side_table("error_fit", case) if row["source"] == "total"
        ]
        if rows:
            yield stem, partial(_fit, case, pd.DataFrame(rows))


def _backtest(case: str, table: pd.DataFrame) -> Figure:
    rows = in_turn(table, ["model"], _MOST_ROWS)
    counts = ["predicted_overloaded", *(f"actual_overloaded{end}" for end in ("", "_low", "_high"))]
    predicted, real, low, high = rows[counts].to_numpy(float).T / rows["hours"].to_numpy()
    unit, short = (
        "h" if rows["step_hours"].iloc[0] == 1 else "steps",
        rows["actual_short"].fillna(0),
    )
    names = [
        f"{text} ({hours:,} {unit}{f', {count:,} short' * bool(count)})"
        for text, hours, count in zip(setting_texts(rows), rows["hours"], short, strict=True)
    ]
    target, place = rows.reindex(columns=["max_violation"]).to_numpy(), np.arange(len(rows))
    top = np.nanmax([*high, *predicted, *target.ravel()])
    figure, axes = _comparison(f"Backtest: {case}", names, predicted, real, top)
    axes.hlines(place, low, high, color=_REAL, lw=1.2, zorder=2)
    if np.isfinite(target).any():
        axes.plot(target, place, "|", color="black", ms=13, mew=1.5, label="Promised")
    canvas.add_legend(axes, axes.lines)
    axes.set_xlabel("Share of the hours with an overload")
    note = "Bars: 95% interval of the real risk, which allows for spells of overloads."
    more = f" {len(rows)} of {len(table):,} settings." * (len(rows) < len(table))
    canvas.add_note(
        figure, note + more + "\nShort: demand really went unserved." * int(short.any())
    )
    return figure


def _fit(case: str, rows: pd.DataFrame) -> Figure:
    quantile, expected, observed = rows[["quantile", "expected", "observed"]].to_numpy(float).T
    names = [
        f"{errors}: {'below' if level < 0.5 else 'above'} the {percent(level)} quantile"
        for errors, level in zip(rows["errors"], quantile, strict=True)
    ]
    title, top = f"Fitted errors on unseen days: {case}", max(*expected, *observed)
    figure, axes = _comparison(title, names, expected, observed, top)
    canvas.add_legend(axes, axes.lines)
    axes.set_xlabel("Share of the hours whose total error passed the quantile")
    canvas.add_note(figure, "Risks and certificates hold under the fitted model.")
    return figure


def _comparison(
    title: str, names: list[str], predicted: Floats, real: Floats, top: float
) -> tuple[Figure, Axes]:
    """A row for each name, on a square-root scale, which has a zero and spreads small shares."""
    rows = 0.28 * max(len(names), 3)
    height, left = rows + 1.65, min(0.4 + 0.068 * max(map(len, names)), 4.2)
    figure, width = canvas.Sheet(figsize=(left + 5.3, height)), left + 5.3
    axes = figure.add_axes((left / width, 0.85 / height, 5 / width, rows / height))
    canvas.add_title(figure, title, left / width)
    canvas.label_rows(axes, names, 56)
    place = np.arange(len(names))
    axes.plot(predicted, place, "D", color="#0072b2", mfc="none", ms=8, label="Predicted", zorder=4)
    axes.plot(real, place, "o", color=_REAL, label="Real", zorder=3)
    roots = (lambda x: np.sign(x) * np.sqrt(np.abs(x)), lambda x: np.sign(x) * x**2)
    axes.set_xscale("function", functions=roots)
    top = max(top, 0.005)
    axes.set_xlim(-0.001 * top, 1.08 * top)
    axes.xaxis.set_major_locator(FixedLocator([t for t in _TICKS if t == 0 or t > top / 100]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    return figure, axes
