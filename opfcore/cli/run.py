"""Run a study, or carry on with it.

Solves the points that results/<study>/ lacks, writes the cube, the figures and the report, and
prints the cheapest solutions. However a run ends, the same command carries on from there.
"""

import argparse
from typing import Any

from opfcore.cli.study_argument import add_study_argument, named_plan
from opfcore.errors import InputError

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
    from opfcore.api.running.workflow import chosen_cluster, run_workflow

    plan = named_plan(arguments)
    given = _cluster_keys(arguments)
    cluster = chosen_cluster(plan.study.cluster, given, arguments.cores, "command line")
    options = {name: getattr(arguments, name) for name in ("retry_failed", "keep_earlier")}
    run_workflow(plan, cluster, arguments.cores, print_best=True, **options)
    return 0


def _cores(text: str) -> int | None:
    if text == "all":
        return None
    if not (text.isdecimal() and 1 <= int(text) <= _MOST_CORES):
        raise argparse.ArgumentTypeError(f"should be from 1 to {_MOST_CORES:,}, or all")
    return int(text)


def _cluster_keys(arguments: argparse.Namespace) -> dict[str, Any]:
    flags = {
        "kind": arguments.cluster,
        "address": arguments.address,
        "scheduler_file": arguments.scheduler_file,
    }
    given = dict(map(_option, arguments.cluster_option))
    return given | {key: value for key, value in flags.items() if value is not None}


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
