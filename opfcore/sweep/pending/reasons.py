"""Says why points are pending: they are new, or an input or a setting has changed."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from opfcore.files.text import listed, quoted
from opfcore.outcome import Point
from opfcore.sweep.pending.last_run import CaseOutline, Outline, outline, stored_outline
from opfcore.sweep.progress import counted
from opfcore.sweep.storage.plan import Plan

_MOST_REASONS = 8
_LONGEST_VALUE = 40
# The place in a study file that may give each hourly quantity. Otherwise the network file does.
_SOURCES = {
    "load_mw": "load.forecast",
    "actual_load_error_mw": "load.actual",
    "forecast_mw": "wind.forecast",
    "actual_wind_mw": "wind.actual",
    "max_mw": "generators.max_mw",
    "committed": "generators.committed",
    "held_mw": "schedule.links",
    **dict.fromkeys(
        ("output_mw", "farm_output_mw", "ramp_min_mw", "ramp_max_mw"), "schedule.output"
    ),
    **dict.fromkeys(("reserve_up_mw", "farm_reserve_up_mw"), "schedule.reserve_up"),
    **dict.fromkeys(("reserve_down_mw", "farm_reserve_down_mw"), "schedule.reserve_down"),
}
_ACTUALS = ("actual_load_error_mw", "actual_wind_mw")
_HISTORY = (*_ACTUALS, "load_mw", "forecast_mw")
_SPREADS = ("load.quantiles", "load.ensemble", "wind.quantiles", "wind.ensemble")
_SERIES = (*_SOURCES.values(), *_SPREADS)
_USE_PAST = (
    "with `scenarios.learn_from: past`, later data changes no dispatch, and new actuals only fill "
    "in the actual_* figures"
)


class _Reason(NamedTuple):
    text: str  # follows "N points are"
    past_would_help: bool = False


@dataclass
class _Affected:
    points: int = 0
    times: set[str] = field(default_factory=set)
    cases: dict[str, None] = field(default_factory=dict)


def why_pending(plan: Plan, now: Outline | None = None) -> Iterator[str]:
    """A line for each reason, with its number of points. Nothing before a study's first run."""
    pending = [(part, part.points.keys() - plan.entries(part).keys()) for part in plan.parts]
    if not any(keys for _, keys in pending) or (before := stored_outline(plan)) is None:
        return
    now = now or outline(plan)
    changes = {
        case: _Changes(before.cases[case], own, plan.study.timeline(case).errors.from_past)
        for case, own in now.cases.items()
        if case in before.cases
    }
    affected = defaultdict[_Reason, _Affected](_Affected)
    for part, keys in pending:
        for point in map(part.points.__getitem__, keys):
            own = affected[_reason(point, before, changes.get(part.case))]
            own.points += 1
            own.times.update(filter(None, [point.time]))
            own.cases[part.case] = None
    ranked = sorted(affected.items(), key=lambda item: (-item[1].points, item[0]))
    for reason, own in ranked[:_MOST_REASONS]:
        yield f"{_subject(own, len(now.cases))} {reason.text}"
    if rest := sum(own.points for _, own in ranked[_MOST_REASONS:]):
        yield f"other changes account for {counted(rest, 'more point')}"
    if any(reason.past_would_help for reason in affected):
        yield _USE_PAST


def _subject(own: _Affected, cases: int) -> str:
    """As "48 points in 24 hours (… to …) are"."""
    text = counted(own.points, "point")
    if len(own.cases) < cases:
        text += f" of {listed(map(quoted, own.cases), 3)}"
    if own.times:
        span = " to ".join(dict.fromkeys(map(_short, (min(own.times), max(own.times)))))
        text += f" in {counted(len(own.times), 'hour')} ({span})"
    return f"{text} {'is' if own.points == 1 else 'are'}"


def _short(time: str) -> str:
    return time.replace("T", " ").removesuffix(":00")


def _reason(point: Point, before: Outline, changes: "_Changes | None") -> _Reason:
    if changes is None:
        return _Reason("new: the last run had no such case")
    if point.time is not None and point.time not in changes.before.hour_keys:
        return _Reason("new: the last run had no such hour")
    if (axes := before.axes.get(point.model)) is None:
        return _Reason(f"new: the last run had no model {point.model}")
    for axis, value in point.parameters.items():
        if value not in axes.get(axis, ()):
            return _Reason(f"new: the last run had no such value of {axis}")
    if point.replicate >= before.replicates:
        return _Reason("new: the last run had fewer replicates")
    return changes.reason(point.time)


