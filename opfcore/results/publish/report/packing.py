"""Numbers and texts as the page carries them: deflated, in base64. case.js undoes it."""

import base64
import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def packed(values: ArrayLike, size: int = 4) -> str:
    """The values as floats of `size` bytes, ordered byte by byte, which deflates better."""
    numbers = np.ascontiguousarray(values, f"<f{size}").reshape(-1, 1)
    return f"{size}{_deflated(numbers.view(np.uint8).T.tobytes())}"


def packed_json(content: Any) -> str:
    return _deflated(json.dumps(content, allow_nan=False, separators=(",", ":")).encode())


def _deflated(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 1)).decode()
