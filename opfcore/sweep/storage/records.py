"""One finished point as one line of JSON: `[key, status, details]`.

Arrays are little-endian and in base64, so they come back bit for bit. Of an array that is mostly
zero, only the other entries are kept. Where an hour's actuals are no part of the point's key, the
details begin with `actuals`: the key of the actuals under which the `actual_*` figures hold.
"""

import json
import math
import sys
from binascii import a2b_base64, b2a_base64
from typing import Any, NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.outcome import Outcome, Point


class Heading(NamedTuple):
    key: str
    status: str
    actual_key: str


def encode(key: str, point: Point, outcome: Outcome, actual_key: str = "") -> bytes:
    details = {
        **({"actuals": actual_key} if actual_key else {}),
        # The key is a hash, so this is for people who read the journal.
        "point": [point.model, point.parameters, point.replicate, *filter(None, [point.time])],
        "reason": outcome.reason,
        "method": outcome.method,
        "figures": {name: float(x) for name, x in outcome.figures.items() if not math.isnan(x)},
        "arrays": {name: _stored(values) for name, values in outcome.arrays.items()},
        "tables": outcome.tables,
    }
    return json.dumps([key, outcome.status, details], separators=(",", ":")).encode()


def heading(record: bytes) -> Heading:
    """The start of a record, which is read without parsing the rest."""
    _, key, _, status, _, first_name, _, first_value, _ = record.split(b'"', 8)
    actual_key = first_value.decode() if first_name == b"actuals" else ""
    return Heading(key.decode(), sys.intern(status.decode()), sys.intern(actual_key))


def decode(record: bytes) -> Outcome:
    _, status, details = json.loads(record)
    arrays = {
        name: _dense(stored) if isinstance(stored, dict) else _values(stored, "<f8")
        for name, stored in details["arrays"].items()
    }
    texts = details["reason"], details["method"]
    return Outcome(status, *texts, details["figures"], arrays, details.get("tables", {}))


def _text(values: Any, dtype: str) -> str:
    return b2a_base64(np.asarray(values, dtype).tobytes(), newline=False).decode()


def _values(text: str, dtype: str) -> Any:
    return np.frombuffer(a2b_base64(text), dtype)


def _stored(values: Floats) -> str | dict[str, Any]:
    index = np.flatnonzero((values != 0) | np.signbit(values))
    if 2 * len(index) >= len(values):
        return _text(values, "<f8")
    return {"size": len(values), "index": _text(index, "<u4"), "value": _text(values[index], "<f8")}


def _dense(stored: dict[str, Any]) -> Floats:
    values = np.zeros(stored["size"])
    values[_values(stored["index"], "<u4")] = _values(stored["value"], "<f8")
    return values
