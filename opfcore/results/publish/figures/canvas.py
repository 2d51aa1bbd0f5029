"""What the figures share: their style, their layout, and their axes of cost and risk.

Margins are fixed and all text is plain, since Matplotlib's automatic layout and its
mathematics would take most of the time.
"""

import io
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
from opfcore.findings.evidence import Context
from opfcore.findings.wording import counted, percent
from opfcore.results.publish.figures import fonts
from opfcore.results.publish.looks import Look, pale
from opfcore.results.query.fronts import PAPER_RISK
from opfcore.results.query.points import Series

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
RISK_LABEL = "Probability that any line is overloaded"

_LEGEND_COLUMNS = 5
_LONGEST_TITLE, _LONGEST_NOTE = 90, 200  # characters in a line


class Sheet(Figure):
    """A figure that a notebook shows even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110)
        return content.getvalue()


def subject(context: Context, settings: pd.DataFrame) -> str:
    """A case's name for a title, and the number of hours where its settings are means."""
    if "hours" not in settings:
        return context.case
    return f"{context.case}, mean of {counted(settings['hours'].iloc[0], context.step_noun)}"


def cost_label(currency: str) -> str:
    return f"Expected total cost ({currency}/h)"


def label_axis(axis: Axis, label: str) -> None:
    """Set a label that may hold a user's text, such as a currency."""
    text, family = fonts.covered(label)
    axis.set_label_text(text, family=family)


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
    figure = Sheet(figsize=(width, height))
    corners = [(left + at * (panel_width + gap)) / width for at in range(panels)]
    size = (panel_width / width, panel_height / height)
    axes = [figure.add_axes((corner, bottom / height, *size)) for corner in corners]
    add_title(figure, title, corners[0])
    return figure, axes


def add_title(figure: Figure, title: str, left: float) -> None:
    text, family = fonts.covered(title, _LONGEST_TITLE)
    top = 1 - 0.15 / figure.get_figheight()
    figure.text(left, top, text, va="top", size=11.5, family=family, parse_math=False)


def label_rows(axes: Axes, names: Sequence[str], longest: int) -> None:
    """Write names to the left of rows 0, 1 …, from the top. Texts are far quicker than ticks."""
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
    lines = [fonts.covered(line, _LONGEST_NOTE) for line in text.split("\n")]
    family = list(dict.fromkeys(name for _, names in lines for name in names))
    left, note = figure.axes[0].get_position().x0, "\n".join(line for line, _ in lines)
    figure.text(left, 0.015, note, size=8, color=GREY, va="bottom", family=family)


def say_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def line_style(look: Look, **changes: Any) -> dict[str, Any]:
    style = {"color": look.colour, "marker": look.marker, "ls": look.linestyle}
    return style | {"label": series_text(look.series)} | changes


def series_text(series: Series) -> str:
    """A series' name in a legend, such as CAP 10⁻³."""
    texts = [series.model.upper()]
    for _, value in series.fixed:
        mantissa, _, exponent = f"{value:.3e}".partition("e")
        texts.append(f"{float(mantissa):g}×" * (float(mantissa) != 1) + power(int(exponent)))
    return " ".join(texts)


def power(exponent: int) -> str:
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def faint_style(look: Look) -> dict[str, Any]:
    """The style of points behind a line. It is pale, not translucent, so a crowd stays pale."""
    return line_style(look, color=pale(look.colour), ls="", mfc="none", ms=4, mew=0.6)


def number_axis(axis: Axis, low: float, high: float, most_ticks: int = 6) -> None:
    """Make an axis linear, with round ticks written in full."""
    margin = max(0.05 * (high - low), 1e-3 * max(abs(low), abs(high)), 1e-3)
    _limit(axis, low - margin, high + margin)
    ticks = MaxNLocator(most_ticks, steps=[1, 2, 5, 10]).tick_values(low - margin, high + margin)
    decimals = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-6))
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:z,.{decimals}f}".replace("-", "−")))


def log_axis(axis: Axis, low: float, high: float, most_ticks: int) -> None:
    """Make an axis logarithmic, with ticks at powers of ten, of which it spans at least two."""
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
    """Make an axis of risks, with lines at one risk and, if any is below it, at the resolution."""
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
