"""The JSON files in `.state/`. They only save time or serve messages, so any may be lost."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from opfcore.files.atomic import write_atomically


def read_state(file: Path, version: int) -> dict[str, Any]:
    """The file's entries. There are none if it is missing, damaged or of another format."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored: dict[str, Any] = json.loads(file.read_bytes())
        if stored["version"] == version:
            return stored
    return {}


def read_cache(file: Path, version: int, name: str) -> dict[str, Any]:
    """The mapping that the file holds under this name. It is empty if there is no such mapping."""
    cached = read_state(file, version).get(name)
    return cached if isinstance(cached, dict) else {}


def write_state(file: Path, version: int, **entries: Any) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps({"version": version, **entries}, separators=(",", ":"))
    write_atomically(file, text.encode())
