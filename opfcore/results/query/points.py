"""The cube as a tidy table with a row for each point, and the way back from a row to its arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from opfcore.arrays import Floats, Ints
from opfcore.findings.evidence import Points
from opfcore.models import MODELS
from opfcore.outcome import FIGURES, TEXTS

COST = "expected_cost"
RISK = "line_violation_probability"
SHORTFALL = "shortfall_probability"
CERTIFIED = "line_violation_certified"

# Values of these axes promise different things, so they are compared and never searched over.
_SERIES_AXES = ("eps_gen",)


@dataclass(frozen=True)
class Series:
    """Points that compete for one row of a comparison: a model, or cap at one ε_gen."""

    model: str
    fixed: tuple[tuple[str, float], ...] = ()

    def __str__(self) -> str:
        return " ".join([self.model, *(short_number(value) for _, value in self.fixed)])


def short_number(value: float, digits: int = 4) -> str:
    """A parameter's value in few characters, such as 31.62, 10000, 0.001 or 1e-4."""
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-3 <= abs(rounded) < 1e6:
        return np.format_float_positional(rounded, trim="-")
    return np.format_float_scientific(rounded, trim="-", exp_digits=1).replace("+", "")


def models_of(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """Each model's group, in the order of `MODELS`; those that it does not know come last."""
    names = sorted(tree.children, key=lambda name: (model_rank(name), name))
    return {name: tree.children[name].to_dataset() for name in names}


def model_rank(model: str) -> int:
    return list(MODELS).index(model) if model in MODELS else len(MODELS)


def point_dimensions(cube: xr.Dataset) -> list[str]:
    """The dimensions of a point: case, time if the study has it, the model's axes, replicate."""
    return [str(name) for name in cube["status"].dims]


def shared_labels(tree: xr.DataTree, coordinate: str) -> list[Any]:
    """The values of a coordinate that is the same in every model's group."""
    return next(iter(tree.children.values())).dataset[coordinate].values.tolist()


def shared_times(tree: xr.DataTree) -> pd.Index:
    """The cube's time axis."""
    return next(iter(tree.children.values())).indexes["time"]


def along_case(tree: xr.DataTree, coordinate: str) -> dict[str, float]:
    return dict(zip(shared_labels(tree, "case"), shared_labels(tree, coordinate), strict=True))


def tidy(tree: xr.DataTree) -> pd.DataFrame:
    """A table with a row for each point of the cube.

    Its columns are case, time, model, every model's axes, replicate, and the scalar variables.
    An axis that a row's model lacks is NaN. Rows go by case, then by hour, then by model.
    """
    cubes = models_of(tree)
    points = pd.concat([_rows(model, cube) for model, cube in cubes.items()], ignore_index=True)
    axes = [axis for cube in cubes.values() for axis in point_dimensions(cube)[1:-1]]
    known = ["case", "time", "model", *axes, "replicate", *FIGURES, *TEXTS]
    columns = [name for name in dict.fromkeys([*known, *points.columns]) if name in points]
    order = np.lexsort([pd.factorize(points[name])[0] for name in situation(points)[::-1]])
    return points.iloc[order][columns].reset_index(drop=True)


def _rows(model: str, cube: xr.Dataset) -> pd.DataFrame:
    dimensions = point_dimensions(cube)
    labels = np.meshgrid(*(cube[name].values for name in dimensions), indexing="ij")
    columns = dict(zip(dimensions, labels, strict=True))
    for name, variable in cube.data_vars.items():
        if set(variable.dims) == set(dimensions):
            columns[str(name)] = variable.transpose(*dimensions).values
    flat = {name: _plain(values.ravel()) for name, values in columns.items()}
    return pd.DataFrame({"model": model} | flat)


def _plain(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind in "fiuM" else values.astype(object)


def axes_of(points: pd.DataFrame) -> list[str]:
    """The columns that hold the models' parameters."""
    columns = list(points.columns)
    return columns[columns.index("model") + 1 : columns.index("replicate")]


def situation(points: pd.DataFrame) -> list[str]:
    """The columns in which points agree if they answer the same question."""
    return [name for name in ("case", "time") if name in points]


def setting_columns(points: pd.DataFrame) -> list[str]:
    """The columns that tell apart the points of one case and hour."""
    return ["model", *axes_of(points), "replicate"]


def hours_in(points: pd.DataFrame) -> int:
    return points["time"].nunique() if "time" in points else 1


def missed(points: pd.DataFrame) -> pd.DataFrame:
    """The points that missed their target, with their safest dispatch's cost and risk."""
    rows = points.reindex(columns=["safest_cost", "safest_violation_probability"]).dropna()
    own = {COST: rows["safest_cost"], RISK: rows["safest_violation_probability"]}
    return points.loc[rows.index].assign(**own) if len(rows) else points.iloc[:0]


def solved(points: pd.DataFrame) -> pd.DataFrame:
    """The points that have a dispatch, with its cost and risk."""
    usable = (points["status"] == "solved") & np.isfinite(points[COST]) & np.isfinite(points[RISK])
    return points.loc[usable, ~points.columns.str.startswith("safest_")]


def column(points: pd.DataFrame, name: str) -> Floats:
    """A variable's values, which are all NaN where the study or its release lacks it."""
    return points[name].to_numpy(float) if name in points else np.full(len(points), np.nan)


def as_evidence(points: pd.DataFrame, name: str = "") -> Points:
    """A table of points as the rules of the findings read it."""
    return Points(name, {str(own): points[own].to_numpy() for own in points})


def series_columns(points: pd.DataFrame) -> list[str]:
    return ["model", *(axis for axis in _SERIES_AXES if axis in points)]


def by_case(points: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    return iter(points.groupby("case", sort=False))


def by_series(points: pd.DataFrame) -> Iterator[tuple[Series, pd.DataFrame]]:
    """Each series with its points, in the order in which the table first has them."""
    columns = series_columns(points)
    for _, rows in points.groupby(series_numbers(points, columns)):
        first = {name: rows[name].iloc[0] for name in columns}
        model = first.pop("model")
        fixed = tuple((axis, float(value)) for axis, value in first.items() if pd.notna(value))
        yield Series(model, fixed), rows


def series_numbers(points: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Numbers each row's group, by first appearance."""
    return points.groupby(columns, sort=False, dropna=False).ngroup()


def groups_of(numbers: Ints) -> list[Ints]:
    """The places that hold each number, from the lowest number up."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []


def in_turn(points: pd.DataFrame, columns: list[str], most: int) -> pd.DataFrame:
    """At most so many rows, in their order. Groups give one in turn, so small ones keep all."""
    turn = points.groupby(columns, sort=False).cumcount().to_numpy()
    return points.iloc[np.sort(np.argsort(turn, kind="stable")[:most])]


def arrays_at(cubes: dict[str, xr.Dataset], variable: str, points: pd.DataFrame) -> Floats:
    """(point, item) an array variable at these points. Only the chunks that hold them are read."""
    width = next(cube[variable].shape[-1] for cube in cubes.values() if variable in cube)
    values = np.empty((len(points), width))
    for model, rows in points.groupby("model").indices.items():
        cube = cubes[model]
        dimensions, stored = point_dimensions(cube), cube[variable].variable
        positions = np.stack(
            [cube.indexes[name].get_indexer(points[name].iloc[rows]) for name in dimensions], axis=1
        )
        chunk_shape = stored.encoding.get("chunks", stored.shape)[:-1]
        chunk = np.ravel_multi_index(tuple((positions // chunk_shape).T), stored.shape[:-1])
        for members in groups_of(chunk):
            inside = positions[members]
            first, last = inside.min(axis=0), inside.max(axis=0)
            block = stored[tuple(map(slice, first, last + 1))].values
            values[rows[members]] = block[tuple((inside - first).T)]
    return values