class _Changes:
    """How a case differs from what it was in the last run."""

    def __init__(self, before: CaseOutline, now: CaseOutline, from_past: bool) -> None:
        self.before, self._now, self._from_past = before, now, from_past
        self._by_time: dict[str | None, _Reason] = {}

    def reason(self, time: str | None) -> _Reason:
        if time not in self._by_time:
            self._by_time[time] = self._find_reason(time)
        return self._by_time[time]

    def _find_reason(self, time: str | None) -> _Reason:
        if self.before.shared_key != self._now.shared_key:
            return self._of_all_hours
        if time is None or self.before.hour_keys[time] == self._now.hour_keys[time]:
            return _Reason("left from the last run, or missing from the journal")
        second = int(np.datetime64(time, "s").astype(np.int64))
        own = [name for name, seconds in self._changed_hours.items() if second in seconds]
        if self._from_past:
            own = [name for name in own if name not in _ACTUALS]
        if not own:
            return self._of_history
        cause = f"their own values changed in {self._inputs(own)}"
        return _Reason(f"pending again: {cause}", set(own) <= set(_ACTUALS))

    @cached_property
    def _of_all_hours(self) -> _Reason:
        old, new = self.before.settings, self._now.settings
        causes = [
            f"{place} changed from {_value(old.get(place))} to {_value(new.get(place))}"
            for place in old | new
            if old.get(place) != new.get(place)
        ]
        files = self._changed_files
        tables = [place for place in files if not place.startswith(_SERIES)]
        causes += [f"{self._named(place)} changed" for place in tables]
        if not causes and files:
            series = listed(map(self._named, files))
            causes = [f"what all hours share changed with {series}, such as a mean or a maximum"]
        cause = listed(causes) or "this opfcore reads the same inputs differently"
        return _Reason(f"pending again: {cause}")

    @cached_property
    def _of_history(self) -> _Reason:
        changed = {
            name: self._changed_hours[name] for name in _HISTORY if self._changed_hours.get(name)
        }
        spreads = [place for place in self._changed_files if place.startswith(_SPREADS)]
        if changed:
            first = np.datetime64(min(map(min, changed.values())), "s")
            where = f"{self._inputs(list(changed))}, first at {_short(str(first))}"
        else:
            series = [place for place in self._changed_files if place.startswith(_SERIES)]
            where = listed(map(self._named, spreads or series or self._changed_files))
        what = "the forecasts of their errors, or their history," if spreads else "their history"
        cause = f"{what} changed in {where or 'how this opfcore reads it'}"
        return _Reason(f"pending again: {cause}", not self._from_past)

    @cached_property
    def _changed_hours(self) -> dict[str, set[int]]:
        """By quantity: the seconds of those hours of both runs whose values differ."""
        old, new = self.before, self._now
        shared, at_old, at_new = np.intersect1d(old.seconds, new.seconds, return_indices=True)

        def checksums(case: CaseOutline, name: str) -> np.ndarray:
            return np.array(case.series.get(name, [0] * len(case.seconds)))

        changed = {
            name: set(shared[checksums(old, name)[at_old] != checksums(new, name)[at_new]].tolist())
            for name in old.series | new.series
        }
        if "actual_load_error_mw" in changed:  # It also moves with the forecast.
            changed["actual_load_error_mw"] -= changed.get("load_mw", set())
        return changed

    @cached_property
    def _changed_files(self) -> list[str]:
        """The places that name a file with other content."""
        old, new = ({p: file[1] for p, file in c.files.items()} for c in (self.before, self._now))
        return [place for place in old | new if old.get(place) != new.get(place)]

    def _inputs(self, quantities: list[str]) -> str:
        """The changed files that give these quantities."""
        places: list[str] = []
        for name in quantities:
            for source in _SOURCES.get(name, "network"), "network", "":
                if found := [place for place in self._changed_files if place.startswith(source)]:
                    places += found
                    break
        return listed(map(self._named, dict.fromkeys(places))) or listed(quantities)

    def _named(self, place: str) -> str:
        name, _ = (self.before.files | self._now.files)[place]
        place = place.removesuffix(".file") if place != "network.file" else place
        return (
            place if place in name else f"{place} ({name if name.isprintable() else quoted(name)})"
        )


def _value(value: object) -> str:
    text = "nothing" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
