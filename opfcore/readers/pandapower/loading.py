"""A pandapower network from its JSON file."""

import inspect
import json
from pathlib import Path
from typing import Any

from opfcore.errors import InputError, warn
from opfcore.files.text import decode, read_bytes
from opfcore.readers.tools import using

_MAX_BYTES = 10**9
# They hold objects, often of the user's own classes, and no optimal power flow uses them.
_OBJECT_TABLES = ("controller", "output_writer", "protection")


def loaded(source: str, path: Path) -> Any:
    try:
        document = json.loads(decode(read_bytes(path, _MAX_BYTES), source).content)
    except json.JSONDecodeError as error:
        raise InputError(source, f"line {error.lineno}", f"is not JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(source, None, "is nested too deeply") from None
    tables = document.get("_object", document) if isinstance(document, dict) else None
    if not isinstance(tables, dict | str) or "bus" not in tables:
        raise InputError(source, None, "holds no pandapower network; save one with to_json")
    if isinstance(tables, dict):
        dropped = {name: tables.pop(name, None) for name in _OBJECT_TABLES}
        if str(dropped["controller"]).count("_module") > 1:
            warn_of_controllers(source)
    with using("pandapower", source) as pandapower:
        if "skip_checks" not in inspect.signature(pandapower.from_json_string).parameters:
            cause = "this pandapower builds whatever class a file names; upgrade it to read JSON"
            raise InputError(source, None, cause)
        return pandapower.from_json_string(json.dumps(document), convert=True)


def warn_of_controllers(source: str) -> None:
    warn(source, None, "controllers are not run, as in rundcopp")
