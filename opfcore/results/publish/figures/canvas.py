"""What the figures share: their style, their layout, and their axes of cost and risk.

Margins are fixed and all text is plain, since Matplotlib's automatic layout and its
mathematics would take most of the time.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from opfcore.arrays import Floats
from opfcore.results.publish.figures import fonts
from opfcore.results.publish.looks import Look, pale
from opfcore.results.query.fronts import PAPER_RISK
from opfcore.results.query.points import Series
from opfcore.results.text.listing import percent

# Each figure's subject, and a function that draws it from values that are already read.
Figures = Iterator[tuple[str, Callable[[], Figure]]]
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 5.5,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
}
GREY = "#555555"
COST_LABEL = "Expected total cost ($/h)"
RISK_LABEL = "Probability that any line is overloaded"

_LEGEND_COLUMNS = 5


def subject(case: str, settings: pd.DataFrame) -> str:
    return f"{case}, mean of {settings['hours'].iloc[0]:,} hours" if "hours" in settings else case


def new_figure(
    title: str, *, panels: int = 1, legend: int = 0, note: bool = False
) -> tuple[Figure, list[Axes]]:
    """Panels side by side, with room for a legend of so many entries and for a note below."""
    left, right, gap, panel_height = 1.05, 0.25, 1.1, 3.2 if panels == 1 else 2.7
    panel_width = 5.4 if panels == 1 else 2.75
    top = 0.5 + (0.22 * math.ceil(legend / _LEGEND_COLUMNS) + 0.1 if legend else 0.25)
    bottom = 1.0 if note else 0.6
    width = left + panels * panel_width + (panels - 1) * gap + right
    height = top + panel_height + bottom
    figure = Figure(figsize=(width, height))
    corners = [(left + at * (panel_width + gap)) / width for at in range(panels)]
    size = (panel_width / width, panel_height / height)
    axes = [figure.add_axes((corner, bottom / height, *size)) for corner in corners]
    add_title(figure, title, corners[0])
    return figure, axes


def add_title(figure: Figure, title: str, left: float) -> None:
    text, family = fonts.covered(title)
    top = 1 - 0.15 / figure.get_figheight()
    figure.text(left, top, text, va="top", size=11.5, family=family, parse_math=False)


def label_rows(axes: Axes, names: Sequence[str], longest: int) -> None:
    """Names left of rows 0, 1 …, from the top. Texts are far quicker than ticks."""
    axes.set(ylim=(len(names) - 0.4, -0.6), yticks=[])
    place = axes.get_yaxis_transform()
    for row, name in enumerate(names):
        text, family = fonts.covered(name, longest)
        axes.text(
            -0.015, row, text, ha="right", va="center", size=8.5, family=family, transform=place
        )


def add_legend(axes: Axes, handles: Sequence[Artist]) -> None:
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1.02), "borderaxespad": 0}
    axes.legend(handles=handles, ncols=_LEGEND_COLUMNS, borderpad=0, **place)


def add_note(figure: Figure, text: str) -> None:
    figure.text(figure.axes[0].get_position().x0, 0.015, text, size=8, color=GREY, va="bottom")


def say_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def line_style(look: Look, **changes: Any) -> dict[str, Any]:
    style = {"color": look.colour, "marker": look.marker, "ls": look.linestyle}
    return style | {"label": series_text(look.series)} | changes


def series_text(series: Series) -> str:
    """CAP 10⁻³"""
    texts = [series.model.upper()]
    for _, value in series.fixed:
        mantissa, _, exponent = f"{value:.3e}".partition("e")
        texts.append(f"{float(mantissa):g}×" * (float(mantissa) != 1) + power(int(exponent)))
    return " ".join(texts)


def power(exponent: int) -> str:
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def faint_style(look: Look) -> dict[str, Any]:
    """For the points behind a line. Pale, not translucent, so that a crowd stays pale."""
    return line_style(look, color=pale(look.colour), ls="", mfc="none", ms=4, mew=0.6)


def number_axis(axis: Axis, low: float, high: float, most_ticks: int = 6) -> None:
    """Linear, with round ticks written in full."""
    margin = max(0.05 * (high - low), 1e-3 * max(abs(low), abs(high)), 1e-3)
    _limit(axis, low - margin, high + margin)
    ticks = MaxNLocator(most_ticks, steps=[1, 2, 5, 10]).tick_values(low - margin, high + margin)
    decimals = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:z,.{decimals}f}".replace("-", "−")))


def log_axis(axis: Axis, low: float, high: float, most_ticks: int) -> None:
    """Logarithmic, with ticks at powers of ten, of which it spans at least two."""
    first, last = math.ceil(math.log10(low) - 1e-9), math.floor(math.log10(high) + 1e-9)
    if last <= first:
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    low, high = min(low, 10.0**first), max(high, 10.0**last)
    margin = max((high / low) ** 0.04, 1.1)
    axis.axes.set(**{f"{_letter(axis)}scale": "log"})
    _limit(axis, low / margin, high * margin)
    stride = math.ceil((last - first + 1) / most_ticks)
    axis.set_major_locator(FixedLocator([10.0**step for step in range(first, last + 1, stride)]))
    axis.set_minor_locator(NullLocator())


def risk_axis(
    axis: Axis, risks: Floats, resolution: float, most_ticks: int = 7, marked: float = PAPER_RISK
) -> None:
    """Marks one risk, and the resolution limit if any of these risks is below it."""
    shown = np.append(np.maximum(risks, resolution), marked)
    log_axis(axis, shown.min(), shown.max(), most_ticks)
    axis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    rule = axis.axes.axvline if _letter(axis) == "x" else axis.axes.axhline
    rule(marked, color=GREY, lw=0.8, ls=(0, (6, 3)), zorder=1)
    if (risks < resolution).any():
        rule(resolution, color=GREY, lw=0.8, ls=":", zorder=1)


def risk_note(risks: Floats, resolution: float, marked: float = PAPER_RISK) -> str:
    """Explains the lines that `risk_axis` draws."""
    note = f"Grey dashes: {percent(marked)}."
    if (risks < resolution).any():
        note += f" Grey dots: at most one overload in {1 / resolution:,.0f} scenarios."
    return note


def _letter(axis: Axis) -> str:
    return "x" if axis is axis.axes.xaxis else "y"


def _limit(axis: Axis, low: float, high: float) -> None:
    axis.axes.set(**{f"{_letter(axis)}lim": (low, high)})
