"""Solve and evaluate one point, with no cluster.

The figures are those that a sweep gives for the same point. The study need not list the model or
the values. A point without a dispatch prints its status and reason, and where a risk target is
missed, the safest dispatch that was found.
"""

import argparse
import os.path
from collections.abc import Mapping, Sequence
from pathlib import Path

from opfcore.cli import point as printed
from opfcore.cli.waiting import saying_why
from opfcore.errors import InputError, RunError, warn
from opfcore.models import AXES, MODELS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    printed.add_case_arguments(parser)
    titles = "; ".join(f"{name}: {model.title}" for name, model in MODELS.items())
    parser.add_argument("--model", required=True, choices=MODELS, help=titles)
    parser.add_argument(
        "--replicate", type=int, default=0, metavar="N", help="counted from 0 (default: 0)"
    )
    parser.add_argument(
        "--solver",
        choices=("fast", "cvxpy"),
        help="how gp and cap are solved (default: the study's solver.affine)",
    )
    parser.add_argument(
        "--dispatch", type=Path, metavar="FILE", help="also write the dispatch as CSV"
    )
    parser.add_argument(
        "--safest",
        type=Path,
        metavar="FILE",
        help="where a risk target is missed, write the safest dispatch found as CSV",
    )
    group = parser.add_argument_group(
        "parameters", "One that has a single value in the study may be left out."
    )
    for name, axis in AXES.items():
        models = ", ".join(model.name for model in MODELS.values() if name in model.axes)
        text = f"{axis.long_name} ({models})".replace("%", "%%")
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="VALUE", help=text)


def run(arguments: argparse.Namespace) -> int:
    from opfcore import api

    for flag, path in (("--dispatch", arguments.dispatch), ("--safest", arguments.safest)):
        if path and (os.path.isdir(path) or not os.path.isdir(path.parent)):  # noqa: PTH112 (no raise)
            raise InputError(path, None, f"{flag} should name a file in a folder that exists")
    given = {name: value for name in AXES if (value := getattr(arguments, name)) is not None}
    chosen = arguments.case, arguments.time, arguments.replicate, arguments.solver
    with saying_why("solving"):
        point = api.solved(arguments.study, arguments.model, given, *chosen)
    status = point.scalars["status"]
    solved, missed = status == "solved", printed.has_safest(point)
    try:
        if arguments.dispatch and solved:
            _write(arguments.dispatch, printed.dispatch_columns(point))
        if arguments.safest and missed:
            _write(arguments.safest, printed.dispatch_columns(point, printed.SAFEST))
    finally:
        # Neither a full disk nor a closed pipe loses both forms of the answer.
        json = arguments.json
        print(printed.as_json(point) if json else printed.as_text(point, with_dispatch=solved))
    unwritten = f"was not written: the point's status is {status}"
    if arguments.safest and not missed:
        warn(None, None, f"{arguments.safest} {unwritten}")
    if arguments.dispatch and not solved:
        advice = "; --safest FILE writes the safest dispatch found" * (
            missed and not arguments.safest
        )
        raise RunError(f"{arguments.dispatch} {unwritten}{advice}")
    return 0


def _write(path: Path, columns: Mapping[str, Sequence[object]]) -> None:
    from opfcore.files.atomic import write_atomically
    from opfcore.files.spreadsheet import csv_text

    write_atomically(path, csv_text(columns, zip(*columns.values(), strict=True)).encode())
