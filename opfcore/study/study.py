"""A study that has been checked in full: its cases, its hours, and the points to solve on each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from opfcore.case.case import Case
from opfcore.case.timeline import Timeline
from opfcore.errors import InputError
from opfcore.files.text import listed, quoted, tidy
from opfcore.grid.hours import Profiles
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.study.inputs.files import ReadTable
from opfcore.study.keys import actual_keys, hour_keys, shared_key
from opfcore.study.keys.errors import error_model_record, stated_errors_record
from opfcore.study.keys.hashing import Hasher
from opfcore.study.keys.hours import keyed_profiles
from opfcore.study.settings import times
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.uncertainty.fit_check import fit_table


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    settings: Settings
    cluster: ClusterSettings = field(repr=False)
    replicates: int
    axes: dict[str, dict[str, tuple[float, ...]]] = field(repr=False)  # by model; sorted values
    resolved: dict[str, Any] = field(repr=False)  # as JSON, with every default, without `cluster`
    input_hashes: dict[str, str] = field(repr=False)  # SHA-256 of each file, by its name
    tables: tuple[ReadTable, ...] = field(repr=False)  # how each was understood
    times: tuple[str, ...] = field(repr=False)  # of every case; empty without series
    _timelines: dict[str, Timeline] = field(repr=False)
    _keys: dict[str, str] = field(repr=False)

    @property
    def case_names(self) -> tuple[str, ...]:
        return tuple(self._timelines)

    def timeline(self, name: str) -> Timeline:
        """A case with every hour that its series share, whichever the `time` section picks."""
        return self._timelines[self._known(name)]

    def case(self, name: str, time: object = None) -> Case:
        """A case at a time, by default at the study's first hour."""
        first = self.times[0] if self.times else None
        return self.timeline(name).at(first if time is None else self.time(time))

    def time(self, value: object) -> str:
        """A time as a user gave it, in the form of `times`. It need not be one of those."""
        if not self.times:
            raise InputError(self.name, None, "has no series, so there is no time to choose")
        try:
            second = times.span(value)[0]
        except ValueError as error:
            raise InputError(self.name, None, str(error)) from None
        (text,) = times.texts(np.array([second]))
        for hours in (data.hours for data in self._timelines.values() if data.hours):
            if hours.index(text) is None:
                nearest = times.texts(hours.seconds[[np.abs(hours.seconds - second).argmin()]])[0]
                cause = (
                    f"has no hour {text}; its series cover {times.extent(hours.seconds)}, "
                    f"and the nearest is {nearest}"
                )
                raise InputError(self.name, None, cause)
        return text

    def case_key(self, name: str) -> str:
        """A hash of the case's data. With `settings` and the point, it fixes the result."""
        return self._keys[self._known(name)]

    def hour_keys(self, name: str) -> dict[str, str]:
        """The key of each of `times`: a hash of all the data that the hour depends on."""
        return hour_keys(self.timeline(name), self.times)

    def shared_key(self, name: str) -> str:
        """A hash of all that a case's hours share. Without series, it is the case's key."""
        return shared_key(self.timeline(name))

    def series(self, name: str) -> dict[str, Profiles]:
        """The profiles whose values enter the key of each hour, by their names in the record."""
        timeline = self.timeline(name)
        return keyed_profiles(timeline, timeline.hours) if timeline.hours else {}

    def actual_keys(self, name: str) -> dict[str, str]:
        """A hash of the actual values of each of `times`, where its key leaves them out."""
        return actual_keys(self.timeline(name), self.times)

    @property
    def step_seconds(self) -> int | None:
        """The length of a time step. None without series."""
        return next((own.hours.step for own in self._timelines.values() if own.hours), None)

    def error_fit(self, name: str, *, every_hour: bool = False) -> list[dict[str, Any]]:
        """How often errors passed the fitted or given quantiles, on days that no fit had seen.

        By default on an even sample of the history, whichever hours the study solves.
        """
        errors = self.timeline(name).errors
        if errors.hourly is None:
            return []
        return fit_table(errors.hourly, errors.stated, every_hour=every_hour)

    def error_fit_key(self, name: str) -> str:
        """A hash of all that `error_fit` depends on. Empty without fitted or given errors."""
        errors = self.timeline(name).errors
        if (hourly := errors.hourly) is None or not hourly.fitted_parts:
            return ""
        records = [error_model_record(own, series=True) for own in (hourly.load, hourly.wind)]
        records += map(stated_errors_record, (errors.load, errors.wind))
        return Hasher().digest({"errors": records})

    def points(self, model: str) -> Iterator[Point]:
        """The points of one case, hour by hour, and within an hour replicate by replicate."""
        axes = self.axes[model]
        for time in self.times or (None,):
            for replicate, *values in product(range(self.replicates), *axes.values()):
                yield Point(model, dict(zip(axes, values, strict=True)), int(replicate), time)

    def _known(self, name: str) -> str:
        if tidy(str(name)) not in self._timelines:
            cases = listed(map(quoted, self._timelines), 20)
            raise InputError(self.name, None, f"has no case {quoted(name)}; its cases are {cases}")
        return tidy(str(name))
