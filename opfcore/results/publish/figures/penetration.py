"""The best solutions against wind penetration: their cost, and the wind that they use."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from opfcore.findings.wording import percent
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas
from opfcore.results.publish.looks import Look, by_look
from opfcore.results.query.points import COST, along_case

# The variable, the figure's title, its axis unless that is a cost, and the factor to that unit.
_SUBJECTS = {
    "cost": (COST, "Cost", "", 1),
    "utilisation": ("wind_utilisation", "Wind utilisation", "Available wind that is used (%)", 100),
    "share": ("wind_share", "Wind share", "Load served by wind (%)", 100),
}


def penetration_figures(contents: Contents) -> canvas.Figures:
    levels = (100 * pd.Series(along_case(contents.tree, "wind_penetration"))).round(6)
    levels = levels[np.isfinite(levels)].sort_values(kind="stable")
    if levels.nunique() < 2 or contents.has_time:
        return
    # A row for every case, so that a line breaks where a series has nothing within the risk.
    drawn = {
        look: rows.sort_values(COST).drop_duplicates("case").set_index("case").reindex(levels.index)
        for look, rows in by_look(contents.answers.best, contents.looks).items()
    }
    for subject in _SUBJECTS:
        yield (
            subject,
            partial(_figure, subject, drawn, levels, contents.risk, contents.cube.currency),
        )


def _figure(
    subject: str, drawn: dict[Look, pd.DataFrame], levels: pd.Series, risk: float, currency: str
) -> Figure:
    variable, name, label, factor = _SUBJECTS[subject]
    title = f"{name} of the cheapest solutions within {percent(risk)} risk"
    figure, (axes,) = canvas.new_figure(title, legend=len(drawn), note=not levels.is_unique)
    axes.set_xlabel("Wind penetration: forecast wind over mean load (%)")
    canvas.label_axis(axes.yaxis, label or canvas.cost_label(currency))
    values = np.array([factor * rows[variable].to_numpy() for rows in drawn.values()])
    if not np.isfinite(values).any():
        canvas.say_empty(axes, "No point is within this risk")
        return figure

    handles = []
    for order, (look, heights) in enumerate(zip(drawn, values, strict=True)):
        # Hollow, and ever smaller, so that series which coincide can all be seen.
        style = canvas.line_style(look, mfc="none", ms=max(8.5 - 0.6 * order, 5))
        if not levels.is_unique:
            style["ls"] = ""
        handles += axes.plot(levels.to_numpy(), heights, **style)
    canvas.add_legend(axes, handles)
    canvas.number_axis(axes.xaxis, levels.min(), levels.max())
    if levels.nunique() <= 10 and np.diff(levels.unique()).min() > 0.08 * np.ptp(levels):
        axes.set_xticks(levels.unique(), [f"{level:.3g}" for level in levels.unique()])
    canvas.number_axis(axes.yaxis, np.nanmin(values), np.nanmax(values))
    if not levels.is_unique:
        canvas.add_note(figure, "A marker for each case; some cases have the same penetration.")
    return figure
