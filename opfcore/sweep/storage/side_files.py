"""The files that are written beside the cube, from the outcomes' tables and from the study."""

from collections.abc import Iterable, Iterator
from typing import Any

from opfcore.files.spreadsheet import csv_text
from opfcore.outcome import Outcome, Point
from opfcore.study.sketch import sketch
from opfcore.sweep.progress import doing
from opfcore.sweep.storage.error_fit import error_fit_rows
from opfcore.sweep.storage.plan import Plan

SIDE_FILES = (
    "set_aside.csv",
    "outages_left_out.csv",
    "overloads.csv",
    "error_fit.csv",
    "grid.json",
)
_Rows = list[dict[str, Any]]


class SideFiles:
    """Takes note of each outcome as the cube is built, and then gives the files."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._study = plan, plan.study
        self._set_aside: dict[tuple[str, str | None], _Rows] = {}  # by case and time
        self._overloads: list[tuple[str, Point, _Rows]] = []

    def note(self, case: str, point: Point, outcome: Outcome) -> None:
        if rows := outcome.tables.get("set_aside"):
            self._set_aside[case, point.time] = rows
        if rows := outcome.tables.get("overloads"):
            self._overloads.append((case, point, rows))

    def contents(self) -> dict[str, bytes]:
        """Each file's content, by name. It is empty for a file that the study does not have."""
        with doing("testing the fitted errors on unseen days"):
            fit = error_fit_rows(self._plan)
        tables = *self._outage_tables(), _table(self._overload_rows()), _table(fit)
        files = *(table.encode() for table in tables), sketch(self._study)
        return dict(zip(SIDE_FILES, files, strict=True))

    def _outage_tables(self) -> tuple[str, str]:
        """The pairs that are set aside, and the outages that are left out."""
        study, pair = self._study, ("line", "outage", "overload_mw")
        outages = {name: study.timeline(name).frame.outages for name in study.case_names}
        if not any(outages.values()):
            return "", ""
        when = ["time"] * bool(study.times)
        pairs = [
            (case, *[time] * len(when), *(row[column] for column in pair))
            for case in study.case_names
            for time in study.times or [None]
            for row in self._set_aside.get((case, time), ())
        ]
        left_out = [(case, *row) for case, own in outages.items() if own for row in own.left_out]
        return csv_text(("case", *when, *pair), pairs), csv_text(
            ("case", "outage", "reason"), left_out
        )

    def _overload_rows(self) -> Iterator[dict[str, Any]]:
        """Each row behind the labels of its point, in an order that the journal's does not sway."""
        cases = {name: place for place, name in enumerate(self._study.case_names)}
        axes = dict.fromkeys(axis for _, point, _ in self._overloads for axis in point.parameters)

        def rank(item: tuple[str, Point, _Rows]) -> tuple[Any, ...]:
            case, point, _ = item
            return cases[case], point.time, point.model, *point.parameters.values(), point.replicate

        for case, point, rows in sorted(self._overloads, key=rank):
            labels = {"case": case, **({"time": point.time} if point.time else {})}
            setting = {"model": point.model, **axes, **point.parameters}
            yield from ({**labels, **setting, "replicate": point.replicate, **row} for row in rows)


def _table(rows: Iterable[dict[str, Any]]) -> str:
    """CSV with every column that any row has, or "" without rows."""
    rows = list(rows)
    columns = dict.fromkeys(column for row in rows for column in row)
    return csv_text(columns, (map(row.get, columns) for row in rows)) if rows else ""
