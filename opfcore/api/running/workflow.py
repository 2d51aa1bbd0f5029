"""Runs a study's workflow in this process, whose signal handlers and logging it takes over."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from opfcore.files.document import document_from_mapping
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.study.settings.validation import validate
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.workflow.attach import launch
from opfcore.sweep.workflow.console import as_run_error
from opfcore.sweep.workflow.sweep import Sweep


def chosen_cluster(
    written: ClusterSettings, given: Mapping[str, Any], cores: int | None, source: str
) -> ClusterSettings:
    """The study's cluster with the given keys laid over it. Errors name `source` as their place."""
    settings = written.overridden(given)
    # `cores` is the caller's word for the number of local workers.
    if cores and settings["kind"] == "local" and "workers" not in given:
        settings.pop("workers", None)
    document = document_from_mapping(settings, Path(), source)
    return validate(ClusterSettings, document.data, document).relative_to(Path())


def run_workflow(
    plan: Plan,
    cluster: ClusterSettings,
    cores: int | None,
    *,
    print_best: bool,
    **which_points: bool,
) -> None:
    """Solve the missing points, publish the results, and give the summary.

    A run that fails within the workflow, or is stopped by a signal, says so and exits.
    """
    cores = cores or _all_cores()
    with closing(Sweep(plan, cluster, **which_points)) as sweep:
        sweep.prints_best = print_best
        sweep.lock()
        sweep.listen()
        try:
            sweep.on_start()
            is_solving = sweep.start(cores).is_solving
            # The solvers are at work while the drawing code and Snakemake are imported.
            from opfcore.results.publish.folder import best_table, preload

            if is_solving:
                preload()
            launch(sweep, cores)
        except KeyboardInterrupt:
            sweep.on_error()
            raise
        except OSError as error:
            raise as_run_error(error, plan.folder) from error
        # Snakemake calls no hook if there was nothing to do.
        sweep.on_success(best_table)


def _all_cores() -> int:
    from dask.system import cpu_count

    return int(cpu_count())
