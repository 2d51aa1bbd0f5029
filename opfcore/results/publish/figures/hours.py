"""Cost, risk and dispatch through the hours, and the hours that really overloaded."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from opfcore.findings.evidence import NEGLIGIBLE_MW
from opfcore.findings.wording import percent
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas, fonts
from opfcore.results.publish.looks import GROUP_COLOURS, Look, by_look
from opfcore.results.query.points import COST, RISK, column, shared_times

_MOST_MARKED = 60  # hours; of more, only those that no line reaches have a marker
_MOST_VECTOR_HOURS = 1000
_REAL = "#c1121f"


def hours_figures(contents: Contents) -> canvas.Figures:
    if not contents.has_time or len(times := shared_times(contents.tree)) < 2:
        return
    step = pd.Timedelta(hours=contents.cube.step_hours)
    # An empty step at the start of each gap breaks the lines, and brings the areas down to zero.
    axis = times.union(times[:-1][contents.gaps] + step)
    for case, (series, rows) in contents.leaders.items():
        looks = by_look(contents.drawn[contents.drawn["case"] == case], contents.looks)
        drawn = {
            look: own.sort_values(COST).drop_duplicates("time").set_index("time").reindex(axis)
            for look, own in looks.items()
        }
        labels, member = contents.unit_groups(case, rows)
        output = np.nan_to_num(contents.cube.arrays("p0", rows)) @ member
        mix = pd.DataFrame(output, rows["time"], labels).reindex(axis)
        yield contents.stems[case], partial(_figure, contents, case, drawn, mix, str(series))


def _figure(
    contents: Contents, case: str, drawn: dict[Look, pd.DataFrame], mix: pd.DataFrame, leader: str
) -> Figure:
    limit, resolution = contents.risk, 1 / contents.scenarios[case]
    title = f"The cheapest points within {percent(limit)} risk"
    title += f"{', and the given schedule' * (len(contents.given) > 0)}: {case}"
    figure = canvas.Sheet(figsize=(9.5, 7.6))
    cost, risk, output = (
        figure.add_axes((0.115, bottom, 0.7, 0.235)) for bottom in (0.655, 0.39, 0.125)
    )
    canvas.add_title(figure, title, 0.115)
    times, handles = mix.index.to_numpy(), []
    for look, rows in drawn.items():
        has = np.pad(rows[COST].notna().to_numpy(), 1)
        marked = has[1:-1] & (~has[:-2] & ~has[2:] | (len(times) <= _MOST_MARKED))
        width, size = (1.2, 4) if len(times) <= _MOST_MARKED else (0.7, 2.5)
        style = canvas.line_style(look, ls="-", lw=width, ms=size, markevery=marked)
        handles += cost.plot(times, rows[COST].to_numpy(), **style)
        heights = np.maximum(rows[RISK].to_numpy(), resolution)
        risk.plot(times, heights, **style)
        real = (rows["actual_overloaded"] == 1).to_numpy()
        risk.plot(times[real], heights[real], "x", color=_REAL, ms=6, mew=1.3, zorder=5)
        short = column(rows, "actual_unserved_mw") > NEGLIGIBLE_MW
        cost.plot(times[short], rows[COST].to_numpy()[short], "v", color=_REAL, ms=5, zorder=5)
    canvas.add_legend(cost, handles)
    every = pd.concat(drawn.values()).dropna(subset=COST)
    canvas.number_axis(cost.yaxis, every[COST].min(), every[COST].max(), most_ticks=5)
    canvas.risk_axis(risk.yaxis, every[RISK].to_numpy(), resolution, 5, limit)
    canvas.label_axis(cost.yaxis, f"Expected cost ({contents.cube.contexts[case].currency}/h)")
    risk.set_ylabel("Risk")
    output.set_ylabel(f"Output of {leader.upper()} (MW)")
    edges = np.append(
        times, times[-1] + np.timedelta64(round(3600 * contents.cube.step_hours), "s")
    )
    _stack(output, mix, None if contents.is_sampled else edges)

    margin = (edges[-1] - edges[0]) / 100
    for axes in (cost, risk, output):
        axes.set_xlim(edges[0] - margin, edges[-1] + margin)
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=axes is output))
        axes.tick_params(labelbottom=axes is output)
    note = "Red crosses: a line really overloaded. " * int((every["actual_overloaded"] == 1).any())
    if (column(every, "actual_unserved_mw") > NEGLIGIBLE_MW).any():
        note += "Red triangles: demand really fell short. "
    if contents.is_sampled:
        note += "Only a sample of the hours is solved.\n"
    else:
        note += "A gap: nothing is solved within the risk.\n"
    canvas.add_note(figure, note + canvas.risk_note(every[RISK].to_numpy(), resolution, limit))
    return figure


def _stack(axes: Axes, mix: pd.DataFrame, edges: np.ndarray | None) -> None:
    """Stack the groups' output between the edges of the steps, or without edges as thin stems.

    What a group takes from the grid is stacked below zero.
    """
    output, many = mix.fillna(0).to_numpy(), len(mix) > _MOST_VECTOR_HOURS
    above, below = (np.cumsum(side(output, 0), axis=1) for side in (np.maximum, np.minimum))
    outer, areas = np.where(output < 0, below, above), []
    for group, colour in enumerate(GROUP_COLOURS[: output.shape[1]]):
        low, high = (outer - output)[:, group], outer[:, group]
        if edges is None:
            width = np.clip(300 / len(mix), 0.4, 3)
            axes.vlines(mix.index.to_numpy(), low, high, color=colour, lw=width, rasterized=many)
        else:
            sides = np.repeat(edges, 2)[1:-1], np.repeat(low, 2), np.repeat(high, 2)
            axes.fill_between(*sides, color=colour, lw=0, rasterized=many)
        areas.append(Patch(color=colour))
    canvas.number_axis(axes.yaxis, below.min(), above.max(), most_ticks=5)
    texts = [fonts.covered(name, 18) for name in mix.columns[::-1]]
    legend = axes.legend(
        areas[::-1], ["-"] * len(areas), loc="lower left", bbox_to_anchor=(1, -0.05), fontsize=8
    )
    for entry, (text, family) in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, family=family)
