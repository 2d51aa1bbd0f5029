"""How a model with both penalties, such as gp, answers to γ_gen and to γ_line."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from opfcore.arrays import Floats
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas
from opfcore.results.publish.looks import Look
from opfcore.results.query.points import (
    COST,
    RISK,
    by_case,
    by_series,
    short_number,
    solved,
)

# Where the paper holds each penalty while it varies the other.
_HELD = {"gamma_line": 100.0, "gamma_gen": 10.0}
_SYMBOL = {"gamma_line": "γ_line", "gamma_gen": "γ_gen"}
_RISK_LABEL = "Line violation probability"


def sensitivity_figures(contents: Contents) -> canvas.Figures:
    if not set(_HELD) <= set(contents.points.columns):
        return
    for case, of_case in by_case(solved(contents.settings.dropna(subset=list(_HELD)))):
        for series, rows in by_series(of_case):
            by_gen, by_line = _holding(rows, "gamma_line"), _holding(rows, "gamma_gen")
            if by_gen["gamma_gen"].nunique() > 1 or by_line["gamma_line"].nunique() > 1:
                context = contents.cube.contexts[case]
                title = f"Sensitivity of {str(series).upper()}: {canvas.subject(context, rows)}"
                look, resolution = contents.looks[series], 1 / contents.scenarios[case]
                figure = partial(
                    _figure, title, by_gen, by_line, look, resolution, context.currency
                )
                yield f"{str(series).replace(' ', '-')}_{contents.stems[case]}", figure


def _holding(rows: pd.DataFrame, axis: str) -> pd.DataFrame:
    """The rows whose value of this axis is the nearest to the paper's, by ratio."""
    values = rows[axis].unique()
    distance = np.abs(np.log(np.maximum(values, 1e-300) / _HELD[axis]))
    return rows[rows[axis] == values[distance.argmin()]]


def _figure(
    title: str,
    by_gen: pd.DataFrame,
    by_line: pd.DataFrame,
    look: Look,
    resolution: float,
    currency: str,
) -> Figure:
    varies_gen, varies_line = by_gen["gamma_gen"].nunique() > 1, by_line["gamma_line"].nunique() > 1
    figure, panels = canvas.new_figure(title, panels=2 * varies_gen + varies_line, note=True)
    if varies_gen:
        _against_gamma_gen(panels[0], panels[1], by_gen, look, resolution)
    if varies_line:
        _along_gamma_line(panels[-1], by_line, look, resolution)
    for axes in panels[:varies_gen] + panels[2 * varies_gen :]:
        canvas.label_axis(axes.yaxis, canvas.cost_label(currency))
    risks = pd.concat([by_gen] * varies_gen + [by_line] * varies_line)[RISK].to_numpy()
    note = "Filled: the median of the replicates. Hollow: each replicate."
    canvas.add_note(figure, f"{note}\n{canvas.risk_note(risks, resolution)}")
    return figure


def _against_gamma_gen(
    for_cost: Axes, for_risk: Axes, rows: pd.DataFrame, look: Look, resolution: float
) -> None:
    gamma = rows["gamma_gen"].to_numpy()
    # A logarithmic axis has no zero, so it stands a decade below the others.
    zero = 10 ** (np.floor(np.log10(gamma[gamma > 0].min())) - 1)
    position = np.maximum(gamma, zero)
    cost, risk = rows[COST].to_numpy(), rows[RISK].to_numpy()
    for axes, values in ((for_cost, cost), (for_risk, np.maximum(risk, resolution))):
        _replicates(axes, gamma, position, values, look)
        canvas.log_axis(axes.xaxis, position.min(), position.max(), most_ticks=6)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda v, _: _power(v, zero)))
        axes.set_xlabel(f"Generator penalty {_SYMBOL['gamma_gen']}")
        _say_held(axes, rows, "gamma_line")
    canvas.number_axis(for_cost.yaxis, cost.min(), cost.max())
    canvas.risk_axis(for_risk.yaxis, risk, resolution)
    for_risk.set_ylabel(_RISK_LABEL)


def _along_gamma_line(axes: Axes, rows: pd.DataFrame, look: Look, resolution: float) -> None:
    gamma, cost, risk = (rows[name].to_numpy() for name in ("gamma_line", COST, RISK))
    medians = _replicates(axes, gamma, np.maximum(risk, resolution), cost, look)
    canvas.risk_axis(axes.xaxis, risk, resolution, most_ticks=4)
    canvas.number_axis(axes.yaxis, cost.min(), cost.max() + 0.08 * np.ptp(cost))
    axes.set_xlabel(_RISK_LABEL)
    _say_held(axes, rows, "gamma_gen", f", labelled by {_SYMBOL['gamma_line']}")
    # The ends come first, and a label that would run into another is left out.
    labelled: list[Floats] = []
    for at in dict.fromkeys([0, len(medians) - 1, *range(len(medians))]):
        xy = tuple(medians.iloc[at])
        place = (axes.transScale + axes.transLimits).transform(xy)
        if all((np.abs(place - other) > (0.2, 0.07)).any() for other in labelled):
            labelled.append(place)
            side = "right" if place[0] > 0.9 else "left"
            offset = (4 if side == "left" else 2, 5)
            text = short_number(medians.index[at], 3)
            label = axes.annotate(text, xy, offset, textcoords="offset points", ha=side, size=8)
            label.set_bbox({"facecolor": "white", "linewidth": 0, "pad": 0.5})


def _replicates(axes: Axes, gamma: Floats, x: Floats, y: Floats, look: Look) -> pd.DataFrame:
    """Draws every point, and a line through the medians at each γ, which it returns."""
    axes.plot(x, y, **canvas.faint_style(look))
    medians = pd.DataFrame({"x": x, "y": y}).groupby(gamma).median()
    axes.plot(medians["x"].to_numpy(), medians["y"].to_numpy(), **canvas.line_style(look, ls="-"))
    return medians


def _say_held(axes: Axes, rows: pd.DataFrame, axis: str, more: str = "") -> None:
    text = f"{_SYMBOL[axis]} = {short_number(rows[axis].iloc[0], 3)}{more}"
    axes.set_title(text, size=10, loc="left", y=1.0)


def _power(value: float, zero: float) -> str:
    return "0" if value < 1.5 * zero else canvas.power(round(np.log10(value)))
