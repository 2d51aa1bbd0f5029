"""The contents of pareto.zarr."""

import pandas as pd
import xarray as xr

from opfcore.outcome import DECISIONS
from opfcore.results.query.fronts import fronts
from opfcore.results.query.points import arrays_at, axes_of, models_of, situation


def pareto_tree(tree: xr.DataTree, points: pd.DataFrame) -> xr.DataTree:
    """A group for each model and one, "overall", for all together, each along `point`.

    A point's coordinates (case, time, model, parameters, replicate) lead back to it in the cube.
    """
    cubes, axes, where = models_of(tree), axes_of(points), situation(points)
    attributes = {name: v.attrs for cube in cubes.values() for name, v in cube.variables.items()}
    attributes["model"] = {"units": "1", "long_name": "model that gave the point"}
    rows = fronts(points, [*where, "model"])
    columns = {
        **{name: (("point",), _storable(rows[name])) for name in rows},
        **{name: (("point", "generator"), arrays_at(cubes, name, rows)) for name in DECISIONS},
        "generator": (("generator",), next(iter(cubes.values()))["generator"].values),
    }
    every = xr.Dataset({name: (*pair, attributes[name]) for name, pair in columns.items()})
    every = every.set_coords([*where, "model", *axes, "replicate"])

    overall = rows.index.get_indexer(fronts(rows, where).index)
    groups = {"/": xr.Dataset(attrs=tree.attrs), "overall": every.isel(point=overall)}
    for model, cube in cubes.items():
        own = every.isel(point=(rows["model"] == model).to_numpy())
        groups[model] = own.drop_vars(axis for axis in axes if axis not in cube.dims)
    return xr.DataTree.from_dict(groups)


def _storable(column: pd.Series) -> object:
    return column.to_numpy() if column.dtype.kind in "fiuM" else column.to_numpy(dtype=str)
