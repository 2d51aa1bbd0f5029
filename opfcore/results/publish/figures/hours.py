"""Cost, risk and dispatch through the hours, and the hours that really overloaded."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas, fonts
from opfcore.results.publish.looks import GROUP_COLOURS, Look, by_look
from opfcore.results.query.points import COST, RISK, arrays_at, shared_times
from opfcore.results.text.listing import percent

_MOST_MARKED = 60  # hours; of more, only those that no line reaches have a marker
_MOST_VECTOR_HOURS = 1000


def hours_figures(contents: Contents) -> canvas.Figures:
    if not contents.has_time or len(times := shared_times(contents.tree)) < 2:
        return
    for case, (series, rows) in contents.leaders.items():
        drawn = {
            look: own.sort_values(COST).drop_duplicates("time").set_index("time").reindex(times)
            for look, own in by_look(
                contents.best[contents.best["case"] == case], contents.looks
            ).items()
        }
        labels, member = contents.unit_groups(case, rows)
        output = np.nan_to_num(arrays_at(contents.cubes, "p0", rows)) @ member
        mix = pd.DataFrame(output, rows["time"], labels).reindex(times)
        title = f"The cheapest points within {percent(contents.risk)} risk: {case}"
        resolution = 1 / contents.scenarios[case]
        draw = partial(_figure, title, drawn, mix, str(series), contents.risk, resolution)
        yield contents.stems[case], draw


def _figure(
    title: str,
    drawn: dict[Look, pd.DataFrame],
    mix: pd.DataFrame,
    leader: str,
    limit: float,
    resolution: float,
) -> Figure:
    figure = Figure(figsize=(9.5, 7.6))
    cost, risk, schedule = (
        figure.add_axes((0.115, bottom, 0.7, 0.235)) for bottom in (0.655, 0.39, 0.125)
    )
    canvas.add_title(figure, title, 0.115)
    times, handles = mix.index.to_numpy(), []
    for look, rows in drawn.items():
        has = np.pad(rows[COST].notna().to_numpy(), 1)
        marked = has[1:-1] & (~has[:-2] & ~has[2:] | (len(times) <= _MOST_MARKED))
        width, size = (1.2, 4) if len(times) <= _MOST_MARKED else (0.7, 2)
        style = canvas.line_style(look, ls="-", lw=width, ms=size, markevery=marked)
        handles += cost.plot(times, rows[COST].to_numpy(), **style)
        heights = np.maximum(rows[RISK].to_numpy(), resolution)
        risk.plot(times, heights, **style)
        real = (rows["actual_overloaded"] == 1).to_numpy()
        risk.plot(times[real], heights[real], "x", color="#c1121f", ms=6, mew=1.3, zorder=5)
    canvas.add_legend(cost, handles)
    every = pd.concat(drawn.values()).dropna(subset=COST)
    canvas.number_axis(cost.yaxis, every[COST].min(), every[COST].max(), most_ticks=5)
    canvas.risk_axis(risk.yaxis, every[RISK].to_numpy(), resolution, 5, limit)
    cost.set_ylabel("Expected cost ($/h)")
    risk.set_ylabel("Risk")
    schedule.set_ylabel(f"Schedule of {leader.upper()} (MW)")
    _stack(schedule, mix)

    edges = _edges(times)
    for axes in (cost, risk, schedule):
        axes.set_xlim(edges[0], edges[-1])
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=axes is schedule))
        axes.tick_params(labelbottom=axes is schedule)
    note = "Red crosses: a line really overloaded. " * bool(
        every["actual_overloaded"].notna().any()
    )
    note += "A gap: nothing is within the risk.\n"
    canvas.add_note(figure, note + canvas.risk_note(every[RISK].to_numpy(), resolution, limit))
    return figure


def _edges(times: np.ndarray) -> np.ndarray:
    """(hour + 1,) halfway between the times."""
    half = np.diff(times.astype("datetime64[s]")) / 2
    return np.concatenate([times[:1] - half[0], times[:-1] + half, times[-1:] + half[-1]])


def _stack(axes: Axes, mix: pd.DataFrame) -> None:
    """What a group takes from the grid is stacked below zero."""
    edges, output = np.repeat(_edges(mix.index.to_numpy()), 2)[1:-1], mix.fillna(0).to_numpy()
    above, below = (np.cumsum(side(output, 0), axis=1) for side in (np.maximum, np.minimum))
    outer, areas = np.where(output < 0, below, above), []
    for group, colour in enumerate(GROUP_COLOURS[: output.shape[1]]):
        low, high = (np.repeat(end[:, group], 2) for end in (outer - output, outer))
        many = len(mix) > _MOST_VECTOR_HOURS
        areas.append(axes.fill_between(edges, low, high, color=colour, lw=0, rasterized=many))
    canvas.number_axis(axes.yaxis, below.min(), above.max(), most_ticks=5)
    texts = [fonts.covered(name, 18) for name in mix.columns[::-1]]
    legend = axes.legend(
        areas[::-1], ["-"] * len(areas), loc="lower left", bbox_to_anchor=(1, -0.05), fontsize=8
    )
    for entry, (text, family) in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, family=family)
