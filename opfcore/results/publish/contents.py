"""What the tables, the figures and the report are made from. Each part is worked out once."""

from functools import cached_property

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats
from opfcore.findings.evidence import GIVEN
from opfcore.findings.wording import time_text, unit_text
from opfcore.results.publish.looks import GROUP_COLOURS, Look, looks_of
from opfcore.results.query import hours
from opfcore.results.query.answers import Answers
from opfcore.results.query.fronts import leading, safest
from opfcore.results.query.points import (
    COST,
    RISK,
    Series,
    along_case,
    by_case,
    shared_labels,
    shared_times,
)
from opfcore.results.text.names import file_stems


class Contents:
    """Some answers, with what it takes to draw them."""

    def __init__(self, answers: Answers) -> None:
        self.answers, self.cube, self.points = answers, answers.cube, answers.points
        self.tree, self.has_time = self.cube.tree, self.cube.has_time
        self.risk = answers.allowed.risk
        self.scenarios = along_case(self.tree, "evaluation_scenarios")
        self.stems = file_stems(self.scenarios)

    @cached_property
    def looks(self) -> dict[Series, Look]:
        return looks_of(self.points)

    @cached_property
    def given(self) -> pd.DataFrame:
        """The user's schedule in each hour, however risky it is."""
        return safest(self.points[self.points["model"] == GIVEN])

    @cached_property
    def drawn(self) -> pd.DataFrame:
        """Each series' cheapest points within the risk, and the user's schedule in every hour."""
        best = self.answers.best
        if self.given.empty:
            return best
        return pd.concat([best[best["model"] != GIVEN], self.given]).sort_index()

    @cached_property
    def leaders(self) -> dict[str, tuple[Series, pd.DataFrame]]:
        """By case, the series whose dispatches are drawn."""
        return {case: leading(rows) for case, rows in by_case(self.drawn)}

    def featured(self, case: str) -> tuple[pd.DataFrame, str]:
        """The one point of a case's leader that a figure shows, and words that tell its hour."""
        rows = self.leaders[case][1]
        if not self.has_time:
            return rows, ""
        risks = self.given[self.given["case"] == case].set_index("time")[RISK]
        risks = risks.reindex(rows["time"]).fillna(0).to_numpy()
        row = rows.iloc[[np.lexsort((-rows[COST], -risks))[0]]]
        why = "the schedule's riskiest" if risks.any() else "the costliest"
        return row, f", {time_text(row['time'].iloc[0])}" + f", {why} hour" * (len(rows) > 1)

    @cached_property
    def is_sampled(self) -> bool:
        """Whether most time steps of the results stand alone, as they do with `time.every`."""
        return bool(2 * self.gaps.sum() > len(self.gaps))

    @cached_property
    def gaps(self) -> Bools:
        """(hour − 1,) whether the results skip some time between a step and the next."""
        times = shared_times(self.tree).to_numpy()
        return np.diff(times) / np.timedelta64(1, "h") > 1.5 * self.cube.step_hours

    @cached_property
    def settings(self) -> pd.DataFrame:
        """The points, or their means over the hours."""
        return hours.averaged(self.points) if self.has_time else self.points

    @cached_property
    def backtest(self) -> pd.DataFrame:
        """The backtest of the cases that have actual values."""
        if not self.has_time:
            return self.points.iloc[:0]
        table = hours.backtest(self.points, self.cube.step_hours)
        return table[table["case"].isin(table.loc[table["hours"] > 0, "case"])]

    @cached_property
    def generator_texts(self) -> list[str]:
        """Each unit's name, with the network file's other name for it."""
        names = shared_labels(self.tree, "generator")
        return list(map(unit_text, names, self.cube.labels("generator")))

    def unit_groups(self, case: str, rows: pd.DataFrame) -> tuple[list[str], Floats]:
        """A few groups, the largest at these points first, and (generator, group) membership.

        Units are grouped by carrier or fuel where the network tells, and else stand alone.
        """
        units = self.cube.sketch["cases"].get(case, {}).get("units", {"name": [], "kind": []})
        kind_of = dict(zip(units["name"], units["kind"], strict=True))
        kinds = [kind_of.get(name, "") for name in shared_labels(self.tree, "generator")]
        names = [kind or text for kind, text in zip(kinds, self.generator_texts, strict=True)]
        group, labels = pd.factorize(np.array(names, object))
        output = np.nan_to_num(self.cube.arrays("p0", rows[:: len(rows) // 200 + 1]))
        size = np.bincount(group, np.abs(output).sum(axis=0))
        kept = np.argsort(-size, kind="stable")[
            : min(np.count_nonzero(size), len(GROUP_COLOURS) - 1)
        ]
        member = group[:, None] == kept
        if len(kept) == len(labels):
            return labels[kept].tolist(), 1.0 * member
        return [*labels[kept], "others"], 1.0 * np.c_[member, ~member.any(axis=1)]
