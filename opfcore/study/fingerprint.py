"""A hash of what a case holds, which no name, path or way of saving a file can change."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from opfcore.study.case_data import CaseData

# The fields that no result depends on. A new field counts until it is listed here.
_IGNORED = {"source", "file_rows", "angle_limits_rad", "label", "kinds", "bus_name", "bus_area"}
_IGNORED |= {"bus_xy", "is_geographic", "idle", "snapshots", "ac", "rate_b_mw", "rate_c_mw"}
_IGNORED |= {"outages", "actual", "correction"}


class Fingerprints:
    """An array that many cases share is hashed once."""

    def __init__(self) -> None:
        # The array is kept, since its id could otherwise pass to another.
        self._arrays: dict[int, tuple[NDArray[Any], str]] = {}

    def of(self, data: CaseData) -> str:
        text = json.dumps(self._plain(data), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def _plain(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return [value.shape, self._digest(value)]
        if isinstance(value, BaseModel):
            return {name: self._plain(item) for name, item in value}
        if is_dataclass(value):
            names = (field.name for field in fields(value) if field.name not in _IGNORED)
            kept = (name for name in names if name != "name" or not hasattr(value, "row"))
            return {name: self._plain(getattr(value, name)) for name in kept}
        # Adding zero turns -0.0 into 0.0.
        return float(value) + 0.0 if isinstance(value, float | np.number) else value

    def _digest(self, array: NDArray[Any]) -> str:
        if id(array) not in self._arrays:
            numbers = np.ascontiguousarray(array + 0.0, "<f8")
            numbers[np.isnan(numbers)] = np.nan
            self._arrays[id(array)] = array, hashlib.sha256(numbers.tobytes()).hexdigest()
        return self._arrays[id(array)][1]
