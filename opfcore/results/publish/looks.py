"""How a series is drawn, the same in the figures and on the page. Shape alone tells them apart."""

from dataclasses import dataclass
from itertools import cycle

import pandas as pd

from opfcore.results.query.points import Series, by_series, model_rank

# From Okabe and Ito's palette for colour-blind readers, in the order of the models.
_COLOURS = ("#0072b2", "#d55e00", "#222222", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
# Paul Tol's muted palette, for groups of units. The last is for all that remain.
GROUP_COLOURS = (
    *("#332288", "#88ccee", "#44aa99", "#ddcc77", "#cc6677"),
    *("#117733", "#aa4499", "#999933", "#882255", "#cccccc"),
)
# For lines on a map: the least risk of each class, its colour, and its width.
RISK_CLASSES = (
    (0.0, "#e9c46a", 2.0),
    (1e-4, "#f4a236", 2.6),
    (1e-3, "#ec6b2d", 3.2),
    (1e-2, "#c1121f", 4.0),
    (1e-1, "#5c0a3c", 5.0),
)
UNIT_COLOURS = {
    **{"output": "#6aa7cf", "down": "#1f5c87", "up": "#2a9d6f"},
    **{"raised": "#009e73", "lowered": "#7b3294"},
}
# Matplotlib's and Plotly's names. The first five are the paper's study: sa, gp, cap twice, risk.
_MARKERS = (
    ("s", "square"),
    ("^", "triangle-up"),
    ("X", "x"),
    ("o", "circle"),
    ("D", "diamond"),
    ("v", "triangle-down"),
    ("P", "cross"),
    ("*", "star"),
    ("<", "triangle-left"),
    (">", "triangle-right"),
    ("p", "pentagon"),
    ("h", "hexagon"),
)
_DASHES = (("-", "solid"), ("--", "dash"), (":", "dot"), ("-.", "dashdot"))
# A model with more series than this is drawn as one.
_MOST_SERIES = 5


@dataclass(frozen=True)
class Look:
    series: Series  # without fixed values, where it stands for all of a model's series
    colour: str
    marker: str
    symbol: str
    linestyle: str
    dash: str


def looks_of(points: pd.DataFrame) -> dict[Series, Look]:
    """A look for every series of these points."""
    by_model: dict[str, list[Series]] = {}
    for series, _ in by_series(points):
        by_model.setdefault(series.model, []).append(series)
    shapes = zip(cycle(_MARKERS), cycle(_DASHES), strict=False)
    looks: dict[Series, Look] = {}
    for model, members in by_model.items():
        colour = _COLOURS[model_rank(model) % len(_COLOURS)]
        merged = len(members) > _MOST_SERIES
        for drawn in [Series(model)] if merged else members:
            marker, dash = next(shapes)
            look = Look(drawn, colour, *marker, *dash)
            looks |= dict.fromkeys(members if merged else [drawn], look)
    return looks


def pale(colour: str) -> str:
    """The colour, mixed halfway to white."""
    return "#" + bytes((value + 255) // 2 for value in bytes.fromhex(colour[1:])).hex()


def by_look(points: pd.DataFrame, looks: dict[Series, Look]) -> dict[Look, pd.DataFrame]:
    parts: dict[Look, list[pd.DataFrame]] = {}
    for series, rows in by_series(points):
        parts.setdefault(looks[series], []).append(rows)
    return {look: pd.concat(rows) for look, rows in parts.items()}
