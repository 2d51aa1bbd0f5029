"""Turns a record of plain values and arrays into a hash that is the same on every machine."""

import hashlib
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

# What a result depends on, under fixed names. An entry that is None is left out of the hash.
Record = dict[str, Any]


class Null:
    """An entry of a record that is hashed as JSON's null, where None would be left out."""


def or_null(value: object) -> object:
    return Null if value is None else value


class Hasher:
    """Hashes records. An array that many of them share is hashed once."""

    def __init__(self) -> None:
        # The array is kept, since its id could otherwise pass to another.
        self._arrays: dict[int, tuple[NDArray[Any], str]] = {}

    def digest(self, record: Record) -> str:
        text = json.dumps(self._as_json(record), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def _as_json(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if id(value) not in self._arrays:
                self._arrays[id(value)] = value, hashlib.sha256(canonical(value)).hexdigest()
            return [value.shape, self._arrays[id(value)][1]]
        if isinstance(value, dict):
            return {name: self._as_json(item) for name, item in value.items() if item is not None}
        if isinstance(value, tuple | list):
            return [self._as_json(item) for item in value]
        if isinstance(value, float | np.number):
            return float(value) + 0.0  # Adding zero turns -0.0 into 0.0.
        return None if value is Null else value


def canonical(array: NDArray[Any]) -> bytes:
    """The numbers as little-endian doubles, with one spelling of zero and one of NaN."""
    numbers = np.ascontiguousarray(array + 0.0, "<f8")
    numbers[np.isnan(numbers)] = np.nan
    return numbers.tobytes()
