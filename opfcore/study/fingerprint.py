"""A hash of what a case holds, which no name, path or way of saving a file can change."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from opfcore.case.case import Case
from opfcore.study.case_data import CaseData
from opfcore.uncertainty.history import DAY
from opfcore.uncertainty.hourly import Learnt

# The fields that no result depends on. A new field counts until it is listed here.
_IGNORED = {"source", "file_rows", "angle_limits_rad", "label", "kinds", "idle", "snapshots"}
_IGNORED |= {"absent"}
_IGNORED |= {"bus_name", "bus_alias", "bus_area", "bus_xy", "is_geographic", "nameplate_mw"}
# Stored results are found by their keys, so what a case does not use must leave no trace in its
# key. Of the fields that may be None, these two are in the keys of format 1 even so.
_HASHED_IF_NONE = {"root", "offers"}
_BY_TIME = {"seconds", "values", "history"}


class Fingerprints:
    """An array that many cases share is hashed once."""

    def __init__(self) -> None:
        # The array is kept, since its id could otherwise pass to another.
        self._arrays: dict[int, tuple[NDArray[Any], str]] = {}

    def of(self, data: CaseData, *, series: bool = True) -> str:
        ignored = _IGNORED | _unused(data.frame) | (set() if series else _BY_TIME)
        return self.of_value(data, ignored)

    def of_value(self, value: Any, ignored: set[str]) -> str:
        text = json.dumps(self._plain(value, ignored), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def _plain(self, value: Any, ignored: set[str]) -> Any:
        if isinstance(value, np.ndarray):
            return [value.shape, self._digest(value)]
        if isinstance(value, BaseModel):
            return {name: self._plain(item, ignored) for name, item in value}
        if is_dataclass(value):
            items = ((field.name, getattr(value, field.name)) for field in fields(value))
            return {
                name: self._plain(item, ignored)
                for name, item in items
                if name not in ignored and not _goes_without_saying(value, name)
            }
        if isinstance(value, tuple):
            return [self._plain(item, ignored) for item in value]
        # Adding zero turns -0.0 into 0.0.
        return float(value) + 0.0 if isinstance(value, float | np.number) else value

    def _digest(self, array: NDArray[Any]) -> str:
        if id(array) not in self._arrays:
            self._arrays[id(array)] = array, hashlib.sha256(_canonical(array)).hexdigest()
        return self._arrays[id(array)][1]


def _unused(case: Case) -> set[str]:
    unused = set() if case.ac.flows or case.ac.reactive_limits else {"ac"}
    if case.outages is None or not isinstance(case.outages.rating, str):
        unused |= {"rate_b_mw", "rate_c_mw"}
    return unused


def _goes_without_saying(owner: Any, name: str) -> bool:
    value = getattr(owner, name)
    if name == "name" and hasattr(owner, "row"):
        return all(text[1:] == str(row + 1) for text, row in zip(value, owner.row, strict=True))
    return name.startswith("_") or (value is None and name not in _HASHED_IF_NONE)


def _canonical(array: NDArray[Any]) -> bytes:
    numbers = np.ascontiguousarray(array + 0.0, "<f8")
    numbers[np.isnan(numbers)] = np.nan
    return numbers.tobytes()


def hour_keys(data: CaseData, times: Sequence[str]) -> dict[str, str]:
    """Each covers the case without its series, the hour's own row, and the history that it sees."""
    shared, hours = Fingerprints().of(data, series=False).encode(), data.hours
    if hours is None:
        return {time: hashlib.sha256(shared + time.encode()).hexdigest() for time in times}
    seconds = np.array(times, "datetime64[s]").astype(np.int64)
    models = (hours.load_errors, hours.wind_errors)
    histories = [_SeenDays(model.learnt) for model in models if model.learnt]
    profiles, keys = hours.profiles, {}

    @cache
    def seen(day: int) -> bytes:
        return b"".join(history.digest(day) for history in histories)

    rows = np.searchsorted(hours.seconds, seconds)
    for time, second, row in zip(times, seconds.tolist(), rows.tolist(), strict=True):
        own = _canonical(np.concatenate([[second], *(item.values[row] for item in profiles)]))
        keys[time] = hashlib.sha256(shared + seen(second // DAY) + own).hexdigest()
    return keys


class _SeenDays:
    """Hashes each day of a history once, since every hour sees nearly all of them."""

    def __init__(self, learnt: Learnt) -> None:
        history, self._withheld = learnt.history, learnt.withheld_days
        self._days, starts = np.unique(history.seconds // DAY, return_index=True)
        table = np.vstack([history.seconds, history.forecast_mw, history.error_mw])
        parts = np.split(table, starts[1:], axis=1)
        self._digests = [hashlib.sha256(_canonical(part)).digest() for part in parts]

    def digest(self, day: int) -> bytes:
        first, last = np.searchsorted(self._days, [day - self._withheld, day + self._withheld + 1])
        return hashlib.sha256(b"".join(self._digests[:first] + self._digests[last:])).digest()
