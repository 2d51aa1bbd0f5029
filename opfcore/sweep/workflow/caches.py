"""Keeps Matplotlib going quietly where the home folder cannot be written, as on compute nodes."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from opfcore.sweep.storage.plan import Plan


def shelter_matplotlib(plan: Plan) -> None:
    """Give Matplotlib a folder within the results, unless its own can be written.

    It would otherwise print warnings, and search all fonts again in every run.
    """
    if "matplotlib" not in sys.modules and not all(map(_is_writable, _matplotlibs_folders())):
        os.environ["MPLCONFIGDIR"] = str(plan.state.absolute() / "matplotlib")


def _matplotlibs_folders() -> list[str]:
    if chosen := os.environ.get("MPLCONFIGDIR"):
        return [chosen]
    if sys.platform != "linux":
        return ["~/.matplotlib"]
    homes = {"XDG_CONFIG_HOME": "~/.config", "XDG_CACHE_HOME": "~/.cache"}
    return [f"{os.environ.get(name) or usual}/matplotlib" for name, usual in homes.items()]


def _is_writable(folder: str) -> bool:
    with suppress(OSError, RuntimeError):  # The second comes for a user without a home.
        path = Path(folder).expanduser()
        path.mkdir(parents=True, exist_ok=True)
        return os.access(path, os.W_OK)
    return False
