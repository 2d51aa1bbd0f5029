"""A sweep's results, for notebooks and scripts."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from opfcore.errors import InputError, Source, warn
from opfcore.files.atomic import write_atomically
from opfcore.outcome import DECISIONS, STATUSES
from opfcore.results.query.fronts import PAPER_RISK, cheapest, fronts
from opfcore.results.query.hours import backtest, summed
from opfcore.results.query.origin import Origin
from opfcore.results.query.points import (
    arrays_at,
    hours_in,
    missed,
    models_of,
    point_dimensions,
    setting_columns,
    shared_labels,
    situation,
    solved,
    tidy,
)
from opfcore.results.query.selection import select
from opfcore.stores import open_store

_Point: TypeAlias = Mapping[str, Any] | pd.Series | pd.DataFrame | None


class Results:
    """The cube of one study, or a part of it. `open_results` makes one.

    Tables have a row for each point: case, time (in a study with series), model, the parameters
    (NaN where the model has no such axis), replicate, and the cube's scalar variables.
    """

    def __init__(self, tree: xr.DataTree, origin: Origin) -> None:
        self._tree, self._origin = tree, origin

    def __repr__(self) -> str:
        sizes = (f"{model} {cube['status'].size}" for model, cube in models_of(self._tree).items())
        return f"<opfcore.Results of {self._tree.attrs.get('name')!r}; points: {', '.join(sizes)}>"

    @property
    def tree(self) -> xr.DataTree:
        """The cube, with a group for each model. Values are read when they are used."""
        return self._tree

    @cached_property
    def _points(self) -> pd.DataFrame:
        with self._origin.reading():
            points = tidy(self._tree)
        # Zarr reads a chunk that is lost as if its values were empty.
        unsolved = points["status"].isin(STATUSES.keys() - {"solved"}).sum()
        if lost := len(points) - unsolved - len(solved(points)):
            cause = f"{lost:,} points lack their status, cost or risk, and are passed over"
            warn(self._origin.store, None, f"{cause}; `opfcore collect` writes the cube again")
        return points

    def sel(self, **wanted: Any) -> "Results":
        """Narrow by case, time, model, replicate or a parameter; each takes one value or a list.

        A time may also be a whole day, month or year, as "2020-07", or a slice.
        Three significant digits name a value: 31.6 finds 10^1.5. Every dimension stays. A model
        that lacks an axis is kept whole; one that has the axis but not the value is left out.
        """
        return Results(select(self._tree, wanted), self._origin)

    def _at(self, time: Any) -> pd.DataFrame:
        return self._points if time is None else self.sel(time=time)._points

    def to_dataframe(self, *, time: Any = None) -> pd.DataFrame:
        """Every point, whatever its status."""
        return self._at(time).copy()

    def pareto(
        self, *, by_model: bool = False, confidence: float | None = None, time: Any = None
    ) -> pd.DataFrame:
        """Each case's and hour's points that none beats in both cost and risk, by rising risk."""
        points = self._at(time)
        within = situation(points) + ["model"] * by_model
        return fronts(points, within, confidence).reset_index(drop=True)

    def best(
        self,
        max_violation: float = PAPER_RISK,
        *,
        confidence: float | None = None,
        time: Any = None,
        by_hour: bool = False,
    ) -> pd.DataFrame:
        """The cheapest solved point within the risk, for each case and model (cap: each ε_gen).

        Given a confidence, the upper bound of a point's risk must be within it, not the estimate.
        A certificate serves for both. Several hours are summed, unless they are wanted `by_hour`.
        """
        points = self._at(time)
        best = cheapest(points, max_violation, confidence).reset_index(drop=True)
        return best if by_hour or hours_in(points) == 1 else summed(best, points)

    def backtest(self, *, confidence: float = 0.95, time: Any = None) -> pd.DataFrame:
        """Predicted and real overloads and costs, summed over the hours that have actual values.

        A row for each case, model, parameter value and replicate.
        """
        points = self._at(time)
        if "time" not in points or points["actual_overloaded"].isna().all():
            cause = "no solved hour has actual values; they come from wind.actual or load.actual"
            raise InputError(self._origin.store, None, cause)
        return backtest(points, confidence)

    def dispatch(self, point: _Point = None, /, **wanted: Any) -> pd.DataFrame:
        """p0, reserve_up, reserve_down and alpha of one point, with a row for each generator.

        Name the point by a row of one of the tables, or as in `sel`.
        """
        row = self._only(point, wanted)
        if (status := row["status"].iloc[0]) != "solved":
            reason = f" ({row['reason'].iloc[0]})" if row["reason"].iloc[0] else ""
            hint = "; `safest_dispatch` gives the safest that was found" * len(missed(row))
            raise InputError(
                None, "dispatch", f"this point is {status}, so it has none{reason}{hint}"
            )
        return self._decisions(row, "").droplevel(0)

    def safest_dispatch(self, point: _Point = None, /, **wanted: Any) -> pd.DataFrame:
        """As `dispatch`, for a point that is unreachable or unresolved. It misses the target."""
        row = self._only(point, wanted)
        if missed(row).empty:
            cause = f"this point is {row['status'].iloc[0]}, with no dispatch that misses a target"
            raise InputError(None, "safest_dispatch", cause)
        return self._decisions(row, "safest_").droplevel(0)

    def riskiest(self, point: _Point = None, /, **wanted: Any) -> pd.DataFrame:
        """The lines and outages that carry a point's risk, or that of its safest dispatch."""
        row, cubes = self._only(point, wanted), models_of(self._tree)
        cube, prefix = cubes[row["model"].iloc[0]], "safest_" * len(missed(row))
        tables = []
        for kind in ("line", "outage"):
            if (variable := f"{prefix}violation_probability_by_{kind}") in cube:
                with self._origin.reading():
                    (probability,) = arrays_at(cubes, variable, row)
                name, label = (cube.get(own, cube[kind]).values for own in (kind, f"{kind}_label"))
                columns = {"kind": kind, "name": name, "label": label, "probability": probability}
                table = pd.DataFrame(columns)[probability > 0]
                tables.append(table.sort_values("probability", ascending=False, kind="stable"))
        return pd.concat(tables, ignore_index=True)

    def _only(self, point: _Point, wanted: dict[str, Any]) -> pd.DataFrame:
        if isinstance(point, pd.DataFrame):
            if len(point) != 1:
                raise InputError(None, "dispatch", f"give one row, not {len(point)}")
            point = point.iloc[0]
        if point is not None:
            models = {"model": point["model"]} if "model" in point else {}
            cubes = models_of(select(self._tree, models))
            names = ["model", *(name for cube in cubes.values() for name in point_dimensions(cube))]
            # A sum over hours lacks the parameters that change from hour to hour.
            given = [name for name in names if name in point and pd.notna(point[name])]
            wanted = {name: point[name] for name in given} | wanted
        points = self.sel(**wanted)._points
        if len(points) > 1:
            names = [*situation(points), *setting_columns(points)]
            open_ended = ", ".join(name for name in names if points[name].nunique() > 1)
            raise InputError(None, "dispatch", f"{len(points)} points fit; also give {open_ended}")
        return points

    def _decisions(self, rows: pd.DataFrame, prefix: str) -> pd.DataFrame:
        """By a point's place among the rows, and by generator."""
        cubes, generators = models_of(self._tree), shared_labels(self._tree, "generator")
        with self._origin.reading():
            columns = {name: arrays_at(cubes, prefix + name, rows).ravel() for name in DECISIONS}
        index = pd.MultiIndex.from_product(
            [range(len(rows)), generators], names=[None, "generator"]
        )
        table = pd.DataFrame(columns, index=index).dropna(how="all")
        if len(table.index.unique(0)) < len(rows) or table.isna().any(axis=None):
            raise self._origin.damaged("a part of this dispatch is lost")
        return table

    def to_netcdf(self, path: Source) -> None:
        """Write the cube as one netCDF-4 file, with a group for each model."""
        with self._origin.reading():
            tree = self._tree.compute()
        encoding = {}
        for node in tree.subtree:
            cube = node.to_dataset(inherit=False).drop_encoding()
            texts = [name for name in cube.variables if cube[name].dtype.kind in "UT"]
            node.dataset = cube.assign({name: cube[name].astype(object) for name in texts})
            numbers = [name for name, values in cube.data_vars.items() if values.dtype.kind == "f"]
            encoding[node.path] = {name: {"zlib": True, "complevel": 1} for name in numbers}
        write_atomically(Path(path), bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding)))


