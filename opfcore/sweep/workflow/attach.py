"""Ties a sweep to the Snakemake workflow that is being read."""

import os
import re
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

from opfcore.errors import RunError
from opfcore.study import bundled_root
from opfcore.sweep.storage import collection
from opfcore.sweep.storage.keys import digest
from opfcore.sweep.storage.plan import Plan, results_folder
from opfcore.sweep.workflow import console
from opfcore.sweep.workflow.sweep import Sweep

# Snakemake has no way to escape wildcards and path variables, and it warns of outer spaces.
_MISREAD = re.compile(r"[{}<>\n]|^\s|\s$")
# The sweep that `opfcore run` has set up, for the Snakefile to find.
launched: ContextVar[Sweep | None] = ContextVar("launched", default=None)


class Paths:
    """The paths of a sweep as the rules spell them, without the prefix that a module may get."""

    def __init__(self, plan: Plan) -> None:
        self._plan, results = plan, results_folder(plan.study)
        if plan.folder.is_absolute():  # `opfcore.run` chose it, and works within it.
            results = Path(os.path.relpath(plan.folder))
        elif _MISREAD.search(results.name):
            results = results.with_name(f".{digest(results.name)}")

        def spelt(path: Path) -> str:
            return (results / path.relative_to(plan.folder)).as_posix()

        self.results = results.as_posix()
        self.solved = spelt(collection.part_marker(plan, "{part}"))
        self.all_solved = list({self.solved.format(part=part.key): 0 for part in plan.parts})
        self.stale = spelt(collection.stale_stamp(plan))
        self.cube = spelt(collection.cube_marker(plan))

    def settle(self, cube_marker: str) -> None:
        """Move the plan's folder to where Snakemake has put the cube's marker."""
        if self._plan.folder.is_absolute():
            return
        folder, name = Path(cube_marker).parents[1], self._plan.study.name
        if _MISREAD.search(name):
            folder.with_name(name).mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):
                folder.symlink_to(name)
            folder = folder.with_name(name)
        if folder != self._plan.folder:
            self._plan.place(folder)


def launch(sweep: Sweep, cores: int) -> None:
    """Run the bundled workflow in this process, with the settings of `profiles/default`."""
    from snakemake.api import GreedySchedulerSettings, SnakemakeApi
    from snakemake.exceptions import WorkflowError
    from snakemake.settings import types

    token = launched.set(sweep)
    try:
        with SnakemakeApi(types.OutputSettings(quiet={types.Quietness.HOST})) as api:
            console.hide_chatter()
            resources = types.ResourceSettings(cores=cores)
            # Snakemake then caches its sources in a temporary folder, and needs no cache home.
            shared = types.SharedFSUsage.all() - {types.SharedFSUsage.SOURCE_CACHE}
            storage = types.StorageSettings(shared_fs_usage=shared)
            snakefile = bundled_root() / "Snakefile"
            workflow = api.workflow(resources, storage_settings=storage, snakefile=snakefile)
            workflow.dag(types.DAGSettings(force_incomplete=True)).execute_workflow(
                execution_settings=types.ExecutionSettings(lock=False, use_threads=True),
                scheduling_settings=types.SchedulingSettings(scheduler="greedy"),
                scheduler_settings=GreedySchedulerSettings(),
            )
    except WorkflowError as error:
        # Snakemake calls no hook if it fails itself, as on a full disk.
        sweep.on_error()
        raise RunError(f"the workflow stopped ({error}); the same command carries on") from error
    finally:
        launched.reset(token)
