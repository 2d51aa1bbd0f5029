"""A case's cheapest dispatch: schedule, reserves and participation, largest units first."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from opfcore.arrays import Floats
from opfcore.outcome import DECISIONS
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas
from opfcore.results.query.points import COST, RISK, arrays_at, time_text
from opfcore.results.text.listing import percent, setting_texts

_MOST_UNITS = 25
_IDLE_MW = 0.005
_COLOURS = {"Schedule": "#6aa7cf", "Down-reserve": "#1f5c87", "Up-reserve": "#2a9d6f"}


def dispatch_figures(contents: Contents) -> canvas.Figures:
    for case, (_, rows) in contents.leaders.items():
        row = rows.loc[[rows[COST].idxmax()]]
        values = np.vstack([arrays_at(contents.cubes, name, row) for name in DECISIONS])
        when = (
            f", {time_text(row['time'].iloc[0])}, the costliest hour" if contents.has_time else ""
        )
        figures = f"{row[COST].iloc[0]:,.1f} $/h at a risk of {percent(row[RISK].iloc[0])}"
        note = f"{setting_texts(row)[0]}: {figures}."
        draw = partial(_figure, f"Dispatch: {case}{when}", contents.generator_texts, values, note)
        yield contents.stems[case], draw


def _figure(title: str, names: list[str], values: Floats, note: str) -> Figure:
    size = np.abs(values[0]) + values[1]
    order = np.lexsort((-size, -np.abs(values[0]), ~(size > _IDLE_MW)))
    order = order[~np.isnan(size[order])]  # The others belong to other cases.
    shown = order[: max(min(np.count_nonzero(size > _IDLE_MW), _MOST_UNITS), 1)]
    p0, up, down, alpha = values[:, shown]
    if len(rest := order[len(shown) :]):
        left_out = f"{len(rest):,} smaller units with {values[0, rest].sum():z,.1f} MW"
        note += f"\nNot drawn: {left_out}, and {values[3, rest].sum():z.1%} of the participation."

    bars = 0.2 * max(len(shown), 4)
    height, left = bars + 1.75, min(0.5 + 0.075 * max(len(names[at]) for at in shown), 2.3)
    figure, width = Figure(figsize=(left + 6, height)), left + 6
    power, share = (
        figure.add_axes((start / width, 0.95 / height, size / width, bars / height))
        for start, size in ((left, 4.2), (left + 4.5, 1.25))
    )
    canvas.add_title(figure, title, left / width)
    canvas.label_rows(power, [names[at] for at in shown], 24)
    share.set(ylim=power.get_ylim(), yticks=[], xlabel="Participation (%)")
    power.set_xlabel("MW")
    spans = (0, p0), (p0 - down, p0), (p0, p0 + up)
    for colour, (left, right) in zip(_COLOURS.values(), spans, strict=True):
        _bars(power, left, right, colour)
    _bars(share, 0, 100 * alpha, canvas.GREY)
    canvas.number_axis(power.xaxis, min((p0 - down).min(), 0), (p0 + up).max())
    canvas.number_axis(share.xaxis, 0, 100 * alpha.max(), most_ticks=3)
    canvas.add_legend(power, [Patch(color=own, label=name) for name, own in _COLOURS.items()])
    canvas.add_note(figure, note)
    return figure


def _bars(axes: Axes, start: Floats | float, end: Floats, colour: str) -> None:
    ends = enumerate(zip(np.broadcast_to(start, end.shape), end, strict=True))
    corners = [[(a, y - 0.35), (b, y - 0.35), (b, y + 0.35), (a, y + 0.35)] for y, (a, b) in ends]
    axes.add_collection(PolyCollection(corners, facecolors=colour, linewidths=0), autolim=False)