def dispatch_table(
    results: Results, rows: pd.DataFrame, *, safest: bool, timed: bool
) -> pd.DataFrame:
    """The dispatches of these rows as one table, with a `time` column if it is `timed`."""
    table = results._decisions(rows, "safest_" * safest).reset_index("generator")
    if timed:
        table.insert(0, "time", rows["time"].to_numpy()[table.index])
    return table


def open_results(path: Source) -> Results:
    """Open a results folder, such as `results/paper6`, or its `sweep.zarr`."""
    given = Path(path)
    is_store = any((given / name).exists() for name in (".zgroup", ".zmetadata"))
    if not given.exists():
        meant = Path("results") / given.stem
        hint = f"did you mean {meant}?" if meant.is_dir() else "`opfcore run` writes it"
        raise InputError(given, None, f"no such results folder; {hint}")
    if given.is_file():
        raise InputError(given, None, "a file, but results are a folder such as results/paper6")
    store = given if is_store else given / "sweep.zarr"
    origin = Origin(store)
    # An absolute path, so that values can still be read after a change of directory.
    tree = open_store(store.absolute())
    cubes = models_of(tree).values()
    if not cubes or not all("status" in cube and "case" in cube.dims for cube in cubes):
        raise InputError(given, None, "not a sweep's cube; give the results folder or sweep.zarr")
    return Results(tree, origin)
