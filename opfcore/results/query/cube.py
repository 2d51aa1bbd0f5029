"""A cube that is open for reading, with the files beside it and the settings of each case."""

import csv
import io
import json
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from opfcore.arrays import Floats
from opfcore.errors import InputError, Source, warn
from opfcore.files.spreadsheet import unescaped
from opfcore.findings.evidence import Context, study_risk
from opfcore.outcome import DECISIONS, STATUSES
from opfcore.results.query.origin import Origin
from opfcore.results.query.points import (
    arrays_at,
    models_of,
    shared_labels,
    shared_times,
    solved,
    tidy,
)
from opfcore.results.query.selection import select
from opfcore.stores import open_store

_SKETCH_VERSION = 1


class Cube:
    """All of a study's cube, or a part of it. Values are read when they are used."""

    def __init__(
        self, tree: xr.DataTree, origin: Origin | None = None, whole: "Cube | None" = None
    ) -> None:
        """A part takes from the `whole` what it cannot tell by itself."""
        self.tree, self._origin = tree, origin
        self.study: dict[str, Any] = json.loads(tree.attrs.get("study", "{}"))  # its settings
        self.has_time = "time" in next(iter(tree.children.values())).dims
        self.step_hours: float = (
            whole.step_hours if whole else tree.attrs.get("step_hours") or self._inferred_step()
        )
        targets = [
            target
            for group in tree.children.values()
            if "max_violation" in group.dims
            for target in group.indexes["max_violation"].tolist()
        ]
        # The risk that the study asks about.
        self.risk: float = whole.risk if whole and not targets else study_risk(targets)
        self._side_tables: dict[str, dict[str, list[dict[str, str]]]] = {}

    def _inferred_step(self) -> float:
        """The least distance between two times, shared among the steps that `time.every` skips."""
        if not self.has_time or len(times := shared_times(self.tree).to_numpy()) < 2:
            return 1.0
        every = (self.study.get("time") or {}).get("every", 1)
        return float(np.diff(times).min() / np.timedelta64(1, "h") / every)

    def sel(self, wanted: Mapping[str, Any]) -> "Cube":
        return Cube(select(self.tree, wanted), self._origin, self)

    @property
    def source(self) -> Path | None:
        """The store, for messages."""
        return self._origin.store if self._origin else None

    def reading(self) -> AbstractContextManager[None]:
        """A context in which to read values. It refuses those of a damaged or replaced store."""
        return self._origin.reading() if self._origin else nullcontext()

    @property
    def models(self) -> dict[str, xr.Dataset]:
        return models_of(self.tree)

    @cached_property
    def points(self) -> pd.DataFrame:
        """A row for each point, whatever its status."""
        with self.reading():
            points = tidy(self.tree)
        # Zarr reads a chunk that is lost as if its values were empty.
        unsolved = points["status"].isin(STATUSES.keys() - {"solved"}).sum()
        if lost := len(points) - unsolved - len(solved(points)):
            cause = f"{lost:,} points lack their status, cost or risk, and are passed over"
            warn(self.source, None, f"{cause}; `opfcore collect` writes the cube again")
        return points

    @property
    def has_schedule(self) -> bool:
        return "redispatch_mw" in self.points

    @cached_property
    def contexts(self) -> dict[str, Context]:
        """By case, what the findings need to know beside the points."""
        settings, lost = self.study.get("cases", {}), self.tree.attrs.get("lost_units", "{}")
        labels = dict(
            zip(shared_labels(self.tree, "generator"), self.labels("generator"), strict=True)
        )
        return {
            case: Context(
                case=case,
                settings=settings.get(case, {}),
                risk=self.risk,
                hours=len(shared_times(self.tree)) if self.has_time else 1,
                step_hours=self.step_hours,
                lost_units=json.loads(lost).get(case, ()),
                unit_labels=labels,
                set_aside=self._set_aside(case),
            )
            for case in shared_labels(self.tree, "case")
        }

    @property
    def currency(self) -> str:
        """The label of costs in a table that may hold several cases."""
        return " or ".join(dict.fromkeys(own.currency for own in self.contexts.values()))

    def _set_aside(self, case: str) -> list[dict[str, Any]]:
        rows = self.side_table("set_aside", case)
        if self.has_time and rows:
            times = set(np.datetime_as_string(shared_times(self.tree).to_numpy(), "s"))
            rows = [row for row in rows if row["time"] in times]
        return [{**row, "overload_mw": float(row["overload_mw"] or 0)} for row in rows]

    def side_table(self, name: str, case: str) -> list[dict[str, str]]:
        """One case's rows of a CSV file beside the cube. There are none if it is absent."""
        if name not in self._side_tables:
            by_case: dict[str, list[dict[str, str]]] = {}
            content = self._origin and self._origin.side_file(f"{name}.csv")
            for row in csv.DictReader(io.StringIO((content or b"").decode(), newline="")):
                texts = {heading: unescaped(cell) for heading, cell in row.items()}
                by_case.setdefault(texts["case"], []).append(texts)
            self._side_tables[name] = by_case
        return self._side_tables[name].get(case, [])

    @cached_property
    def sketch(self) -> dict[str, Any]:
        """The content of grid.json, which `study.sketch` describes."""
        if self._origin and (text := self._origin.side_file("grid.json")) is not None:
            try:
                if (content := json.loads(text))["format_version"] <= _SKETCH_VERSION:
                    return dict(content)
                cause = "is of a newer opfcore"
            except (ValueError, KeyError, TypeError):
                cause = "is damaged"
            path = self._origin.store.with_name("grid.json")
            warn(path, None, f"{cause}, so there is no map; `opfcore collect` writes it again")
        return {"grids": [], "cases": {}}

    def has(self, variable: str) -> bool:
        return any(variable in cube for cube in self.models.values())

    def labels(self, dimension: str) -> list[str]:
        """The other names along a dimension, such as `generator_label`, or else its own names."""
        cube = next(iter(self.models.values()))
        return list(map(str, cube.get(f"{dimension}_label", cube[dimension]).values))

    def arrays(self, variable: str, rows: pd.DataFrame) -> Floats:
        """(row, item) a variable along `generator`, `line`, `outage` or `bus`, at these points."""
        with self.reading():
            return arrays_at(self.models, variable, rows)

    def decisions(self, rows: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
        """The dispatches of these points, indexed by a point's place among them and by unit."""
        columns = {name: self.arrays(prefix + name, rows).ravel() for name in DECISIONS}
        levels = range(len(rows)), shared_labels(self.tree, "generator")
        index = pd.MultiIndex.from_product(levels, names=[None, "generator"])
        table = pd.DataFrame(columns, index=index).dropna(how="all")
        is_whole = len(table.index.unique(0)) == len(rows) and table.notna().all(axis=None)
        if self._origin and not is_whole:
            raise self._origin.damaged("a part of this dispatch is lost")
        return table


def open_cube(path: Source, *, load: bool = False) -> Cube:
    """Open a results folder or its `sweep.zarr`. With `load`, everything is read at once."""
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
    if load:
        with origin.reading():
            tree.load()
        origin.hold()
    return Cube(tree, origin)
