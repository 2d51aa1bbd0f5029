"""What a cube answers at one allowed risk. Each part is worked out once, when it is first used."""

from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import pandas as pd

from opfcore.errors import InputError, Source
from opfcore.findings.evidence import GIVEN, Points
from opfcore.findings.finding import Finding
from opfcore.findings.rules import findings_of, gravest_first
from opfcore.results.query import hours
from opfcore.results.query.cube import Cube, open_cube
from opfcore.results.query.fronts import PAPER_RISK, Allowed, cheapest, leading, safest, winners
from opfcore.results.query.origin import Origin
from opfcore.results.query.points import (
    Series,
    as_evidence,
    by_case,
    by_series,
    hours_in,
)
from opfcore.results.query.redispatch import Redispatch, changes, redispatch
from opfcore.results.query.savings import Saving, saving

_CONFIDENCE = 0.95  # of the interval that a finding holds the predicted overloads against


class Answers:
    """The cheapest points within what is allowed, and all that a user must know beside them."""

    def __init__(self, cube: Cube, allowed: Allowed | None = None) -> None:
        """By default the allowed risk is the one that the study asks about."""
        self.cube, self.points = cube, cube.points
        self.allowed = allowed or Allowed(cube.risk)

    @cached_property
    def at_study_risk(self) -> "Answers":
        """The answers whose findings are the study's."""
        return self._at(self.cube.risk)

    @cached_property
    def published(self) -> "Answers":
        """The answers of `best.csv`. With neither hours nor a schedule, they are the paper's."""
        cube = self.cube
        return self._at(cube.risk if cube.has_time or cube.has_schedule else PAPER_RISK)

    def _at(self, risk: float) -> "Answers":
        return self if self.allowed == Allowed(risk) else Answers(self.cube, Allowed(risk))

    @cached_property
    def best(self) -> pd.DataFrame:
        """Each series' cheapest admitted point, hour by hour."""
        return cheapest(self.points, self.allowed)

    @cached_property
    def winners(self) -> pd.DataFrame:
        """The cheapest admitted point of each case and hour, whatever its model."""
        return winners(self.best)

    @cached_property
    def sums(self) -> pd.DataFrame:
        return hours.summed(self.best, self.points, self.cube.step_hours)

    @property
    def table(self) -> pd.DataFrame:
        """The rows of `opfcore query`: the points of a single hour, or the sums over several."""
        return self.best if hours_in(self.points) == 1 else self.sums

    @cached_property
    def savings(self) -> dict[str, Saving]:
        """The saving of each case in which a model can be compared with a baseline."""
        found = {case: saving(rows, self.cube.step_hours) for case, rows in by_case(self.best)}
        return {case: own for case, own in found.items() if own}

    @cached_property
    def changes(self) -> pd.DataFrame:
        """The units that leave their schedule in each hour's cheapest admitted dispatch."""
        if not self.cube.has_schedule:
            cause = "the study has no `schedule`, so there are no changes to it"
            raise InputError(self.cube.source, None, cause)
        return changes(self.cube, self.winners)

    @cached_property
    def redispatch(self) -> dict[str, Redispatch]:
        """The sums of `changes`, for each case that has a schedule."""
        return {
            case: redispatch(
                rows, self.winners[self.winners["case"] == case], self.allowed, self.cube.step_hours
            )
            for case, rows in by_case(self.points)
            if self.cube.has_schedule and rows["redispatch_mw"].notna().any()
        }

    @cached_property
    def findings(self) -> list[Finding]:
        """The findings of every case, the gravest first."""
        found = []
        for case, rows in by_case(self.points):
            context = replace(self.cube.contexts[case], risk=self.allowed.risk)
            points = [as_evidence(own, str(series)) for series, own in by_series(rows)]
            judged = [self._evidence(series, own) for series, own in self._judged(case, rows)]
            found += findings_of(context, points, judged)
        return gravest_first(found)

    def _judged(self, case: str, rows: pd.DataFrame) -> list[tuple[Series, pd.DataFrame]]:
        """The dispatches that the findings are about, series by series, the leading one first.

        They are the answers. A series that has none is judged by its safest dispatches, and so is
        the given schedule, which the user runs whether it is admitted or not.
        """
        best = self.best[self.best["case"] == case]
        answered = dict(by_series(best[best["model"] != GIVEN]))
        judged = dict(by_series(safest(rows))) | answered
        first = [leading(best)[0]] if len(best) else []
        return [(series, judged[series]) for series in dict.fromkeys([*first, *judged])]

    def _evidence(self, series: Series, rows: pd.DataFrame) -> Points:
        points = as_evidence(rows, str(series))
        if not (points["actual_overloaded"] == 1).any():
            return points
        tested = hours.tested_figures(rows, self.cube.step_hours, _CONFIDENCE)
        return replace(points, overloaded_at_least=float(tested["actual_overloaded_low"]))


def answers_of_run(folder: Source) -> Answers:
    """The answers of a results folder, which a run's report, summary and table share.

    They are kept until the cube is replaced, or `forget_run` is called.
    """
    store = Path(folder, "sweep.zarr")
    return _answers_of_run(store, store.absolute(), Origin(store).opened)


@lru_cache(maxsize=1)
def _answers_of_run(store: Path, *_identity: object) -> Answers:
    return Answers(open_cube(store.parent))


forget_run = _answers_of_run.cache_clear
