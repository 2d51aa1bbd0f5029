"""A case's cheapest dispatch on the grid: risky lines, and the units' output, changes or prices."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from opfcore.arrays import Floats
from opfcore.findings.evidence import NEGLIGIBLE_MW
from opfcore.findings.wording import amount, percent, price_nature
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.figures import canvas
from opfcore.results.publish.figures.dispatch import point_note
from opfcore.results.publish.layout import places
from opfcore.results.publish.looks import RISK_CLASSES, UNIT_COLOURS
from opfcore.results.query.points import shared_labels, situation

_LARGEST_AREA = 450  # square points


def map_figures(contents: Contents) -> canvas.Figures:
    for case in contents.leaders.keys() & contents.cube.sketch["cases"].keys():
        yield contents.stems[case], partial(_figure, contents, case)


def _figure(contents: Contents, case: str) -> Figure:
    cube, (row, when) = contents.cube, contents.featured(case)
    own = cube.sketch["cases"][case]
    grid = cube.sketch["grids"][own["grid"]]
    xy, has_coordinates = places(grid)

    def along(dimension: str, variable: str, names: list[str], point: pd.DataFrame = row) -> Floats:
        values = pd.Series(cube.arrays(variable, point)[0], shared_labels(cube.tree, dimension))
        return values.reindex(names).to_numpy()

    def by_bus(variable: str) -> Floats:
        values = np.nan_to_num(along("generator", variable, own["units"]["name"]))
        return np.bincount(own["units"]["bus"], values, len(xy)).astype(float)

    figure = canvas.Sheet(figsize=(8, 7.4))
    axes = figure.add_axes((0.03, 0.1, 0.84, 0.76), aspect="equal", adjustable="datalim")
    axes.set_axis_off()
    canvas.add_title(figure, f"Map: {case}{when}", 0.03)
    notes = [point_note(contents, row)]
    if len(given := contents.given.merge(row[situation(row)])):
        notes.append(
            "Lines show their overload probability under the schedule, before the changes."
        )
    else:
        notes.append("Lines show their overload probability.")
    risk = along(
        "line", "violation_probability_by_line", grid["branches"], given if len(given) else row
    )
    handles = _lines(axes, xy[np.c_[grid["from_bus"], grid["to_bus"]]], risk)
    if (
        cube.has("energy_price")
        and np.isfinite(price := along("bus", "energy_price", grid["buses"])).any()
    ):
        _prices(figure, axes, xy, price, cube.contexts[case].currency)
        notes.append(f"Prices are {price_nature(row['model'].iloc[0])}.")
    if np.isfinite(row.get("redispatch_mw", np.nan)).all():
        change = by_bus("p0") - by_bus("schedule_mw")
        top = np.abs(change).max()
        handles += _sites(axes, xy, change, top, "^", "raised")
        handles += _sites(axes, xy, -change, top, "v", "lowered")
    else:
        handles += _sites(axes, xy, (output := np.abs(by_bus("p0"))), output.max(), "o", "output")
    notes[1] += " The buses are laid out by their connections." * (not has_coordinates)
    canvas.add_legend(axes, handles)
    canvas.add_note(figure, "\n".join(notes))
    return figure


def _lines(axes: Axes, ends: Floats, risk: Floats) -> list[Artist]:
    """Draw the branches between their (branch, 2, 2) ends. Gives the legend of those at risk."""
    axes.add_collection(LineCollection(list(ends), colors="#aab3bf", linewidths=0.7, zorder=1))
    axes.autoscale_view()
    rank = np.searchsorted([least for least, _, _ in RISK_CLASSES], risk, side="right") - 1
    handles: list[Artist] = []
    for number, (least, colour, width) in enumerate(RISK_CLASSES):
        if (members := (risk > 0) & (rank == number)).any():
            style: dict[str, Any] = {"color": colour, "linewidth": 0.8 * width}
            axes.add_collection(
                LineCollection(list(ends[members]), zorder=3, capstyle="round", **style)
            )
            label = f"from {percent(least)}" if least else "above 0"
            handles.append(Line2D([], [], label=label, **style))
    return handles


def _sites(axes: Axes, xy: Floats, mw: Floats, top: float, marker: str, part: str) -> list[Artist]:
    """Draw a marker at each bus with power, whose area is in proportion to it. Gives the legend."""
    if not (shown := mw > NEGLIGIBLE_MW).any():
        return []
    area, colour = _LARGEST_AREA * mw[shown] / top, UNIT_COLOURS[part]
    x, y = xy[shown].T
    axes.scatter(x, y, area, colour, marker=marker, edgecolors="white", lw=0.5, zorder=4)
    label = f"{part}, up to {amount(mw.max())} MW"
    return [Line2D([], [], color=colour, marker=marker, ms=8, ls="", label=label)]


def _prices(figure: Figure, axes: Axes, xy: Floats, price: Floats, currency: str) -> None:
    area = np.clip(40_000 / len(xy), 12, 900)
    dots = axes.scatter(
        xy[:, 0], xy[:, 1], area, price.round(4), cmap="cividis", alpha=0.6, lw=0, zorder=0
    )
    bar = figure.colorbar(dots, figure.add_axes((0.885, 0.25, 0.018, 0.45)))
    canvas.label_axis(bar.ax.yaxis, f"Energy price ({currency}/MWh)")
