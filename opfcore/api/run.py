"""A whole sweep from Python."""

import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opfcore.api import arguments
from opfcore.api.arguments import StudySource
from opfcore.api.running.process import Request, run_in_process
from opfcore.api.running.screens import callers_screen
from opfcore.api.running.workflow import chosen_cluster
from opfcore.errors import InputError
from opfcore.files.text import listed, quoted
from opfcore.study.settings.cluster import MOST_WORKERS
from opfcore.sweep.storage.plan import Plan

if TYPE_CHECKING:
    from opfcore.results.interface import Results


def run(
    study: StudySource,
    folder: str | os.PathLike[str] | None = None,
    *,
    cores: int | None = None,
    cluster: Mapping[str, Any] | None = None,
    retry_failed: bool = False,
    keep_earlier: bool = False,
    quiet: bool = False,
) -> "Results":
    """Run a study, or carry on with it, as the command `opfcore run` does, and open its results.

    Only the points that the results folder lacks are solved, so a second call solves nothing. The
    call shows its progress, in a notebook too. It can be interrupted: finished points are kept, and
    the same call carries on from them. The work is done in other processes, which end with the
    call, and a script needs no `if __name__ == "__main__"` guard.

    Args:
        study: A study file, the name of a bundled study, or a study file's content as a mapping.
            A mapping's paths are relative to the current folder. Where it names a table or a
            series it may hold a DataFrame or an xarray object, and `network.file` may be a PyPSA
            or pandapower network.
        folder: The results folder, which gets the journal, the cube and the report. The default is
            the command's, `results/<stem of the study file>`, and `results/study` for a mapping.
        cores: How many local workers solve points. The default is one for each core.
        cluster: Keys that override the study's `cluster` section, such as
            `{"address": "tcp://127.0.0.1:8786"}`.
        retry_failed: Whether to solve the points again whose status is `failed`.
        keep_earlier: Whether to keep the points of earlier solvers after an upgrade, instead of
            solving them again.
        quiet: Whether to hide the progress and the summary. Warnings still come.

    Returns:
        The study's results. They are held in memory, so a later run in the same folder leaves them
        as they are. A point without a dispatch is no error: it has a status and a reason.

    Raises:
        InputError: The study or an argument cannot be used, or another run is using the folder.
        RunError: The run cannot go on, as with a full disk or a lost scheduler.
    """
    from opfcore.results.interface import open_results

    cores = _checked_cores(cores)
    if not isinstance(cluster, Mapping | None):
        cause = f"should be a mapping of the study's `cluster` keys, not {type(cluster).__name__}"
        raise InputError(None, "cluster", cause)
    if not isinstance(folder, str | os.PathLike | None):
        raise InputError(None, "folder", f"should be a path, not {type(folder).__name__}")
    loaded = arguments.loaded_study(study)
    plan = Plan(loaded, None if folder is None else Path(os.path.expanduser(folder)))  # noqa: PTH111
    _check_folder(plan)
    settings = chosen_cluster(loaded.cluster, cluster or {}, cores, "cluster")
    which_points = {"retry_failed": bool(retry_failed), "keep_earlier": bool(keep_earlier)}
    request = Request(loaded, plan.folder.resolve(), settings, cores, which_points)
    run_in_process(request, callers_screen(quiet))
    return open_results(plan.folder, load=True)


def _checked_cores(cores: object) -> int | None:
    number = arguments.plain(cores)
    if number is None:
        return None
    is_whole = isinstance(number, Integral) and not isinstance(number, bool)
    if not (is_whole and 1 <= number <= MOST_WORKERS):
        cause = f"should be a whole number from 1 to {MOST_WORKERS:,}, not {quoted(number)}"
        raise InputError(None, "cores", cause)
    return int(number)


def _check_folder(plan: Plan) -> None:
    """Refuse a folder in which a run would replace things that no run has written."""
    from opfcore.results.publish.folder import BACKTEST, OUTPUTS
    from opfcore.sweep.storage.side_files import SIDE_FILES

    if plan.folder.exists() and not plan.folder.is_dir():
        raise InputError(plan.folder, None, "is a file, but the results need a folder")
    if any(
        path.exists() for path in (plan.state, plan.cube, *plan.journal.folder.glob("*/*.batch"))
    ):
        return
    names = (*OUTPUTS, BACKTEST, *SIDE_FILES, plan.journal.folder.name)
    if taken := [name for name in names if (plan.folder / name).exists()]:
        cause = f"is no results folder, and a run would replace its {listed(taken)}"
        raise InputError(plan.folder, None, f"{cause}; choose a folder of its own")
