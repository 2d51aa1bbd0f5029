"""`Results`: a sweep's results for notebooks and scripts."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import pandas as pd
import xarray as xr

from opfcore.errors import InputError, Source
from opfcore.files.atomic import write_atomically
from opfcore.findings.finding import Finding
from opfcore.results.query.answers import Answers
from opfcore.results.query.cube import Cube, open_cube
from opfcore.results.query.fronts import PAPER_RISK, Allowed, fronts
from opfcore.results.query.hours import backtest
from opfcore.results.query.points import (
    missed,
    point_dimensions,
    setting_columns,
    shared_labels,
    situation,
)
from opfcore.results.text.notebook import summary_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Point: TypeAlias = Mapping[str, Any] | pd.Series | pd.DataFrame | None


class Results:
    """The results of one study, or a part of them. `open_results` and `run` give them.

    In a notebook they show as a summary: the findings, the cheapest points and what those save.

    The methods' tables have a row for each point. The columns are `case`, `time` in a study with
    series, `model`, the parameters (NaN where a model lacks one), `replicate`, and the cube's
    scalar variables. Probabilities are fractions, so 0.5% is 0.005.

    Every method raises `InputError` for an argument that names nothing in the results.
    """

    def __init__(self, cube: Cube) -> None:
        self._cube = cube

    def __repr__(self) -> str:
        sizes = (f"{model} {cube['status'].size}" for model, cube in self._cube.models.items())
        return f"<opfcore.Results of {self.tree.attrs.get('name')!r}; points: {', '.join(sizes)}>"

    def _repr_html_(self) -> str:
        return summary_html(self._answers)

    @cached_property
    def _answers(self) -> Answers:
        return Answers(self._cube)

    @property
    def tree(self) -> xr.DataTree:
        """The cube, with a group for each model. Values are read when they are used."""
        return self._cube.tree

    @property
    def findings(self) -> list[Finding]:
        """What must be known before these results are trusted, the gravest first.

        They are about each model's cheapest points within the study's risk, which is its `risk`
        target nearest to 0.5%, or else 0.5%. Narrow the results with `sel` for the findings of
        one case, hour, model or target.

        Each has a `kind`, a `level`, `figures` and `advice`, and `str` gives it in words.
        """
        return list(self._answers.findings)

    def sel(self, **wanted: Any) -> "Results":
        """Narrow the results to some cases, hours, models, parameter values or replicates.

        Every dimension stays. A model that lacks a parameter is kept whole, and one that has the
        parameter but not the value is left out.

        Args:
            **wanted: `case`, `time`, `model`, `replicate` or a parameter, each with one value or a
                list. A time may also be a whole day, month or year, such as `"2020-07"`, or a
                slice. Three significant digits name a value, so 31.6 finds 10^1.5.
        """
        return Results(self._cube.sel(wanted))

    def _at(self, time: Any) -> Cube:
        return self._cube if time is None else self._cube.sel({"time": time})

    def to_dataframe(self, *, time: Any = None) -> pd.DataFrame:
        """A table of every point, whatever its status.

        Args:
            time: Only these hours, named as in `sel`.
        """
        return self._at(time).points.copy()

    def pareto(
        self, *, by_model: bool = False, confidence: float | None = None, time: Any = None
    ) -> pd.DataFrame:
        """The points of each case and hour that no other beats in both cost and risk.

        Args:
            by_model: Compare only the points of one model with each other.
            confidence: Go by the risk's upper bound at this level, and not by its estimate.
            time: Only these hours, named as in `sel`.

        Returns:
            A table of points, by rising risk within each case and hour.
        """
        points = self._at(time).points
        within = situation(points) + ["model"] * by_model
        return fronts(points, within, confidence).reset_index(drop=True)

    def best(
        self,
        max_violation: float = PAPER_RISK,
        *,
        confidence: float | None = None,
        max_shortfall: float | None = None,
        time: Any = None,
        by_hour: bool = False,
    ) -> pd.DataFrame:
        """The cheapest solved point within a risk, for each case and model (for cap, each ε_gen).

        Args:
            max_violation: The greatest probability that any line is overloaded.
            confidence: Hold the risk's upper bound at this level to `max_violation`, and not its
                estimate. A `risk` point is also admitted by its certificate.
            max_shortfall: The greatest estimated `shortfall_probability`. By default, any.
            time: Only these hours, named as in `sel`.
            by_hour: Give each hour's point, and not their sums.

        Returns:
            The rows of `opfcore query`. A model with no such point has no row. Several hours are
            summed, with each time step weighed by its length.
        """
        answers = Answers(self._at(time), Allowed(max_violation, confidence, max_shortfall))
        return (answers.best if by_hour else answers.table).reset_index(drop=True)

    def changes(
        self,
        max_violation: float | None = None,
        *,
        confidence: float | None = None,
        max_shortfall: float | None = None,
        time: Any = None,
    ) -> pd.DataFrame:
        """The changes to the schedule that give each hour's cheapest dispatch within a risk.

        The risk holds with that dispatch's reserves and participation, which `dispatch` gives.

        Args:
            max_violation: As in `best`. By default it is the study's risk, as for `findings`.
            confidence: As in `best`.
            max_shortfall: As in `best`.
            time: Only these hours, named as in `sel`.

        Returns:
            A row for each unit that moves, with `case`, `time`, `generator`, `schedule_mw`,
            `change_mw`, the new `p0`, and the `model` that gave it. An hour that has no dispatch
            within the risk has no rows.
        """
        risk = self._cube.risk if max_violation is None else max_violation
        return Answers(self._at(time), Allowed(risk, confidence, max_shortfall)).changes

    def backtest(self, *, confidence: float = 0.95, time: Any = None) -> pd.DataFrame:
        """Predicted and real overloads, shortfalls and costs, in the hours that have actual values.

        Args:
            confidence: The level of the interval for the real number of overloads.
            time: Only these hours, named as in `sel`.

        Returns:
            The rows of `opfcore query --backtest`: one for each case, model, parameter value and
            replicate.
        """
        cube = self._at(time)
        if not cube.has_time or cube.points["actual_overloaded"].isna().all():
            cause = "no solved hour has actual values; they come from wind.actual or load.actual"
            raise InputError(cube.source, None, cause)
        return backtest(cube.points, cube.step_hours, confidence)

    def dispatch(self, point: _Point = None, /, **wanted: Any) -> pd.DataFrame:
        """The dispatch of one solved point.

        Args:
            point: A row of one of the tables.
            **wanted: Labels as in `sel`, in place of the row or beside it.

        Returns:
            `p0`, `reserve_up`, `reserve_down` and `alpha`, with a row for each unit.
        """
        row = self._only(point, wanted)
        if (status := row["status"].iloc[0]) != "solved":
            reason = f" ({row['reason'].iloc[0]})" if row["reason"].iloc[0] else ""
            hint = "; `safest_dispatch` gives the safest that was found" * len(missed(row))
            raise InputError(
                None, "dispatch", f"this point is {status}, so it has none{reason}{hint}"
            )
        return self._cube.decisions(row).droplevel(0)

    def safest_dispatch(self, point: _Point = None, /, **wanted: Any) -> pd.DataFrame:
        """The safest dispatch that was found for a point that is unreachable or unresolved.

        It misses the target, so it is no answer. The arguments and the table are as in `dispatch`.
        """
        row = self._only(point, wanted)
        if missed(row).empty:
            cause = f"this point is {row['status'].iloc[0]}, with no dispatch that misses a target"
            raise InputError(None, "safest_dispatch", cause)
        return self._cube.decisions(row, "safest_").droplevel(0)

    def riskiest(self, point: _Point = None, /, **wanted: Any) -> pd.DataFrame:
        """The lines and outages that carry a point's risk, or that of its safest dispatch.

        The arguments name the point as in `dispatch`.

        Returns:
            `kind` (line or outage), `name`, `label` and `probability`, the riskiest of each kind
            first.
        """
        cube, row, tables = self._cube, self._only(point, wanted), []
        for kind in ("line", "outage"):
            if cube.has(
                variable := f"{'safest_' * len(missed(row))}violation_probability_by_{kind}"
            ):
                (probability,) = cube.arrays(variable, row)
                names = {"name": shared_labels(cube.tree, kind), "label": cube.labels(kind)}
                table = pd.DataFrame({"kind": kind, **names, "probability": probability})
                table = table[probability > 0]
                tables.append(table.sort_values("probability", ascending=False, kind="stable"))
        return pd.concat(tables, ignore_index=True)

    def _only(self, point: _Point, wanted: dict[str, Any]) -> pd.DataFrame:
        """The one point that a row and some labels name."""
        if isinstance(point, pd.DataFrame):
            if len(point) != 1:
                raise InputError(None, "dispatch", f"give one row, not {len(point)}")
            point = point.iloc[0]
        if point is not None:
            cubes = self._cube.sel({"model": point["model"]} if "model" in point else {}).models
            names = ["model", *(name for cube in cubes.values() for name in point_dimensions(cube))]
            # A sum over hours lacks the parameters that change from hour to hour.
            given = [name for name in names if name in point and pd.notna(point[name])]
            wanted = {name: point[name] for name in given} | wanted
        points = self._cube.sel(wanted).points
        if len(points) > 1:
            names = [*situation(points), *setting_columns(points)]
            open_ended = ", ".join(name for name in names if points[name].nunique() > 1)
            raise InputError(None, "dispatch", f"{len(points)} points fit; also give {open_ended}")
        return points

    def plot(
        self,
        kind: Literal["pareto", "hours", "dispatch", "backtest", "map"] = "pareto",
        *,
        max_violation: float | None = None,
        **wanted: Any,
    ) -> "Figure":
        """Draw one case of the results. No setting of Matplotlib is changed.

        Args:
            kind: `pareto` is cost against risk. `hours` is cost, risk and output through the hours.
                `backtest` is predicted against real overloads. `dispatch` is the leading model's
                cheapest dispatch within the risk, and `map` is the same on the grid. Of several
                hours these two show the costliest, or with a schedule the riskiest.
            max_violation: The allowed risk. By default it is the study's, as for `findings`.
            **wanted: Labels as in `sel`. `case` is needed where the results have several.

        Returns:
            A Matplotlib figure, which a notebook shows and `savefig` writes to a file.
        """
        from opfcore.results.publish.figures.single import single_figure

        risk = self._cube.risk if max_violation is None else max_violation
        return single_figure(kind, Answers(self._cube.sel(wanted), Allowed(risk)))

    def to_netcdf(self, path: Source) -> None:
        """Write the cube as one netCDF-4 file, with a group for each model.

        Args:
            path: The file to write. One that exists is replaced.
        """
        with self._cube.reading():
            tree = self.tree.compute()
        encoding = {}
        for node in tree.subtree:
            cube = node.to_dataset(inherit=False).drop_encoding()
            texts = [name for name in cube.variables if cube[name].dtype.kind in "UT"]
            node.dataset = cube.assign({name: cube[name].astype(object) for name in texts})
            numbers = [name for name, values in cube.data_vars.items() if values.dtype.kind == "f"]
            encoding[node.path] = {name: {"zlib": True, "complevel": 1} for name in numbers}
        write_atomically(Path(path), bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding)))


def open_results(path: Source, *, load: bool = False) -> Results:
    """Open the results of a study.

    Args:
        path: A results folder, such as `results/paper6`, or its `sweep.zarr`.
        load: Read everything at once, so that the results outlive another run in that folder.
            By default values are read when they are used, and are refused after such a run.

    Raises:
        InputError: The path holds no results, or they are damaged or of a newer opfcore.
    """
    return Results(open_cube(path, load=load))
