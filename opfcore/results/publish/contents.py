"""What the tables, the figures and the report are made from. Each part is worked out once."""

import csv
import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from opfcore.arrays import Floats
from opfcore.errors import Source, warn
from opfcore.files.spreadsheet import unescaped
from opfcore.results.publish.looks import GROUP_COLOURS, Look, looks_of
from opfcore.results.query import hours
from opfcore.results.query.cube import open_results
from opfcore.results.query.fronts import PAPER_RISK, cheapest, leading, study_risk
from opfcore.results.query.points import (
    Series,
    along_case,
    arrays_at,
    by_case,
    hours_in,
    models_of,
    shared_labels,
    tidy,
)
from opfcore.results.text.names import file_stems

_SKETCH_VERSION = 1
_MOST_LOADED_BYTES = 300_000_000  # a larger cube is read chunk by chunk


class Contents:
    def __init__(
        self, tree: xr.DataTree, folder: Path | None = None, points: pd.DataFrame | None = None
    ) -> None:
        """`folder` holds the files beside the cube. Those of earlier releases have none."""
        self.tree, self._folder, self.cubes = tree, folder, models_of(tree)
        self.points = tidy(tree) if points is None else points
        self.has_time = "time" in self.points
        self.risk = study_risk(self.points) if self.has_time else PAPER_RISK
        self.scenarios = along_case(tree, "evaluation_scenarios")
        self.stems = file_stems(self.scenarios)
        self._side_tables: dict[str, list[dict[str, str]]] = {}

    @classmethod
    def of_folder(cls, folder: Source, *, load: bool = True) -> "Contents":
        results = open_results(folder)
        points = results.to_dataframe()
        if load and results.tree.nbytes <= _MOST_LOADED_BYTES:
            results.tree.load()
        return cls(results.tree, Path(folder), points)

    @cached_property
    def looks(self) -> dict[Series, Look]:
        return looks_of(self.points)

    @cached_property
    def best(self) -> pd.DataFrame:
        """The cheapest points within `risk`, hour by hour."""
        return cheapest(self.points, self.risk)

    @cached_property
    def leaders(self) -> dict[str, tuple[Series, pd.DataFrame]]:
        """By case, the series whose dispatches are drawn."""
        return {case: leading(rows) for case, rows in by_case(self.best)}

    @cached_property
    def sums(self) -> pd.DataFrame:
        return hours.summed(self.best, self.points)

    @property
    def answers(self) -> pd.DataFrame:
        """As `opfcore query` gives them."""
        return self.best if hours_in(self.points) == 1 else self.sums

    @cached_property
    def settings(self) -> pd.DataFrame:
        """The points, or their means over the hours."""
        return hours.averaged(self.points) if self.has_time else self.points

    @cached_property
    def backtest(self) -> pd.DataFrame:
        """Of the cases that have actual values."""
        if not self.has_time:
            return self.points.iloc[:0]
        table = hours.backtest(self.points)
        return table[table["case"].isin(table.loc[table["hours"] > 0, "case"])]

    @cached_property
    def generator_texts(self) -> list[str]:
        """Each unit's name, with the network file's other name for it."""
        cube = next(iter(self.cubes.values()))
        names, labels = (
            cube.get(own, cube["generator"]).values for own in ("generator", "generator_label")
        )
        return [str(a) if a == b else f"{b} ({a})" for a, b in zip(names, labels, strict=True)]

    def side_table(self, name: str, case: str) -> list[dict[str, str]]:
        if name not in self._side_tables:
            rows = []
            if self._folder and (path := self._folder / f"{name}.csv").is_file():
                with path.open(encoding="utf-8", newline="") as text:
                    rows = list(csv.DictReader(text))
            self._side_tables[name] = rows
        own = (row for row in self._side_tables[name] if unescaped(row["case"]) == case)
        return [{column: unescaped(cell) for column, cell in row.items()} for row in own]

    @cached_property
    def sketch(self) -> dict[str, Any]:
        """grid.json, which `study.sketch` describes."""
        if self._folder and (path := self._folder / "grid.json").is_file():
            try:
                if (content := json.loads(path.read_bytes()))["format_version"] <= _SKETCH_VERSION:
                    return content
                cause = "is of a newer opfcore"
            except (ValueError, KeyError, TypeError):
                cause = "is damaged"
            warn(path, None, f"{cause}, so there is no map; `opfcore collect` writes it again")
        return {"grids": [], "cases": {}}

    def unit_groups(self, case: str, rows: pd.DataFrame) -> tuple[list[str], Floats]:
        """A few groups, the largest at these points first, and (generator, group) membership.

        Units are grouped by carrier or fuel where the network tells, and else stand alone.
        """
        units = self.sketch["cases"].get(case, {}).get("units", {"name": [], "kind": []})
        kind_of = dict(zip(units["name"], units["kind"], strict=True))
        kinds = [kind_of.get(name, "") for name in shared_labels(self.tree, "generator")]
        names = [kind or text for kind, text in zip(kinds, self.generator_texts, strict=True)]
        group, labels = pd.factorize(np.array(names, object))
        output = np.nan_to_num(arrays_at(self.cubes, "p0", rows[:: len(rows) // 200 + 1]))
        size = np.bincount(group, np.abs(output).sum(axis=0))
        kept = np.argsort(-size, kind="stable")[
            : min(np.count_nonzero(size), len(GROUP_COLOURS) - 1)
        ]
        member = group[:, None] == kept
        if len(kept) == len(labels):
            return labels[kept].tolist(), 1.0 * member
        return [*labels[kept], "others"], 1.0 * np.c_[member, ~member.any(axis=1)]
