"""One finished point as one line of JSON: `[key, status, details]`.

Arrays are little-endian and in base64, so they come back bit for bit. Of an array along `line` or
`outage`, only the entries that are not zero are kept.
"""

import json
import math
import sys
from base64 import b64decode, b64encode
from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.outcome import EVERY_VARIABLE, Outcome, Point


def encode(key: str, point: Point, outcome: Outcome) -> bytes:
    details = {
        # The key is a hash, so this is for people who read the journal.
        "point": [point.model, point.parameters, point.replicate, *filter(None, [point.time])],
        "reason": outcome.reason,
        "method": outcome.method,
        "figures": {name: float(x) for name, x in outcome.figures.items() if not math.isnan(x)},
        "arrays": {
            name: _text(values, "<f8") if name in EVERY_VARIABLE["generator"] else _sparse(values)
            for name, values in outcome.arrays.items()
        },
        "tables": outcome.tables,
    }
    return json.dumps([key, outcome.status, details], separators=(",", ":")).encode()


def heading(record: bytes) -> tuple[str, str]:
    """The key and the status, without parsing the rest."""
    _, key, _, status, _ = record.split(b'"', 4)
    return key.decode(), sys.intern(status.decode())


def decode(record: bytes) -> Outcome:
    _, status, details = json.loads(record)
    arrays = {
        name: _dense(stored) if isinstance(stored, dict) else _values(stored, "<f8")
        for name, stored in details["arrays"].items()
    }
    texts = details["reason"], details["method"]
    return Outcome(status, *texts, details["figures"], arrays, details.get("tables", {}))


def _text(values: Any, dtype: str) -> str:
    return b64encode(np.asarray(values, dtype).tobytes()).decode()


def _values(text: str, dtype: str) -> Any:
    return np.frombuffer(b64decode(text), dtype)


def _sparse(values: Floats) -> dict[str, Any]:
    index = np.flatnonzero(values)
    return {"size": len(values), "index": _text(index, "<u4"), "value": _text(values[index], "<f8")}


def _dense(stored: dict[str, Any]) -> Floats:
    values = np.zeros(stored["size"])
    values[_values(stored["index"], "<u4")] = _values(stored["value"], "<f8")
    return values
