"""A case's cheapest dispatch: output, reserves and participation, largest units first."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from opfcore.arrays import Floats
from opfcore.findings.evidence import TOLERATED_SHORTFALL
from opfcore.findings.wording import percent
from opfcore.outcome import DECISIONS
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas
from opfcore.results.publish.looks import UNIT_COLOURS
from opfcore.results.query.points import COST, RISK, SHORTFALL
from opfcore.results.text.listing import setting_texts

_MOST_UNITS = 25
_IDLE_MW = 0.005
_LABELS = {"output": "Output", "down": "Down-reserve", "up": "Up-reserve"}


def dispatch_figures(contents: Contents) -> canvas.Figures:
    for case in contents.leaders:
        row, when = contents.featured(case)
        names = [*DECISIONS, *["schedule_mw"] * contents.cube.has_schedule]
        values = np.vstack([contents.cube.arrays(name, row) for name in names])
        note, title = point_note(contents, row), f"Dispatch: {case}{when}"
        yield contents.stems[case], partial(_figure, title, contents.generator_texts, values, note)


def point_note(contents: Contents, row: pd.DataFrame) -> str:
    """One point's setting, cost and risk, and its shortfall if that is worth telling."""
    point = row.iloc[0]
    note = f"{setting_texts(row)[0]}: {point[COST]:,.1f} "
    note += (
        f"{contents.cube.contexts[point['case']].currency}/h at a risk of {percent(point[RISK])}"
    )
    is_short = point[SHORTFALL] > TOLERATED_SHORTFALL
    return note + f", and of a shortfall of {percent(point[SHORTFALL])}" * int(is_short) + "."


def _figure(title: str, names: list[str], values: Floats, note: str) -> Figure:
    """`values` is (variable, unit): the four decisions, and the given schedule if there is one."""
    change = np.nan_to_num(np.abs(values[4:] - values[0])).sum(axis=0).round(3)
    size = np.abs(values[0]) + values[1] + change
    order = np.lexsort((-size, -np.abs(values[0]), -change, ~(size > _IDLE_MW)))
    order = order[~np.isnan(size[order])]  # The others belong to other cases.
    shown = order[: max(min(np.count_nonzero(size > _IDLE_MW), _MOST_UNITS), 1)]
    p0, up, down, alpha, *schedule = values[:, shown]
    if len(rest := order[len(shown) :]):
        left_out = f"{len(rest):,} other units with {values[0, rest].sum():z,.1f} MW"
        note += f"\nNot drawn: {left_out}, and {values[3, rest].sum():z.1%} of the participation."

    bars = 0.2 * max(len(shown), 4)
    height, left = bars + 1.75, min(0.5 + 0.075 * max(len(names[at]) for at in shown), 2.3)
    figure, width = canvas.Sheet(figsize=(left + 6, height)), left + 6
    power, share = (
        figure.add_axes((start / width, 0.95 / height, size / width, bars / height))
        for start, size in ((left, 4.2), (left + 4.5, 1.25))
    )
    canvas.add_title(figure, title, left / width)
    canvas.label_rows(power, [names[at] for at in shown], 24)
    share.set(ylim=power.get_ylim(), yticks=[], xlabel="Participation (%)")
    power.set_xlabel("MW")
    spans = (0, p0), (p0 - down, p0), (p0, p0 + up)
    for part, (start, end) in zip(_LABELS, spans, strict=True):
        _bars(power, start, end, UNIT_COLOURS[part])
    handles: list[Artist] = [Patch(color=UNIT_COLOURS[own], label=_LABELS[own]) for own in _LABELS]
    for mw in schedule:
        handles += power.plot(
            mw, range(len(mw)), "|", color="black", ms=11, mew=2, label="Schedule"
        )
    _bars(share, 0, 100 * alpha, canvas.GREY)
    canvas.number_axis(power.xaxis, min((p0 - down).min(), 0), np.nanmax([p0 + up, *schedule]))
    canvas.number_axis(share.xaxis, 0, 100 * alpha.max(), most_ticks=3)
    canvas.add_legend(power, handles)
    canvas.add_note(figure, note)
    return figure


def _bars(axes: Axes, start: Floats | float, end: Floats, colour: str) -> None:
    ends = enumerate(zip(np.broadcast_to(start, end.shape), end, strict=True))
    corners = [[(a, y - 0.35), (b, y - 0.35), (b, y + 0.35), (a, y + 0.35)] for y, (a, b) in ends]
    axes.add_collection(PolyCollection(corners, facecolors=colour, linewidths=0), autolim=False)
