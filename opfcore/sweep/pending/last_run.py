"""An outline of a study, which each run stores so that the next can tell what has changed.

A point's key tells that something changed, but not what. The outline keeps the ingredients apart.
It only serves messages: no result depends on it, and one that cannot be read is passed over.
"""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from opfcore.files.document import Keys, key_path
from opfcore.study import Study
from opfcore.study.keys.hashing import canonical
from opfcore.study.keys.hours import keyed_profiles
from opfcore.sweep.storage.keys import shelf_key
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.storage.state_files import read_state, write_state

FORMAT_VERSION = 1
_FILE = "last_run.json"
# These say which points there are, or only label them. No point's result depends on them.
_NO_INGREDIENTS = ("cases", "models", "time", "replicates", "version", "costs.currency")


@dataclass(frozen=True)
class CaseOutline:
    shared_key: str  # stands for all that the case's points share
    settings: dict[str, Any]  # by their places in the study file, such as `wind.std`
    files: dict[str, tuple[str, str]]  # name and hash, by the places that name them
    hour_keys: dict[str, str]  # by the study's times; only their beginnings
    seconds: list[int]  # of every hour of the series, whichever the study picks
    series: dict[str, list[int]]  # by quantity: a checksum of its values in each of those hours


@dataclass(frozen=True)
class Outline:
    axes: dict[str, dict[str, tuple[float, ...]]]
    replicates: int
    cases: dict[str, CaseOutline]


def outline(plan: Plan) -> Outline:
    study = plan.study
    cases = {name: _case(study, name, plan.hour_keys[name]) for name in study.case_names}
    return Outline(study.axes, study.replicates, cases)


def store(plan: Plan, own: Outline) -> None:
    """The caller holds the run's lock."""
    cases = {name: vars(case) for name, case in own.cases.items()}
    write_state(plan.state / _FILE, FORMAT_VERSION, **(vars(own) | {"cases": cases}))


def stored_outline(plan: Plan) -> Outline | None:
    stored = read_state(plan.state / _FILE, FORMAT_VERSION)
    with suppress(KeyError, TypeError, AttributeError):
        cases = {name: CaseOutline(**case) for name, case in stored["cases"].items()}
        return Outline(stored["axes"], stored["replicates"], cases)
    return None


def _case(study: Study, name: str, hour_keys: dict[str, str]) -> CaseOutline:
    leaves = dict(_leaves(study.resolved | study.resolved["cases"][name], ()))
    files = {
        place: (value, study.input_hashes[value])
        for place, value in leaves.items()
        if isinstance(value, str) and value in study.input_hashes
    }
    timeline, seconds, series = study.timeline(name), [], {}
    if (hours := timeline.hours) is not None:
        seconds = hours.seconds.tolist()
        for quantity, profiles in keyed_profiles(timeline, hours, with_actuals=True).items():
            if profiles:
                table = np.hstack([profile.values for profile in profiles])
                rows = np.frombuffer(canonical(table), "<f8").reshape(table.shape)
                series[quantity] = [zlib.crc32(row.data) for row in rows]
    return CaseOutline(
        shared_key=shelf_key(study.shared_key(name), "", study.settings),
        settings={place: value for place, value in leaves.items() if place not in files},
        files=files,
        hour_keys={time: key[:8] for time, key in hour_keys.items()},
        seconds=seconds,
        series=series,
    )


def _leaves(value: Any, keys: Keys) -> Iterator[tuple[str, Any]]:
    """Each value that is set, with its place. A list of numbers counts as one value."""
    if key_path(keys) in _NO_INGREDIENTS or value is None:
        return
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*keys, key))
    elif isinstance(value, list) and any(isinstance(item, dict | str) for item in value):
        for index, item in enumerate(value):
            yield from _leaves(item, (*keys, index))
    else:
        yield key_path(keys), value
