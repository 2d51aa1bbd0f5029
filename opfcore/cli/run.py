"""Run a study, or carry on with it.

Solves the points that results/<study>/ lacks, writes the cube, the figures and the report, and
prints the cheapest solutions. However a run ends, the same command carries on from there.
"""

import argparse
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opfcore.cli.study_argument import add_study_argument, named_plan
from opfcore.errors import InputError

if TYPE_CHECKING:
    from opfcore.study.settings.cluster import ClusterSettings

_MOST_CORES = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument(
        "-c",
        "--cores",
        type=_cores,
        metavar="N",
        help="local workers to start (default: all cores)",
    )
    parser.add_argument("--retry-failed", action="store_true", help="solve failed points again")
    parser.add_argument(
        "--keep-earlier",
        action="store_true",
        help="after an upgrade, keep the points of earlier solvers instead of solving them again",
    )
    group = parser.add_argument_group("cluster", "These override the study's `cluster` section.")
    group.add_argument("--cluster", metavar="KIND", help="local, or a job queue such as slurm")
    group.add_argument("--address", help="a running Dask scheduler, such as tcp://127.0.0.1:8786")
    group.add_argument("--scheduler-file", metavar="FILE", help="the same, by its scheduler file")
    group.add_argument(
        "--cluster-option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any key of the section, such as workers=64 or point_timeout=600; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    from opfcore.sweep.workflow.attach import launch
    from opfcore.sweep.workflow.sweep import Sweep

    plan = named_plan(arguments)
    cluster = _cluster(plan.study.cluster, arguments)
    options = {name: getattr(arguments, name) for name in ("retry_failed", "keep_earlier")}
    cores = arguments.cores or _all_cores()
    with closing(Sweep(plan, cluster, **options)) as sweep:
        sweep.lock()
        sweep.listen()
        try:
            sweep.on_start()
            is_solving = sweep.start(cores).is_solving
            # The solvers are at work while these are imported, and Snakemake.
            from opfcore.results.publish.folder import best_table, preload

            if is_solving:
                preload()
            launch(sweep, cores)
        except KeyboardInterrupt:
            sweep.on_error()
            raise
        # Snakemake calls no hook if there was nothing to do.
        sweep.on_success(best_table)
    return 0


def _all_cores() -> int:
    from dask.system import cpu_count

    return cpu_count()


def _cores(text: str) -> int | None:
    if text == "all":
        return None
    if not (text.isdecimal() and 1 <= int(text) <= _MOST_CORES):
        raise argparse.ArgumentTypeError(f"should be from 1 to {_MOST_CORES:,}, or all")
    return int(text)


def _cluster(written: "ClusterSettings", arguments: argparse.Namespace) -> "ClusterSettings":
    from opfcore.files.document import document_from_mapping
    from opfcore.study.settings.cluster import ClusterSettings
    from opfcore.study.settings.validation import validate

    flags = {
        "kind": arguments.cluster,
        "address": arguments.address,
        "scheduler_file": arguments.scheduler_file,
    }
    given = dict(map(_option, arguments.cluster_option))
    given |= {key: value for key, value in flags.items() if value is not None}
    # --cores is the command line's word for the number of local workers.
    settings = written.overridden(given)
    if arguments.cores and settings["kind"] == "local" and "workers" not in given:
        settings.pop("workers", None)
    document = document_from_mapping(settings, Path(), "command line")
    return validate(ClusterSettings, document.data, document).relative_to(Path())


def _option(text: str) -> tuple[str, Any]:
    import yaml

    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(None, "--cluster-option", f"{text!r} should have the form KEY=VALUE")
    if not value.startswith(("[", "{")):
        return key, value
    try:
        return key, yaml.safe_load(value)
    except yaml.YAMLError:
        cause = f"{value!r} is not a YAML list or section"
        raise InputError(None, "--cluster-option", cause) from None
